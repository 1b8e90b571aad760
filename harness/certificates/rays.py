"""Certificates of infeasibility and of unboundedness for an LP or a QP.

A computed ray is never exact: entries that should vanish leave small residuals, called leaks here.
Each leak must be negligible beside the terms that it is the sum of. Together they must also be
negligible beside the ray's gain, or the gain might come from them alone.
"""

from collections.abc import Iterator

import numpy as np

from harness.certificates.error_scales import error_scales, without_noise
from harness.certificates.intervals import allowed, excess, support
from harness.certificates.optimality import is_feasible
from harness.core.vectors import Vector
from harness.interfaces.methods import Claim
from harness.model.model import Model
from harness.model.rounding import has_crossed_limits

# Relative to a sum's own terms: half of float64's digits.
_LEAK = 1e-8
# Relative to the terms of a ray's gain: less may come from the data's last digits.
_CANCELLED = 1e-12
# The leaks must not undo the gain at any point up to this many times the data's size.
_REACH = 1e4
_BEYOND = 10.0  # times the distance at which each cost alone is balanced
_SUM_ERROR = 1e-15  # a few units in the last place
# Relative to its terms; the curvature along a ray is of second order in the ray's error.
_FLAT = 1e-14
# Relative to the largest entry, in the model's own units.
_NEGLIGIBLE = (1e-14, 1e-11, 1e-8, 1e-5, 1e-2)


def proves(model: Model, claim: Claim, x: Vector, tol: float) -> bool:
    """Check a method's claim that an LP or a QP has no optimum.

    Parameters
    ----------
    model : Model
        An explicit model.
    claim : Claim
        Its ray is a Farkas certificate if the claim is `infeasible`, and a direction of unbounded
        descent if it is `unbounded`.
    x : ndarray
        For `unbounded`, a point that must be feasible.
    tol : float
        The relative violation that x may have.

    Returns
    -------
    bool
        Whether the claim is proved.
    """
    if claim.status == "infeasible" and has_crossed_limits(without_noise(model)):
        return True
    if claim.ray is None:
        return False
    if claim.status == "infeasible":
        return is_infeasibility_ray(model, claim.ray)
    return is_descent_ray(model, claim.ray) and is_feasible(model, x, tol)


def is_infeasibility_ray(model: Model, y: Vector) -> bool:
    """Whether y is a Farkas certificate: a combination of the constraints that no point within the
    bounds can satisfy.
    """
    model = without_noise(model)
    _, _, matrix, box = model.explicit(shared=True)
    rows, error_sizes = model.rows, error_scales(model)
    units = error_sizes.units
    sizes = (
        error_sizes.limits.largest_forcing(units.block_count)[units.column_blocks] * units.columns
    )

    def holds(y: Vector) -> bool:
        combination, terms = -matrix.adjoint(y), error_sizes.matrix_sizes.adjoint(np.abs(y))
        z = np.where(np.abs(combination) <= _LEAK * terms, 0.0, combination)
        if np.any(z != allowed(z, box.lower, box.upper)):
            return False
        gains = [-support(y, rows.lower, rows.upper), -support(z, box.lower, box.upper)]
        return _outweighs(
            np.concatenate(gains), np.abs(combination - z) + _SUM_ERROR * terms, sizes
        )

    y = np.where(rows.hard, allowed(y, rows.lower, rows.upper), 0.0)
    return any(map(holds, _cleaned(y, units.rows)))


def is_descent_ray(model: Model, direction: Vector) -> bool:
    """Whether this is a feasible direction of recession, along which the objective falls without
    end.
    """
    model = without_noise(model)
    objective, hessian, matrix, box = model.explicit(shared=True)
    rows, error_sizes = model.rows, error_scales(model)
    units, cone = error_sizes.units, recession(rows.lower, rows.upper)
    prices = error_sizes.costs.largest_forcing(units.block_count)[units.row_blocks] * units.rows

    def holds(d: Vector) -> bool:
        leak = np.abs(excess(matrix.apply(d), *cone))
        terms = error_sizes.matrix_sizes.apply(np.abs(d))
        if np.any(leak > _LEAK * terms):
            return False
        gains = -objective.linear * d
        if hessian and error_sizes.hessian_sizes:
            bend, bends = hessian.apply(d), error_sizes.hessian_sizes.apply(np.abs(d))
            if np.any(np.abs(bend) > _LEAK * bends) or d.dot(bend) > _FLAT * np.abs(d).dot(bends):
                return False
            # The costs pull x out to where the curvature balances them, and there Qd may undo cᵀd.
            curvatures = np.where(hessian.diagonal() > 0, hessian.diagonal(), np.inf)
            if gains.sum() <= _BEYOND * np.abs(bend).dot(np.abs(objective.linear) / curvatures):
                return False
        return _outweighs(gains, leak + _SUM_ERROR * terms, prices)

    direction = direction - excess(direction, *recession(box.lower, box.upper))
    return any(map(holds, _cleaned(direction, units.columns)))


def _cleaned(ray: Vector, scales: Vector) -> Iterator[Vector]:
    """Yield the ray with more and more of its small entries set to 0.

    Any of these that passes is a proof.
    """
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
