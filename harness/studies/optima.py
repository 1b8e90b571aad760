"""Known optimal values, from `--optima`, and the flag on a row that contradicts one."""

import math
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from harness.core.errors import InputError, warn
from harness.measuring.results import Row
from harness.readers.kinds import InputFile
from harness.readers.table import Table, read_table
from harness.studies.agreement import allowance

# Relative to a known optimum: tables print eight digits.
_PUBLISHED = 5e-8
_VALUE_HEADINGS = ("objective", "optim", "value")  # how a heading may begin, the surest first
_MOST_NAMED = 5  # instances, so that a warning fits on a line


def read_optima(path: Path, instances: Collection[str]) -> dict[str, float]:
    """The optimum of each of these instances that the table lists. A warning names the others.

    The names are in whichever column matches the most instances, with or without a folder and
    an extension. The values are in a column headed `objective`, `optimum` or `value`, or else in
    the last one of numbers.
    """
    table = read_table(path)
    if len(table.columns) < 2:
        raise InputError("a table of optima has a column of names and one of values", path)
    matches = [_rows_by_instance(column, instances) for column in table.columns]
    names = max(range(len(matches)), key=lambda column: len(matches[column]))
    column, optima = _value_column(table, names), {}
    values = table.numbers(column)
    for instance, rows in matches[names].items():
        for row in rows:
            if math.isnan(values[row]) and table.columns[column][row].strip():
                raise table.not_a_number(row, column)
        if len(given := {float(values[row]) for row in rows if not math.isnan(values[row])}) > 1:
            raise InputError(f"{instance} has two different optima", path, table.lines[rows[-1]])
        if given:
            optima[instance] = given.pop()
    if missing := sorted({*instances} - optima.keys()):
        more = f" and {len(missing) - _MOST_NAMED} more" if len(missing) > _MOST_NAMED else ""
        warn(f"{path} gives no optimum for {', '.join(missing[:_MOST_NAMED])}{more}")
    return optima


def against_known(row: Row, known: float | None, tol: float) -> Row:
    """The row, with `known_optimum` and `disagrees` for this optimum in place of any earlier."""
    metrics = {k: v for k, v in row.metrics.items() if k not in ("known_optimum", "disagrees")}
    if known is not None and row.is_answer:
        error = abs(row.objective - known) if row.objective is not None else math.inf
        agrees = row.status == "solved" and error <= allowance(row, tol) + _PUBLISHED * abs(known)
        metrics |= {"known_optimum": known, "disagrees": not agrees}
    return row if metrics == row.metrics else replace(row, metrics=metrics)


def _rows_by_instance(cells: Collection[str], instances: Collection[str]) -> dict[str, list[int]]:
    """A name as written comes first, then in any case, then without its folder and extensions."""
    found: dict[str, list[int]] = {}
    for plain in (str, str.casefold, _bare):
        rows: dict[str, list[int]] = {}
        for row, cell in enumerate(cells):
            rows.setdefault(plain(cell.strip()), []).append(row)
        found = {name: rows[plain(name)] for name in instances if plain(name) in rows} | found
    return found


def _bare(name: str) -> str:
    path = Path(name.casefold().replace("\\", "/"))
    return InputFile(path).name if path.name else name


def _value_column(table: Table, names: int) -> int:
    others = [column for column in range(len(table.columns)) if column != names]
    for start in _VALUE_HEADINGS if table.header else ():
        for column in others:
            if table.header and table.header[column].strip().casefold().startswith(start):
                return column
    numeric = [column for column in others if not np.isnan(table.numbers(column)).all()]
    return (numeric or [*others, names])[-1]
