"""A check on the certificates themselves: the methods' answers against each other."""

from collections.abc import Sequence
from dataclasses import replace

from harness.measuring.results import Row

# Objectives conflict if they differ by over this many tolerances. A residual of tol moves the
# objective by tol times a multiplier.
_SLACK = 100


def with_conflicts(case: Sequence[Row], tol: float) -> list[Row]:
    """The rows of one instance. Each names the methods that contradict it, in `conflicts_with`,
    and those that reached a better local optimum, in `worse_than`.
    """
    rows, answers = [], [row for row in case if row.is_answer]
    for row in case:
        for name, relation in (("conflicts_with", _conflict), ("worse_than", _is_worse)):
            others = [each.method for each in answers if row.is_answer and relation(row, each, tol)]
            if others != row.metrics.get(name, []):
                metrics = {key: value for key, value in row.metrics.items() if key != name}
                row = replace(row, metrics=metrics | ({name: others} if others else {}))
        rows.append(row)
    return rows


def _is_worse(one: Row, other: Row, tol: float) -> bool:
    if "sense" not in one.metrics or one.objective is None or other.objective is None:
        return False
    excess = (one.objective - other.objective) * (1 if one.metrics["sense"] == "minimize" else -1)
    return excess > max(allowance(one, tol), allowance(other, tol))


def _conflict(one: Row, other: Row, tol: float) -> bool:
    if one.objective == other.objective and one.status == other.status:
        return False
    if one.status != "solved" or other.status != "solved":
        return one.status != other.status
    if "local" in (one.metrics.get("optimality"), other.metrics.get("optimality")):
        return False
    if one.objective is None or other.objective is None:
        return False
    return abs(one.objective - other.objective) > max(allowance(one, tol), allowance(other, tol))


def allowance(row: Row, tol: float) -> float:
    """How far the objective of a solved row may lie from another's before it is flagged."""
    scale = row.metrics.get("objective_scale")
    if scale is None:  # as where a part of the instance has none
        scale = 1 + abs(row.objective or 0.0)
    return 2 * float(row.metrics.get("objective_uncertainty", 0.0)) + _SLACK * tol * float(scale)
