"""Proofs that an explicit model has no optimum.

A computed ray is never exact. Each leak must be negligible beside the terms that it is the sum
of, and all of them beside what the ray gains: otherwise the gain may be their doing.
"""

from collections.abc import Iterator

import numpy as np

from harness.certificates.intervals import allowed, excess, support
from harness.certificates.optimality import violation
from harness.certificates.yardsticks import without_noise, yardsticks_of
from harness.ground.vectors import Vector
from harness.interfaces.methods import Claim
from harness.model.model import Model
from harness.model.rounding import has_crossed_limits

_LEAK = 1e-8  # of a sum's own terms: half of float64's digits
_CANCELLED = 1e-12  # of the terms of a ray's gain: less may come from the data's last digits
_REACH = 1e4  # times the data's own size: how far out the leaks still could not undo the gain
_ROUNDING = 1e-15  # a few units in the last place
_FLAT = 1e-14  # of its terms; the curvature along a ray is of second order in the ray's error
_NEGLIGIBLE = (1e-14, 1e-11, 1e-8, 1e-5, 1e-2)  # of the largest entry, in the model's own units


def proves(model: Model, claim: Claim, x: Vector, tol: float) -> bool:
    """Whether the claim's ray holds. An unbounded ray must start from a feasible `x`."""
    if claim.status == "infeasible" and has_crossed_limits(without_noise(model)):
        return True
    if claim.ray is None:
        return False
    if claim.status == "infeasible":
        return is_infeasibility_ray(model, claim.ray)
    return violation(model, x) <= tol and is_descent_ray(model, claim.ray)


def is_infeasibility_ray(model: Model, y: Vector) -> bool:
    """Farkas: a mix of the constraints that no point of the box can satisfy."""
    model = without_noise(model)
    _, _, matrix, box = model.explicit(shared=True)
    rows, sticks = model.rows, yardsticks_of(model)
    units = sticks.units
    sizes = sticks.limits.largest_forcing(units.block_count)[units.column_blocks] * units.columns

    def holds(y: Vector) -> bool:
        pull, terms = -matrix.adjoint(y), sticks.matrix_sizes.adjoint(np.abs(y))
        z = np.where(np.abs(pull) <= _LEAK * terms, 0.0, pull)
        if np.any(z != allowed(z, box.lower, box.upper)):
            return False
        gains = [-support(y, rows.lower, rows.upper), -support(z, box.lower, box.upper)]
        return _outweighs(np.concatenate(gains), np.abs(pull - z) + _ROUNDING * terms, sizes)

    y = np.where(rows.hard, allowed(y, rows.lower, rows.upper), 0.0)
    return any(map(holds, _cleaned(y, units.rows)))


def is_descent_ray(model: Model, direction: Vector) -> bool:
    """A direction that no row or bound stops, along which the objective falls without end."""
    model = without_noise(model)
    objective, hessian, matrix, box = model.explicit(shared=True)
    rows, sticks = model.rows, yardsticks_of(model)
    units, cone = sticks.units, recession(rows.lower, rows.upper)
    prices = sticks.costs.largest_forcing(units.block_count)[units.row_blocks] * units.rows

    def holds(d: Vector) -> bool:
        leak, terms = np.abs(excess(matrix.apply(d), *cone)), sticks.matrix_sizes.apply(np.abs(d))
        if np.any(leak > _LEAK * terms):
            return False
        if hessian and sticks.hessian_sizes:
            bend, bends = hessian.apply(d), sticks.hessian_sizes.apply(np.abs(d))
            if np.any(np.abs(bend) > _LEAK * bends) or d.dot(bend) > _FLAT * np.abs(d).dot(bends):
                return False
        return _outweighs(-objective.linear * d, leak + _ROUNDING * terms, prices)

    direction = direction - excess(direction, *recession(box.lower, box.upper))
    return any(map(holds, _cleaned(direction, units.columns)))


def _cleaned(ray: Vector, scales: Vector) -> Iterator[Vector]:
    """The ray without ever more of its small entries. Any of these that holds is a proof."""
    sizes, last = np.abs(ray / scales), 0
    for negligible in _NEGLIGIBLE:
        kept = sizes > negligible * sizes.max(initial=0.0)
        if (count := int(kept.sum())) != last:
            yield np.where(kept, ray, 0.0)
        last = count


def _outweighs(gains: Vector, leaks: Vector, sizes: Vector) -> bool:
    return bool(gains.sum() > max(_CANCELLED * np.abs(gains).sum(), _REACH * leaks.dot(sizes)))


def recession(lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    return np.where(np.isinf(lower), lower, 0.0), np.where(np.isinf(upper), upper, 0.0)
