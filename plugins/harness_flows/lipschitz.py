"""The Lipschitz constant of a map that is no gradient."""

import numpy as np

from harness import Model, Vector, largest_eigenvalue, norm

_MARGIN = 1.5  # a nonlinear map's slope is measured at a few points, and varies between them
_DIFFERENCE = 1e-6  # relative to the point
_PILOT_STEPS = 30  # enough to come near the solution, where the slope matters most
_MOST_HALVINGS = 60  # of a step, which is then lost in rounding


def lipschitz_of_map(model: Model, start: Vector) -> float:
    """The norm of an affine map's matrix. For any other, the steepest slope that is met at the
    start and along a few extragradient steps from it.
    """
    if getattr(model.objective, "is_affine", False):
        return _slope(model, start) or _flat(model, start)
    x, bound = start, _slope(model, start) or _flat(model, start)
    for _ in range(_PILOT_STEPS):
        here = model.gradient(x)
        for _ in range(_MOST_HALVINGS):
            there = model.gradient(trial := model.domain.descend(x, here, 0.5 / bound))
            if norm(there - here) <= _MARGIN * bound * norm(trial - x):
                break
            bound *= 2
        x = model.domain.descend(x, there, 0.5 / bound)
    return _MARGIN * max(bound, _slope(model, x))


def _slope(model: Model, x: Vector) -> float:
    if jacobian := model.objective.hessian_at(x):
        slope = jacobian.norm_bound()
    else:
        here, step = model.gradient(x), _DIFFERENCE * (norm(x) or 1.0)
        slope = largest_eigenvalue(lambda d: (model.gradient(x + step * d) - here) / step, x.size)
    return slope if np.isfinite(slope) else 0.0


def _flat(model: Model, x: Vector) -> float:
    """Where the map is constant, a step may be as long as x itself."""
    return norm(np.nan_to_num(model.gradient(x))) / (norm(x) or 1.0) or 1.0
