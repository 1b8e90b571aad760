"""A table of known optimal values, as a check on the certificates themselves."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from harness.errors import InputError
from harness.readers.table import read_table
from harness.running.results import Row

_SLACK = 100  # tolerances: a residual of tol moves the objective by tol times a multiplier


def read_optima(path: Path) -> dict[str, float]:
    """Names are in the first column; values in one headed `objective`, or else in the last."""
    table = read_table(path)
    if len(table.columns) < 2:
        raise InputError("a table of optima has a column of names and one of values", path)
    headings = [heading.lower() for heading in table.header or ()]
    column = headings.index("objective") if "objective" in headings else len(table.columns) - 1
    optima = {}
    for row, (name, value) in enumerate(zip(table.columns[0], table.numbers(column), strict=True)):
        if not math.isnan(value):
            optima[name.strip().casefold()] = float(value)
        elif table.columns[column][row].strip():
            raise table.not_a_number(row, column)
    return optima


def against_known(row: Row, optima: Mapping[str, float], tol: float) -> Row:
    known = optima.get(row.instance.casefold())
    if known is None or row.status != "solved" or row.objective is None:
        return row
    agrees = abs(row.objective - known) <= _SLACK * tol * (1 + abs(known))
    return replace(row, metrics=row.metrics | {"known_optimum": known, "disagrees": not agrees})
