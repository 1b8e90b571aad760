"""How many digits a model's functions really have, found by evaluating them."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from harness import EPSILON, Box, Model, Vector, Verdict
from harness_problems.nonlinear.sizes import box_of, moved_sizes, patterns

SINGLE = float(np.finfo(np.float32).eps)
"""The spacing of float32 at 1."""
_SHORT = 0.01  # of the usual step for a difference
_POINTS = 8  # along the line on which noise is measured
_RESOLVED = 1e-4  # of a row's terms at the start: the most that its rounding may be
_ROUNDED_ZERO = 1e-12  # a smaller constant is a zero that some sum has rounded


def noise_of(
    function: Callable[[Vector], Vector], model: Model, x: Vector, precision: float
) -> Vector:
    """The rounding error in each of a function's values near x.

    Along a very short line, only that is left in the fourth differences. Moré and Wild,
    "Estimating computational noise" (2011).
    """
    box, step = box_of(model), _SHORT * precision**0.5 * moved_sizes(model, x)
    step = np.maximum(step, 4 * precision * np.abs(x)) * _inward(box, x)
    step *= np.abs(patterns(x.size)[0])
    values = np.array([function(box.project(x + place * step)) for place in range(_POINTS)])
    spread = np.nan_to_num(np.abs(np.diff(values, 4, axis=0)), posinf=0.0).max(axis=0)
    return spread / 2 + 4 * precision * np.abs(values[0])


def hides_the_data(terms: Vector, terms_at_start: Vector) -> bool:
    """Whether a point has run so far off that some equation's rounding could hide its constant."""
    is_hidden = EPSILON * terms > _RESOLVED * terms_at_start
    return bool(np.any(is_hidden & (terms_at_start > _ROUNDED_ZERO)))


def precision_of(functions: Iterable[Callable[[Vector], Vector]], start: Vector, box: Box) -> float:
    """`SINGLE` if a function rounds its argument or its results to float32, else `EPSILON`."""
    # Near the start and further off, since cancellation too may leave few digits at some scale.
    near, far = np.where(start == 0, 1.0, np.abs(start)), np.maximum(np.abs(start), 1.0)
    sizes = np.minimum([near, near, near, far], box.upper - box.lower)
    moves = np.random.default_rng(0).uniform(0.01, 0.1, sizes.shape) * sizes
    points = start + moves * _inward(box, start)
    for function in functions:
        with np.errstate(all="ignore"):
            values = np.nan_to_num([function(point) for point in points], posinf=0, neginf=0)
        varies = np.all(np.diff(values[:3], axis=0) != 0, axis=0)
        if varies.any() and (_fit(values[:, varies]) or _jumps(function, points[0])[varies].all()):
            return SINGLE
    return EPSILON


def with_precision(verdict: Verdict, precision: float) -> Verdict:
    """The verdict, with no error below that of float32 if the functions compute in that."""
    if precision == EPSILON:
        return verdict
    errors = {f"{name} in float32": error for name, error in verdict.errors.items()}
    errors["precision of float32, in which a function computes,"] = precision
    cause = verdict.unconfirmed and f"{verdict.unconfirmed}, in float32"
    return replace(verdict, errors=errors, unconfirmed=cause)


def _fit(values: Vector) -> bool:
    """Whether float32 holds them all, and they have more digits than small integers do."""
    with np.errstate(over="ignore"):
        single, half = (np.all(values.astype(kind) == values) for kind in (np.float32, np.float16))
    return bool(single and not half)


def _jumps(function: Callable[[Vector], Vector], x: Vector) -> Vector:
    """Which values are constant across one step of float32, and jump at its edge."""
    centre = x.astype(np.float32)
    half = np.spacing(centre).astype(float) / 2
    middle, inside, outside = (function(centre + part * half) for part in (-0.4, 0.9999, 1.0001))
    return (middle == inside) & (inside != outside)


def _inward(box: Box, x: Vector) -> Vector:
    """For each variable, the side on which it has more room; 0 if it is fixed."""
    return np.where(box.upper - x >= x - box.lower, 1.0, -1.0) * (box.lower < box.upper)
