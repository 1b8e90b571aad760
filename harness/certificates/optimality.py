"""The certificate of linear and quadratic programs.

Each row and each column is measured against its own terms, so neither its units nor any other
row's or column's size can hide an error in it.
"""

import numpy as np

from harness.certificates.intervals import allowed, excess, pushed_limit
from harness.certificates.yardsticks import yardsticks_of
from harness.ground.vectors import Vector, worst_share
from harness.interfaces.problems import Verdict
from harness.model.model import Model

_MOST_CANCELLED = 1e4  # at 1e-6, no limit or cost is then missed by over 1% of its size
_NEAR_ZERO = 1e-3  # of a small limit times a small cost: an objective below it counts as that


def violation(model: Model, x: Vector) -> float:
    """The worst relative violation of a constraint, once x is clipped to its bounds."""
    x = model.domain.project(x)
    activities, nothing = model.rows.operator.apply(x), np.zeros(model.rows.count)
    floors = yardsticks_of(model).floors(activities, x, np.zeros(x.size), nothing)
    return _worst_violation(model, x, activities, floors.rows)


def certify_program(model: Model, x: Vector, y: Vector | None) -> Verdict:
    """The optimality conditions of an explicit model whose rows are all constraints.

    The answer that is judged is x clipped to its bounds.
    """
    objective, hessian, matrix, box = model.explicit(shared=True)
    rows, sticks, costs = model.rows, yardsticks_of(model), objective.linear
    x = box.project(x)
    if y is None or not (hessian or costs.any()):  # without an objective, 0 is the right y
        y = np.zeros(rows.count)
    y = allowed(y, rows.lower, rows.upper)
    activities, bend = matrix.apply(x), hessian.apply(x) if hessian else np.zeros(x.size)
    pushes = -(bend + matrix.adjoint(y))
    floors = sticks.floors(activities, x, pushes, y)
    primal, floor = x.dot(0.5 * bend + costs), _NEAR_ZERO * floors.objective

    terms = sticks.matrix_sizes.adjoint(np.abs(y))
    if sticks.hessian_sizes:
        terms += sticks.hessian_sizes.apply(np.abs(x))
    terms = _measures(costs, floors.columns, terms)
    # A reduced cost pushes against its bound or is a residual, whichever is the smaller error.
    pull = pushes - costs
    room = np.abs(pushed_limit(pull, box.lower, box.upper, x) - x)
    as_residual = np.maximum((2 * abs(primal) + floor) / terms, np.abs(x))
    residual = np.where(room <= as_residual, 0.0, pull)

    slack = pushed_limit(y, rows.lower, rows.upper, activities) - activities
    gap = y.dot(slack) + np.abs(pull).dot(np.where(residual == 0, room, 0.0)) - residual.dot(x)
    outside = excess(activities, rows.lower, rows.upper)
    unsettled = np.abs(y * outside).sum() + np.abs(x * residual).sum()
    errors = {
        "constraint violation": _worst_violation(model, x, activities, floors.rows),
        "dual residual": worst_share(residual, terms),
        "duality gap": (abs(gap) + unsettled) / (abs(primal) + abs(primal - gap) + floor),
    }
    return Verdict(primal + objective.constant, errors, abs(primal) + floor)


def _worst_violation(model: Model, x: Vector, activities: Vector, floors: Vector) -> float:
    rows, box = model.rows, model.explicit(shared=True).box
    if np.any(box.lower > box.upper) or np.any(rows.lower > rows.upper):
        return 1.0
    outside = excess(activities, rows.lower, rows.upper) * rows.hard
    limits = pushed_limit(outside, rows.lower, rows.upper, 0.0)
    terms = yardsticks_of(model).matrix_sizes.apply(np.abs(x))
    return worst_share(outside, _measures(limits, floors, terms))


def _measures(levels: Vector, floors: Vector, terms: Vector) -> Vector:
    """A limit or a cost, plus the terms set against it. Those count only so far: x and y can run
    off along a direction in which they cancel, and would hide any error."""
    levels = np.abs(levels)
    ceiling = _MOST_CANCELLED * np.maximum(levels, floors)
    return np.where(levels == 0, floors, levels) + np.minimum(terms, ceiling)
