"""Labelled rows as they come from a file or from arrays, before encoding and scaling."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from scipy import sparse

from harness import (
    Array,
    InputError,
    InputFile,
    Sparse,
    Table,
    as_matrix,
    is_missing,
    read_libsvm,
    read_table,
    unknown_name,
    warn,
)
from harness_problems.svm.labels import tidy, tidy_all

_MOST_NUMERIC_CATEGORIES = 10  # with more values than digits, a column is a measurement
_VERY_WIDE = 100_000  # features; below it, a vector of them all is under a megabyte
_WITH_UNIT = re.compile(r"[-+]?\d[\d.,]*\s*([^\d\s.,-][^\d]{0,11})")


@dataclass(frozen=True)
class Records:
    numbers: Sparse
    names: list[str] | None
    """Of the numeric columns."""
    labels: Array
    categories: dict[str, Array] = field(default_factory=dict)
    from_table: bool = False
    used: Array | None = None
    """Of a very wide file, the features that some sample has. Only those are in `numbers`."""
    width: int = 0
    """All of that file's features."""

    def take(self, rows: Array) -> Self:
        if rows.size == self.labels.size:
            return self
        categories = {name: values[rows] for name, values in self.categories.items()}
        return replace(
            self, numbers=self.numbers[rows], labels=self.labels[rows], categories=categories
        )


def from_arrays(points: Any, labels: Any) -> Records:
    matrix, labels = as_matrix("X", points), np.ravel(labels).tolist()
    if len(labels) != matrix.shape[0] or 0 in matrix.shape:
        raise InputError(f"X has shape {matrix.shape}, and y has {len(labels)} labels")
    if any(label is None or label != label for label in labels):
        raise InputError("y holds NaN")
    return Records(matrix, None, np.array(tidy_all(labels)))


def from_files(
    path: Path, test: Path | None, label: str | None, drop: str | None, sheet: str | None
) -> tuple[Records, Records | None]:
    is_sparse = InputFile(path).kind == "libsvm"
    if test and (InputFile(test).kind == "libsvm") != is_sparse:
        raise InputError(f"the test file must be in the same format as {path.name}", test)
    if is_sparse:
        if label or drop or sheet:
            raise InputError("label=, drop= and sheet= are for tables, not LIBSVM files", path)
        parts = _from_libsvm([path, test] if test else [path])
    else:
        table = read_table(path, sheet=sheet)
        layout = _Layout(table, label, drop)
        tables = [table, _aligned(_test_table(test, sheet), table)] if test else [table]
        parts = [layout.records(table) for table in tables]
    return parts[0], parts[1] if test else None


def _from_libsvm(paths: list[Path]) -> list[Records]:
    files = [read_libsvm(path) for path in paths]
    width = max(matrix.shape[1] for matrix, _ in files)
    if width > files[0][0].shape[1]:
        warn(f"{paths[-1]}: has features up to {width - 1}, which the training file lacks")
    first = int(all(matrix.indices.min() > 0 for matrix, _ in files))
    for matrix, _ in files:
        matrix.resize(matrix.shape[0], width)
    used = np.unique(np.concatenate([m.indices for m, _ in files])) if width > _VERY_WIDE else None
    if used is not None and 2 * used.size < width:
        return [
            Records(
                _narrowed(matrix, used),
                None,
                np.array(tidy_all(labels)),
                {},
                False,
                used - first,
                width - first,
            )
            for matrix, labels in files
        ]
    return [
        Records(matrix[:, first:], None, np.array(tidy_all(labels))) for matrix, labels in files
    ]


def _narrowed(matrix: Sparse, used: Array) -> Sparse:
    parts = (matrix.data, np.searchsorted(used, matrix.indices), matrix.indptr)
    return sparse.csr_array(parts, shape=(matrix.shape[0], used.size))


def _test_table(path: Path, sheet: str | None) -> Table:
    """From the sheet of the same name, if it has one."""
    if sheet:
        with suppress(InputError):
            return read_table(path, sheet=sheet)
    return read_table(path)


def _aligned(test: Table, train: Table) -> Table:
    """With the training table's columns, in their order."""
    if len(test.columns) != len(train.columns):
        counts = f"{len(test.columns)} columns, and {train.path.name} has {len(train.columns)}"
        raise InputError(
            f"the test file has {counts}; both need the same, label included", test.path
        )
    if not (test.header and train.header):
        return test
    theirs, ours = tidy_all(test.header), tidy_all(train.header)
    for name in (name for name in train.header if tidy(name) not in theirs):
        raise InputError(f"the test file lacks the column {name!r}; both need the same", test.path)
    if theirs == ours:
        return test
    return replace(
        test, header=train.header, columns=[test.columns[theirs.index(name)] for name in ours]
    )


class _Layout:
    """Which columns of the training table are the label, numbers and categories."""

    def __init__(self, table: Table, label: str | None, drop: str | None) -> None:
        self._header = table.header or [f"column {j}" for j in range(len(table.columns))]
        dropped = {self._find(table, name) for name in drop.split("+")} if drop else set()
        kept = [j for j in range(len(table.columns)) if j not in dropped]
        for j in [j for j in kept if not any(map(str.strip, table.columns[j]))]:
            warn(f"{table.path}: leaving out {table.title(j)}, which is empty")
            kept.remove(j)
        self._label = self._find(table, label) if label else max(kept, default=0)
        features = [j for j in kept if j != self._label]
        if not features:
            raise InputError("an SVM needs a column of labels and one of features", table.path)
        self._numeric = [j for j in features if _is_numeric(table, j)]
        self._textual = [j for j in features if j not in self._numeric]
        if 0 in self._numeric and not self._header[0]:
            warn(f"{table.path}: the first column has no name; if it numbers the rows, use drop=0")
        for j in self._textual:
            _refuse_units(table, j)
            values = table.columns[j]
            if (count := len(set(values))) > max(_MOST_NUMERIC_CATEGORIES, len(values) // 2):
                warn(
                    f"{table.path}: {table.title(j)} is read as {count} categories, such as "
                    f"{values[0][:40]!r}; make it plain numbers, or leave it out with drop="
                )

    def records(self, table: Table) -> Records:
        numbers = np.empty((len(table.lines), len(self._numeric)))
        for k, j in enumerate(self._numeric):
            numbers[:, k] = table.numbers(j)
            for row in np.flatnonzero(np.isnan(numbers[:, k])).tolist():
                if not is_missing(table.columns[j][row]):
                    raise table.not_a_number(row, j)
        complete = ~np.isnan(numbers).any(axis=1)
        texts = {j: np.array(tidy_all(table.columns[j])) for j in (*self._textual, self._label)}
        for values in texts.values():
            complete &= ~np.isin(values, [value for value in set(values) if is_missing(value)])
        if not complete.any():
            raise InputError(
                "every row has a missing value; leave its column out with drop=", table.path
            )
        if not complete.all():
            warn(f"{table.path}: dropped {np.sum(~complete)} rows that have missing values")
        names = [self._header[j] for j in self._numeric]
        unique = len(set(self._header)) == len(self._header)
        categories = {self._header[j] if unique else f"column {j}": texts[j] for j in self._textual}
        records = Records(to_sparse(numbers), names, texts[self._label], categories, True)
        return records.take(np.flatnonzero(complete))

    def _find(self, table: Table, name: str) -> int:
        headings, count = tidy_all(self._header), len(self._header)
        if tidy(name) in headings:
            return headings.index(tidy(name))
        position = {"first": "0", "last": "-1"}.get(name, name).strip()
        if position.removeprefix("-").isdecimal() and -count <= int(position) < count:
            return int(position) % count
        cause = (
            unknown_name("column", name, table.header) if table.header else f"no column {name!r}"
        )
        raise InputError(f"{cause} (or use a number from 0 to {count - 1})", table.path)


def _refuse_units(table: Table, column: int) -> None:
    """Measurements such as `12.5 kg` would each become a category."""
    cells = {cell.strip() for cell in table.columns[column]}
    units = Counter(found[1] for cell in cells if (found := _WITH_UNIT.fullmatch(cell)))
    for unit, count in units.most_common(1):
        if count > max(_MOST_NUMERIC_CATEGORIES, len(cells) / 2):
            row = next(k for k, c in enumerate(table.columns[column]) if c.strip().endswith(unit))
            raise table.not_a_number(row, column)


def to_sparse(dense: Array) -> Sparse:
    """SciPy's own conversion would hold five times the array's memory at once."""
    kept = dense != 0
    columns = np.broadcast_to(np.arange(dense.shape[1], dtype=np.int32), dense.shape)[kept]
    starts = np.append(0, np.cumsum(kept.sum(axis=1))).astype(np.int32)
    return sparse.csr_array((dense[kept], columns, starts), shape=dense.shape)


def _is_numeric(table: Table, column: int) -> bool:
    """A stray word among numbers is a fault to report, not a reason to make them categories."""
    values = table.numbers(column)
    words = [
        cell
        for row in np.flatnonzero(np.isnan(values)).tolist()
        if not is_missing(cell := table.columns[column][row])
    ]
    numbers = values[~np.isnan(values)]
    many_values = np.unique(numbers).size > _MOST_NUMERIC_CATEGORIES
    return not words or (numbers.size > len(words) and (len(words) == 1 or many_values))
