"""The certificate of linear and quadratic programs."""

import numpy as np

from harness.certificates.intervals import allowed, excess, support
from harness.model.model import Model
from harness.problems import Verdict
from harness.vectors import Vector, finite_size, norm


def violation(model: Model, x: Vector) -> float:
    """The violation of constraints and bounds, relative to 1 + ‖b‖."""
    rows, box = model.rows, model.explicit().box
    hard = rows.hard
    outside = np.concatenate(
        [
            excess(rows.operator.apply(x), rows.lower, rows.upper)[hard],
            excess(x, box.lower, box.upper),
        ]
    )
    return norm(outside) / (1 + norm(finite_size(rows.lower, rows.upper)[hard]))


def certify_program(model: Model, x: Vector, y: Vector | None) -> Verdict:
    """The optimality conditions of an explicit model whose rows are all constraints."""
    objective, _, matrix, box = model.explicit()
    rows = model.rows
    y = np.zeros(rows.count) if y is None else allowed(y, rows.lower, rows.upper)
    primal, gradient = objective.evaluate(x)
    pull = -(gradient + matrix.adjoint(y))
    z = allowed(pull, box.lower, box.upper)
    dual = (
        objective.constant
        - 0.5 * x.dot(gradient - objective.linear)
        - support(y, rows.lower, rows.upper).sum()
        - support(z, box.lower, box.upper).sum()
    )
    errors = {
        "constraint violation": violation(model, x),
        "dual residual": norm(pull - z) / (1 + norm(objective.linear)),
        "duality gap": abs(primal - dual) / (1 + abs(primal) + abs(dual)),
    }
    return Verdict(primal, errors)
