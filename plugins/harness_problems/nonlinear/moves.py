"""Simple moves from a feasible point, for where a local solver has failed to improve it."""

import numpy as np

from harness import Vector
from harness_problems.nonlinear.kkt import Point

_LENGTHS = 0.25 ** np.arange(16)  # fractions of the way to the edge of the box
_MOST_POINTS = 8  # that are returned, since each must then be made feasible


def promising_points(point: Point, steps: Vector, ceiling: float) -> list[Vector]:
    """Points within `steps` of x that may have an objective under `ceiling` once feasible.

    They lie along one variable, or along the direction of Frank and Wolfe.
    """
    model, rows = point.model, point.model.rows

    def lowest(moves: list[Vector], y: Vector) -> list[Vector]:
        points = [point.box.project(point.x + move) for move in moves]
        values = np.array(
            [
                model.objective.value(x) + y.dot(rows.operator.apply(x) - point.activities)
                for x in points
            ]
        )
        return [points[k] for k in np.argsort(values)[:_MOST_POINTS] if values[k] < ceiling]

    axes, direction = np.diag(steps)[point.is_free], _steepest(point, steps)
    along_axes = lowest([*axes, *-axes], point.y)
    return along_axes + lowest([length * direction for length in _LENGTHS], 0 * point.y)


def _steepest(point: Point, steps: Vector) -> Vector:
    """The move that is best for the linearised program; 0 if none is found."""
    from scipy.optimize import linprog

    rows, box = point.model.rows, point.box
    matrix = point.jacobian.csr.toarray() * steps
    slacks = np.maximum(np.append(rows.upper - point.activities, point.activities - rows.lower), 0)
    spans = np.tile(np.abs(matrix).sum(axis=1), 2)
    may_bind = slacks < spans
    costs = point.gradient * steps
    found = linprog(
        costs / (np.abs(costs[point.is_inside]).max(initial=0.0) or np.abs(costs).max() or 1.0),
        np.vstack([matrix, -matrix])[may_bind] / spans[may_bind, None],
        slacks[may_bind] / spans[may_bind],
        bounds=np.clip(np.array([box.lower - point.x, box.upper - point.x]) / steps, -1, 1).T,
    )
    return found.x * steps if found.success else 0 * steps
