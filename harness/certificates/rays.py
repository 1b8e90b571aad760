"""Proofs that an explicit model has no optimum.

A computed ray is never exact. Its leak must be negligible twice over: beside what the ray
gains, and beside the entries of the row or column where it leaks, so that a model with tiny
coefficients is not mistaken for one with none.
"""

import numpy as np

from harness.certificates.intervals import allowed, excess, support
from harness.certificates.optimality import violation
from harness.methods import Claim
from harness.model.model import Model
from harness.vectors import Vector, finite_size, norm

_LEAK = 1e-8


def proves(model: Model, claim: Claim, x: Vector, tol: float) -> bool:
    """Whether the claim's ray holds. An unbounded ray must start from a feasible `x`."""
    if claim.ray is None:
        return False
    if claim.status == "infeasible":
        return is_infeasibility_ray(model, claim.ray)
    return violation(model, x) <= tol and is_descent_ray(model, claim.ray)


def is_infeasibility_ray(model: Model, y: Vector) -> bool:
    """Farkas: a mix of the constraints that no point of the box can satisfy."""
    _, _, matrix, box = model.explicit()
    rows = model.rows
    if np.any(box.lower > box.upper) or np.any(rows.lower > rows.upper):
        return True
    y = np.where(rows.hard, allowed(y, rows.lower, rows.upper), 0.0)
    pull = -matrix.adjoint(y)
    z = allowed(pull, box.lower, box.upper)
    terms = np.concatenate([support(y, rows.lower, rows.upper), support(z, box.lower, box.upper)])
    gain, leak = -terms.sum(), np.abs(pull - z)
    reach = 1 + norm(finite_size(rows.lower, rows.upper))
    return bool(
        gain > _LEAK * np.abs(terms).sum()
        and norm(leak) * reach <= _LEAK * gain
        and np.all(leak <= _LEAK * np.abs(y).max() * abs(matrix.csr).sum(axis=0))
    )


def is_descent_ray(model: Model, direction: Vector) -> bool:
    """A direction that no row or bound stops, along which the objective falls without end."""
    objective, hessian, matrix, box = model.explicit()
    rows = model.rows
    direction = direction - excess(direction, *_recession(box.lower, box.upper))
    terms = objective.linear * direction
    gain = -terms.sum()
    if not gain > _LEAK * np.abs(terms).sum():
        return False
    leaks = [(matrix, excess(matrix.apply(direction), *_recession(rows.lower, rows.upper)))]
    if hessian is not None:
        leaks.append((hessian, hessian.apply(direction)))
    return all(
        norm(leak) * (1 + norm(objective.linear)) <= _LEAK * gain
        and np.all(np.abs(leak) <= _LEAK * np.abs(direction).max() * abs(source.csr).sum(axis=1))
        for source, leak in leaks
    )


def _recession(lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    return np.where(np.isinf(lower), lower, 0.0), np.where(np.isinf(upper), upper, 0.0)
