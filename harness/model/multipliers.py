"""The augmented-Lagrangian multiplier update, compiled. Every flow's constraints go through it.

For a row with value a(x), limits [l, u], a multiplier estimate ȳ and a penalty parameter σ:

    v  = a(x) + ȳ/σ
    y⁺ = clip((v − clip(v, l, u)) / (1/σ + 1/stiffness), −cap, cap)

The sign functions of Ferreira's thesis (2006) are the case ȳ = 0 and σ = ∞. A table holds each
row's numbers, with 1/σ as its `softness` and 1/stiffness as its compliance.
"""

import math

import numpy as np

from harness.core.jit import kernel
from harness.core.vectors import Array, Vector

# The columns of the table, which keeps each row's numbers side by side in memory.
_LOWER, _UPPER, _CAP, _COMPLIANCE, _CENTRE, _SOFTNESS, SLOPE = range(7)
# The slope that stands for a discontinuous (relay) penalty. Infinity would give 0·∞ inside the
# interval.
_VERTICAL = 1e300
# The line search ends at this fraction of its first slope, or after enough halvings to use up
# float64's digits.
FLAT_LINE, MOST_LINE_STEPS = 1e-9, 60


@kernel
def tabulate(lower: Vector, upper: Vector, cap: Vector, stiffness: Vector) -> Array:
    table = np.zeros((lower.size, 7))
    for i in range(lower.size):
        table[i, _LOWER], table[i, _UPPER] = lower[i], upper[i]
        table[i, _CAP], table[i, _COMPLIANCE] = cap[i], 1.0 / stiffness[i]
    return table


@kernel(allocates=False)
def recentre(table: Array, centre: Vector, softness: Vector) -> None:
    for i in range(centre.size):
        table[i, _CENTRE] = centre[i]
        table[i, _SOFTNESS] = softness[i]
        table[i, SLOPE] = min(1.0 / (softness[i] + table[i, _COMPLIANCE]), _VERTICAL)


@kernel(allocates=False)
def _update(table: Array, i: int, activity: float) -> tuple[float, float, float]:
    """Row i's updated multiplier, its term of the energy, and the square of the multiplier's
    change.
    """
    centre, softness, cap = table[i, _CENTRE], table[i, _SOFTNESS], table[i, _CAP]
    shifted = activity + centre * softness
    if activity != activity:  # outside a function's domain; min and max would hide it
        return activity, activity, activity
    nearest = min(max(shifted, table[i, _LOWER]), table[i, _UPPER])
    y = min(max((shifted - nearest) * table[i, SLOPE], -cap), cap)
    drift = (y - centre) ** 2 if softness > 0.0 else 0.0
    energy = y * (activity - nearest) - 0.5 * (y * y * table[i, _COMPLIANCE] + drift * softness)
    return y, energy, drift


@kernel(allocates=False)
def _outside(table: Array, i: int, activity: float) -> float:
    shifted = activity + table[i, _CENTRE] * table[i, _SOFTNESS]
    return max(table[i, _LOWER] - shifted, shifted - table[i, _UPPER])


@kernel(allocates=False)
def _slope(table: Array, i: int, activity: float) -> float:
    outside = _outside(table, i, activity)
    return table[i, SLOPE] if outside >= 0.0 and outside * table[i, SLOPE] < table[i, _CAP] else 0.0


@kernel
def row_slopes(table: Array, activities: Vector, look_ahead: float) -> Vector:
    out = np.empty(activities.size)
    for i in range(out.size):
        out[i] = _slope(table, i, activities[i])
        if out[i] == 0.0 and look_ahead > 0.0:
            outside = _outside(table, i, activities[i])
            distance = max(-outside, outside - table[i, _CAP] / table[i, SLOPE])
            out[i] = min(table[i, SLOPE], look_ahead / abs(distance))
    return out


@kernel(allocates=False)
def along_line(
    table: Array, activities: Vector, y: Vector, rates: Vector, step: float
) -> tuple[float, float]:
    """What the rows add to the energy's first derivative after `step` along a line, and their
    second derivative there.
    """
    gain = bend = 0.0
    for i in range(y.size):
        activity = activities[i] + step * rates[i]
        gain += (_update(table, i, activity)[0] - y[i]) * rates[i]
        bend += _slope(table, i, activity) * rates[i] ** 2
    return gain, bend


@kernel(allocates=False)
def next_trial(
    step: float, low: float, high: float, derivative: float, second: float
) -> tuple[float, float, float]:
    """One step of the exact line search, and its new bracket.

    The derivative is monotone and piecewise linear, so bracketed Newton steps find its zero.
    """
    low, high = (step, high) if derivative < 0 else (low, step)
    guess = step - derivative / second if second > 0 else math.inf
    return guess if low < guess < high else min(2 * step, (low + high) / 2), low, high


@kernel(allocates=False)
def line_minimum(
    table: Array, activities: Vector, y: Vector, rates: Vector, slope: float, curvature: float
) -> float:
    """The exact line search, from any values of the rows, which change at these rates."""
    step, low, high = 1.0, 0.0, math.inf
    for _ in range(MOST_LINE_STEPS if slope < 0 else 0):
        gain, bend = along_line(table, activities, y, rates, step)
        derivative = slope + step * curvature + gain
        if not abs(derivative) > -FLAT_LINE * slope:
            break
        step, low, high = next_trial(step, low, high, derivative, curvature + bend)
    return step


@kernel(allocates=False)
def update_all(table: Array, activities: Vector, y: Vector) -> tuple[float, float]:
    energy = drift = 0.0
    for i in range(y.size):
        y[i], row_energy, row_drift = _update(table, i, activities[i])
        energy += row_energy
        drift += row_drift
    return energy, drift


@kernel(allocates=False)
def update_about(
    y: Vector,
    softness: float,
    lower: Vector,
    upper: Vector,
    cap: Vector,
    stiffness: Vector,
    activities: Vector,
) -> None:
    """Turn the rows' values into the updated multipliers, for ȳ = y and one σ for all rows."""
    for i in range(y.size):
        shifted = activities[i] + y[i] * softness
        slope = min(1.0 / (softness + 1.0 / stiffness[i]), _VERTICAL)
        if shifted == shifted:  # min and max would hide a NaN
            nearest = min(max(shifted, lower[i]), upper[i])
            shifted = min(max((shifted - nearest) * slope, -cap[i]), cap[i])
        activities[i] = shifted


@kernel(allocates=False)
def add_row_gradient(
    starts: Array,
    columns: Array,
    values: Vector,
    table: Array,
    x: Vector,
    activities: Vector,
    y: Vector,
    out: Vector,
    listed: Array | None,
) -> tuple[float, float]:
    """Update the multipliers and add Aᵀy to `out`, in one pass over the listed rows, or over all.

    An inactive row costs only the product with x.
    """
    energy = drift = 0.0
    for at in range(y.size if listed is None else listed.size):
        i = at if listed is None else listed[at]
        activity = 0.0
        for k in range(starts[i], starts[i + 1]):
            activity += values[k] * x[columns[k]]
        multiplier, row_energy, row_drift = _update(table, i, activity)
        activities[i], y[i] = activity, multiplier
        energy += row_energy
        drift += row_drift
        if multiplier != 0.0:
            for k in range(starts[i], starts[i + 1]):
                out[columns[k]] += values[k] * multiplier
    return energy, drift


def slacks(table: Array, activities: Vector) -> Vector:
    """How far each row is from its nearer limit; negative outside them."""
    return np.minimum(activities - table[:, _LOWER], table[:, _UPPER] - activities)
