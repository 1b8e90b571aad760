"""Training, test and new rows from files. On several ranks, each reads only its own."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy import sparse

from harness import (
    ALONE,
    Array,
    InputError,
    InputFile,
    Sparse,
    Table,
    Team,
    read_libsvm,
    read_table,
    read_table_partition,
    refuse_totals,
    warn,
)
from harness_problems.svm.records import Columns, Records
from harness_problems.svm.tables import aligned, columns_of, records_of, with_targets

_VERY_WIDE = 100_000  # features; below it, a vector of them all is under a megabyte
_MOST_DROPPED = 0.1  # of the rows; without more, the fit would be to other data than the user's

Missing: TypeAlias = Literal["drop", "mean"]


@dataclass(frozen=True)
class Files:
    paths: list[Path]
    """Of the training rows, and of any test rows."""
    label: str | None
    drop: str | None
    sheet: str | None
    missing: Missing | None
    is_regression: bool = False

    def records(self, team: Team = ALONE) -> list[Records]:
        path, is_sparse = self.paths[0], InputFile(self.paths[0]).kind == "libsvm"
        if (InputFile(self.paths[-1]).kind == "libsvm") != is_sparse:
            raise InputError(
                f"the test file must be in the same format as {path.name}", self.paths[-1]
            )
        if is_sparse:
            if self.label or self.drop or self.sheet:
                raise InputError("label=, drop= and sheet= are for tables, not LIBSVM files", path)
            parts = _from_libsvm(self.paths, team)
            if self.is_regression:
                return [team.agreed(partial(_with_numbers, part, path)) for part in parts]
            return parts
        parts = self._shared_tables(team) if team.size > 1 else self._whole_tables()
        return [self._usable(*pair, team) for pair in zip(parts, self.paths, strict=True)]

    def _whole_tables(self) -> list[Records]:
        tables = [read_table(self.paths[0], sheet=self.sheet)]
        tables += [_test_table(path, self.sheet) for path in self.paths[1:]]
        for table in tables:
            refuse_totals(table)
        return self._of_tables(tables)

    def _of_tables(self, tables: list[Table]) -> list[Records]:
        columns = columns_of(tables[0], self.label, self.drop)
        tables[1:] = [aligned(table, columns, needs_label=True) for table in tables[1:]]
        parts = [records_of(table, columns) for table in tables]
        return [*map(with_targets, parts, tables)] if self.is_regression else parts

    def _shared_tables(self, team: Team) -> list[Records]:
        """Read each rank's part of the tables.

        If the parts disagree on what their columns hold, one rank reads it all.
        """
        shares = [None if self.sheet else read_table_partition(path, team) for path in self.paths]
        if len(tables := [share for share in shares if share]) == len(shares):
            for table in tables:
                refuse_totals(table, team)
            parts = None
            with suppress(InputError):
                parts = self._of_tables(tables)
            first, *others = team.everyone(parts and parts[0].columns)
            if parts and first and all(other == first for other in others):
                return parts
        whole = team.agreed(lambda: self._whole_tables() if team.rank == 0 else [])

        def read_on_first_rank(rank: int) -> list[Records]:
            turns = (np.arange(p.labels.size) * team.size // p.labels.size for p in whole)
            return [part.take(turn == rank) for part, turn in zip(whole, turns, strict=True)]

        return team.deal(read_on_first_rank)

    def _usable(self, records: Records, path: Path, team: Team) -> Records:
        usable = (records.labels != "") & (self.missing == "mean" or records.is_complete)
        kept, dropped = team.total((usable.sum(), (~usable).sum()))
        if not kept:
            raise InputError("every row has a missing value; leave its column out with drop=", path)
        if self.missing is None and dropped > _MOST_DROPPED * (kept + dropped):
            cause = f"{dropped:.0f} of its {kept + dropped:.0f} rows have missing values"
            advice = "choose missing=drop or missing=mean, or leave a column out with drop="
            raise InputError(f"{cause}; {advice}", path)
        if dropped:
            warn(f"{path}: dropped {dropped:.0f} rows that have missing values")
        return replace(records.take(usable), dropped=int(dropped))


def dropped_rows(parts: list[Records]) -> dict[str, int]:
    """The metric that counts the rows which had missing values, if there were any."""
    dropped = sum(part.dropped for part in parts)
    return {"dropped_rows": dropped} if dropped else {}


def _test_table(path: Path, sheet: str | None) -> Table:
    """From the sheet of the same name, if it has one."""
    if sheet:
        with suppress(InputError):
            return read_table(path, sheet=sheet)
    return read_table(path)


def _from_libsvm(paths: list[Path], team: Team) -> list[Records]:
    files = [read_libsvm(path, team=team) for path in paths]
    width = max(matrix.shape[1] for matrix, _ in files)
    if width > files[0][0].shape[1]:
        warn(f"{paths[-1]}: has features up to {width - 1}, which the training file lacks")
    first = min(team.everyone(min(int(matrix.indices.min(initial=1)) for matrix, _ in files)))
    used = None
    if width > _VERY_WIDE:
        own = np.unique(np.concatenate([matrix.indices for matrix, _ in files]))
        used = np.unique(np.concatenate(team.everyone(own))) - first
    kept = used.tolist() if used is not None and 2 * used.size < width else None
    columns = Columns.plain(width - first, first=first, used=kept)
    return [Records.of(_kept(matrix, columns), labels, columns) for matrix, labels in files]


def _with_numbers(records: Records, path: Path) -> Records:
    """For a regression on a LIBSVM file."""
    labels, places = np.unique(records.labels, return_inverse=True)
    numbers = np.full(labels.size, np.nan)
    for k, label in enumerate(labels.tolist()):
        with suppress(ValueError):
            numbers[k] = float(label)
        if not np.isfinite(numbers[k]):
            raise InputError(f"a regression needs numbers as targets, not {label[:40]!r}", path)
    return replace(records, targets=numbers[places])


def _kept(matrix: Sparse, columns: Columns) -> Sparse:
    """Renumber the columns as the model's features, in place."""
    places, count = matrix.indices, columns.label
    places -= columns.first
    if columns.used is not None:
        places, count = np.searchsorted(columns.used, places), len(columns.used)
    return sparse.csr_array((matrix.data, places, matrix.indptr), shape=(matrix.shape[0], count))


def new_records(path: Path, columns: Columns) -> tuple[Records, Array]:
    """Rows to predict, and each one's squared length in features that training never saw."""
    if InputFile(path).is_sparse_text:
        if columns.textual:
            raise InputError(
                "the model was trained on a table with text, and needs such a table", path
            )
        return _new_sparse(path, columns)
    if columns.used is not None:
        raise InputError("the model was trained on a wide LIBSVM file, and needs such a file", path)
    features = columns.label if columns.numeric is None else len(columns.numeric + columns.textual)
    table = read_table(path, one_column=features == 1 and InputFile(path).kind == "column")
    table = _with_blank_rows(aligned(table, columns, needs_label=False))
    return records_of(table, columns), np.zeros(len(table.lines))


def _with_blank_rows(table: Table) -> Table:
    """Put back the empty rows, so that each prediction stays beside its row. The blank lines of a
    file that is double-spaced throughout are no rows.
    """
    is_double_spaced = sum(not cells for cells in table.gaps.values()) >= max(
        len(table.lines) - 1, 2
    )
    gaps = [line for line, has_cells in table.gaps.items() if has_cells or not is_double_spaced]
    if not gaps:
        return table
    lines = sorted([*table.lines, *gaps])
    by_line = (dict(zip(table.lines, cells, strict=True)) for cells in table.columns)
    columns: list[Any] = [[cells.get(line, "") for line in lines] for cells in by_line]
    return replace(table, columns=columns, lines=lines)


def _new_sparse(path: Path, columns: Columns) -> tuple[Records, Array]:
    matrix, labels = read_libsvm(path, labelled=False)
    if columns.numeric is not None:
        columns = Columns.plain(len(columns.numeric))
    if (features := matrix.indices - columns.first).min(initial=0) < 0:
        raise InputError("it counts its features from 0, and training counted from 1", path)
    is_known = features < columns.label if columns.used is None else np.isin(features, columns.used)
    beyond = sparse.csr_array(
        (matrix.data**2 * ~is_known, matrix.indices, matrix.indptr), matrix.shape
    )
    lengths = beyond.sum(axis=1)
    matrix.data *= is_known
    matrix.eliminate_zeros()
    return Records.of(_kept(matrix, columns), labels, columns), lengths
