"""Labelled rows from a table."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from harness import Array, InputError, Table, is_missing, unknown_name, warn
from harness_problems.svm.labels import tidy, tidy_all
from harness_problems.svm.records import Columns, Records, to_sparse

_MOST_NUMERIC_CATEGORIES = 10  # with more values than digits, a column is a measurement
NA = "na"
_TRUTHS = {"false": 0.0, "true": 1.0}
_GROUPED = {mark: re.compile(rf"\D*[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+\D*") for mark in ".,"}
_WITH_UNIT = re.compile(r"[-+]?\d[\d.,]*\s*([^\d\s.,-][^\d]{0,11})")


def columns_of(table: Table, label: str | None, drop: str | None) -> Columns:
    """Which columns of the training table are the label, numbers and categories."""
    dropped = {_find(table, name) for name in drop.split("+")} if drop else set()
    kept = [j for j in range(len(table.columns)) if j not in dropped]
    for j in [j for j in kept if not any(map(str.strip, table.columns[j]))]:
        warn(f"{table.path}: leaving out {table.title(j)}, which is empty")
        kept.remove(j)
    place = _find(table, label) if label else max(kept, default=0)
    if not (features := [j for j in kept if j != place]):
        raise InputError("it needs a column of labels and one of features", table.path)
    numeric = [j for j in features if _is_numeric(table, j)]
    textual = sorted({*features} - {*numeric})
    if 0 in numeric and table.header and not table.header[0]:
        warn(f"{table.path}: the first column has no name; if it numbers the rows, use drop=0")
    for j in textual:
        _refuse_units(table, j)
        values = table.columns[j]
        if (count := len(set(values))) > max(_MOST_NUMERIC_CATEGORIES, len(values) // 2):
            warn(
                f"{table.path}: {table.title(j)} is read as {count} categories, such as "
                f"{values[0][:40]!r}; make it plain numbers, or leave it out with drop="
            )
    return Columns(
        len(table.columns), place, table.header, numeric, textual, decimal_comma=table.decimal_comma
    )


def records_of(table: Table, columns: Columns) -> Records:
    """From a table with the training table's columns."""
    numeric = range(columns.label) if columns.numeric is None else columns.numeric
    numbers = np.empty((len(table.lines), len(numeric)))
    for k, j in enumerate(numeric):
        numbers[:, k] = table.numbers(j)
        for row in np.flatnonzero(np.isnan(numbers[:, k])).tolist():
            cell = table.columns[j][row]
            numbers[row, k] = _TRUTHS.get(cell.strip().lower(), np.nan)  # as from pd.get_dummies
            if np.isnan(numbers[row, k]) and not is_missing(cell):
                raise table.not_a_number(row, j)
    texts = (np.array(tidy_all(table.columns[j]), str) for j in columns.textual)
    categories = [_blanked(own, are_words=True) for own in texts]
    records = Records.of(to_sparse(numbers), table.values(columns.label), columns, categories)
    are_words = any(text[:1].isalpha() and not is_missing(text) for text in records.spellings)
    return replace(records, labels=_blanked(records.labels, are_words))


def with_targets(records: Records, table: Table) -> Records:
    """For a regression. The labels then only say which rows have a target."""
    targets = table.numbers(records.columns.label)
    for row in np.flatnonzero(np.isnan(targets) & (records.labels != "")).tolist():
        raise table.not_a_number(row, records.columns.label)
    return replace(records, targets=targets)


def _blanked(texts: Array, are_words: bool) -> Array:
    """With empty text for each missing value. Among words, `NA` is one more, as North America."""
    missing = {text for text in set(texts.tolist()) if is_missing(text)}
    if are_words:
        missing.discard(NA)
    return np.where(np.isin(texts, [*missing]), "", texts)


def aligned(table: Table, columns: Columns, needs_label: bool) -> Table:
    """The table with the training table's columns, in their order.

    One that is not needed may be blank.
    """
    numeric = range(columns.label) if columns.numeric is None else columns.numeric
    ours, theirs = (tidy_all(header or ()) for header in (columns.header, table.header))
    if ours and not theirs and {*tidy_all([cells[0] for cells in table.columns])} <= {*ours}:
        header, body = [cells[0] for cells in table.columns], [cells[1:] for cells in table.columns]
        table = replace(table, header=header, columns=body, lines=table.lines[1:])
        theirs = tidy_all(header)
    if ours and theirs:
        places = _by_name(columns.header or (), table.header or ())
    else:
        places = _by_position(table, columns, [*numeric, *columns.textual], needs_label)
    for j in (*numeric, *columns.textual, *([columns.label] if needs_label else [])):
        if j not in places:
            raise InputError(
                f"it lacks the column {columns.name(j)!r}, which training had", table.path
            )
    blank = [""] * len(table.lines)
    cells = [table.columns[places[j]] if j in places else blank for j in range(columns.count)]
    return _with_trainings_mark(replace(table, header=columns.header, columns=cells), columns)


def _by_name(ours: Sequence[str], theirs: Sequence[str]) -> dict[int, int]:
    """Where each of our columns is among theirs. Names that are written alike are paired first, so
    that `t` is not taken for `T`. A name that recurs is matched by its turn.
    """
    places: dict[int, int] = {}
    for spelling in (lambda name: unicodedata.normalize("NFC", name.strip()), tidy):
        free: dict[str, list[int]] = {}
        for at in sorted({*range(len(theirs))} - {*places.values()}):
            free.setdefault(spelling(theirs[at]), []).append(at)
        for j, name in enumerate(ours):
            if j not in places and free.get(spelling(name)):
                places[j] = free[spelling(name)].pop(0)
    return places


def _with_trainings_mark(table: Table, columns: Columns) -> Table:
    """Read a number such as 9.000 as training did, where nothing in its own file tells."""
    if columns.decimal_comma in (None, table.decimal_comma) or table.separator is None:
        return table
    mark = "," if table.decimal_comma else "."
    marked = [cell for j in columns.numeric or () for cell in table.columns[j] if mark in cell]
    if not (marked and all(map(_GROUPED[mark].fullmatch, marked))):
        return table
    # Commas between the cells rule out decimal commas, and training with points rules out nothing.
    is_as_trained = bool(columns.decimal_comma) and (
        table.separator != "," or len(columns.numeric or ()) == 1
    )
    reading = (
        "a thousands separator, as in training"
        if is_as_trained
        else "a decimal mark, unlike in training"
    )
    warn(f"{table.path}: reading the {mark!r} of {marked[0].strip()!r} as {reading}")
    return replace(table, decimal_comma=table.decimal_comma or is_as_trained)


def _by_position(
    table: Table, columns: Columns, features: list[int], needs_label: bool
) -> dict[int, int]:
    count = len(table.columns)
    if count == columns.count:
        kept = [*range(count)]
    elif count == columns.count - 1 and not needs_label:
        kept = [j for j in range(columns.count) if j != columns.label]
    elif count == len(features) and not needs_label:
        kept = sorted(features)
    else:
        cause = f"it has {count} columns, and training had {columns.count}, label included"
        raise InputError(cause, table.path)
    return {j: at for at, j in enumerate(kept)}


def _find(table: Table, name: str) -> int:
    count = len(table.columns)
    headings = tidy_all(table.header or [f"column {j}" for j in range(count)])
    if table.header and name.strip() in table.header:
        return table.header.index(name.strip())
    if tidy(name) in headings:
        return headings.index(tidy(name))
    position = {"first": "0", "last": "-1"}.get(name, name).strip()
    if position.removeprefix("-").isdecimal() and -count <= int(position) < count:
        return int(position) % count
    cause = unknown_name("column", name, table.header) if table.header else f"no column {name!r}"
    raise InputError(f"{cause} (or use a number from 0 to {count - 1})", table.path)


def _refuse_units(table: Table, column: int) -> None:
    """Refuse a column of measurements such as `12.5 kg`, each of which would become a category."""
    cells = {cell.strip() for cell in table.columns[column]}
    units = Counter(found[1] for cell in cells if (found := _WITH_UNIT.fullmatch(cell)))
    for unit, count in units.most_common(1):
        if count > max(_MOST_NUMERIC_CATEGORIES, len(cells) / 2):
            row = next(k for k, c in enumerate(table.columns[column]) if c.strip().endswith(unit))
            raise table.not_a_number(row, column)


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
