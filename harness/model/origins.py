"""An explicit model, written about another origin."""

from dataclasses import replace

import numpy as np

from harness.core.vectors import Vector
from harness.model.domains import Box
from harness.model.model import Model


def nearest_bounds(box: Box, x: Vector) -> Vector:
    """For each variable, whichever of its two bounds and 0 lies nearest to x."""
    options = np.array([np.zeros(x.size), box.lower, box.upper])
    return options[np.abs(options - x).argmin(axis=0), np.arange(x.size)]


def translated(model: Model, origin: Vector, cancelled: float) -> Model:
    """The model in the variables `x − origin`, without the objective's constant.

    A limit or a cost becomes 0 if the change leaves less than the fraction `cancelled` of its
    terms, since only their rounding remains.
    """
    objective, hessian, matrix, box = model.explicit(shared=True)
    rows, sizes = model.rows, np.abs(origin)

    def moved(values: Vector, change: Vector, terms: Vector) -> Vector:
        return np.where(np.abs(values - change) <= cancelled * terms, 0.0, values - change)

    costs = objective.linear
    if hessian:
        costs = moved(costs, -hessian.apply(origin), hessian.magnitudes().apply(sizes))
    activities = matrix.apply(origin), matrix.magnitudes().apply(sizes)
    return replace(
        model,
        objective=replace(objective, linear=costs, constant=0.0),
        rows=replace(
            rows, lower=moved(rows.lower, *activities), upper=moved(rows.upper, *activities)
        ),
        domain=Box(moved(box.lower, origin, sizes), moved(box.upper, origin, sizes)),
        start=None,
    )
