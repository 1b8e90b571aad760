"""Checks on the certificates themselves: methods against each other, and against known optima."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from harness.ground.errors import InputError
from harness.measuring.results import Row
from harness.readers.table import read_table

_SLACK = 100  # tolerances: a residual of tol moves the objective by tol times a multiplier
_PUBLISHED = 5e-8  # of a known optimum: tables print eight digits


def with_conflicts(case: Sequence[Row], tol: float) -> list[Row]:
    """The rows of one instance. Each names, in `conflicts_with`, the methods that contradict it."""
    rows, answers = [], [row for row in case if row.is_answer]
    for row in case:
        others = [other.method for other in answers if row.is_answer and _conflict(row, other, tol)]
        if others != row.metrics.get("conflicts_with", []):
            metrics = {
                name: value for name, value in row.metrics.items() if name != "conflicts_with"
            }
            row = replace(row, metrics=metrics | ({"conflicts_with": others} if others else {}))
        rows.append(row)
    return rows


def _conflict(one: Row, other: Row, tol: float) -> bool:
    if one.objective == other.objective and one.status == other.status:
        return False
    if one.status != "solved" or other.status != "solved":
        return one.status != other.status
    if "local" in (one.metrics.get("optimality"), other.metrics.get("optimality")):
        return False
    if one.objective is None or other.objective is None:
        return False
    return abs(one.objective - other.objective) > _SLACK * tol * max(_scale(one), _scale(other))


def _scale(row: Row) -> float:
    """Rows from before `objective_scale` were judged beside 1 + their objective."""
    scale = row.metrics.get("objective_scale")
    return 1 + abs(row.objective or 0.0) if scale is None else float(scale)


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
    agrees = abs(row.objective - known) <= _SLACK * tol * _scale(row) + _PUBLISHED * abs(known)
    return replace(row, metrics=row.metrics | {"known_optimum": known, "disagrees": not agrees})
