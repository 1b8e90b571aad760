"""The rows' part of the energy. Ferreira's sgn, hsgn and uhsgn are all `_respond`."""

import math

import numpy as np

from harness.ground.jit import kernel
from harness.ground.team import Spread
from harness.ground.vectors import Array, Vector
from harness.model.rows import Rows

# The columns of the table, which keeps each row's numbers side by side in memory.
_LOWER, _UPPER, _CAP, _COMPLIANCE, _CENTRE, _SOFTNESS, _SLOPE = range(7)
_VERTICAL = 1e300  # the relay's slope; infinity would give 0·∞ inside the interval
# Of the first slope; and enough halvings to use up float64's digits.
_FLAT, _MOST_LINE_STEPS = 1e-9, 60


class Penalty:
    """Rows with a centre ȳ and a slope σ."""

    def __init__(self, rows: Rows, spread: Spread) -> None:
        self._team, self._adding = spread.rows, spread.adding_rows
        self._function = self.operator = rows.operator.tuned()
        """For nonlinear rows, `operator` is their Jacobian at the last point."""
        self._parts = matrix.parts if (matrix := self.operator.as_sparse()) else None
        self._table = _tabulate(rows.lower, rows.upper, rows.cap, rows.stiffness)
        self._activities = np.zeros(rows.count)
        self.y = np.zeros(rows.count)
        """The multipliers at the last point."""
        self.drift = 0.0
        """‖y − ȳ‖ there, over the rows that have a centre."""

    def recentre(self, centre: Vector, softness: Vector) -> None:
        """Set ȳ and 1/σ."""
        _recentre(self._table, centre, softness)

    @property
    def steepest_slope(self) -> float:
        return float(self.full_slopes.max(initial=0.0))

    @property
    def full_slopes(self) -> Vector:
        """Each row's slope where it is active."""
        return self._table[:, _SLOPE]

    def add_gradient(self, x: Vector, gradient: Vector) -> float:
        """Add `Aᵀy` to the gradient, and return the rows' energy."""
        if self._team.size == 1:
            energy, drift = self._add_own_rows(x, gradient)
        elif self._adding.size == 1:
            energy, drift = self._team.total(self._add_own_rows(x, gradient))
        else:  # one message for the gradient and both sums
            packed = np.zeros(x.size + 2)
            packed[-2:] = self._add_own_rows(x, packed[:-2])
            gradient += self._team.add(packed)[:-2]
            energy, drift = packed[-2:]
        self.drift = drift**0.5
        return energy

    def slopes(self, foresight: float = 0.0) -> Vector:
        """The derivative of each y by its row's activity, at the last point.

        A flat row gets `foresight` over its distance to the kink, as in affine scaling. A Newton
        step then bends before the kinks, where otherwise the first few would stop it.
        """
        return _slopes(self._table, self._activities, foresight)

    def best_step(self, direction: Vector, slope: float, curvature: float) -> float:
        """The exact line search from the last point, given the rest of the energy's curvature.

        The derivative is monotone and piecewise linear, so bracketed Newton steps find its zero.
        """
        line = (self._table, self._activities, self.y, self.operator.apply(direction))
        step, low, high = 1.0, 0.0, math.inf
        for _ in range(_MOST_LINE_STEPS if slope < 0 else 0):
            gain, bend = self._team.total(_along_line(*line, step))
            derivative = slope + step * curvature + gain
            if not abs(derivative) > -_FLAT * slope:
                break
            low, high = (step, high) if derivative < 0 else (low, step)
            guess = step - derivative / (curvature + bend)
            step = guess if low < guess < high else min(2 * step, (low + high) / 2)
        return step

    def _add_own_rows(self, x: Vector, gradient: Vector) -> tuple[float, float]:
        if self._parts is not None:
            return _fused(*self._parts, self._table, x, self._activities, self.y, gradient)
        self._activities, self.operator = self._function.apply(x), self._function.derivative(x)
        sums = _respond_all(self._table, self._activities, self.y)
        gradient += self.operator.adjoint(self.y)
        return sums


@kernel
def _tabulate(lower: Vector, upper: Vector, cap: Vector, stiffness: Vector) -> Array:
    table = np.zeros((lower.size, 7))
    for i in range(lower.size):
        table[i, _LOWER], table[i, _UPPER] = lower[i], upper[i]
        table[i, _CAP], table[i, _COMPLIANCE] = cap[i], 1.0 / stiffness[i]
    return table


@kernel
def _recentre(table: Array, centre: Vector, softness: Vector) -> None:
    for i in range(centre.size):
        table[i, _CENTRE] = centre[i]
        table[i, _SOFTNESS] = softness[i]
        table[i, _SLOPE] = min(1.0 / (softness[i] + table[i, _COMPLIANCE]), _VERTICAL)


@kernel
def _respond(table: Array, i: int, activity: float) -> tuple[float, float, float]:
    """Row i's multiplier, energy and squared drift."""
    centre, softness, cap = table[i, _CENTRE], table[i, _SOFTNESS], table[i, _CAP]
    shifted = activity + centre * softness
    if activity != activity:  # outside a function's domain; min and max would hide it
        return activity, activity, activity
    nearest = min(max(shifted, table[i, _LOWER]), table[i, _UPPER])
    y = min(max((shifted - nearest) * table[i, _SLOPE], -cap), cap)
    drift = (y - centre) ** 2 if softness > 0.0 else 0.0
    energy = y * (activity - nearest) - 0.5 * (y * y * table[i, _COMPLIANCE] + drift * softness)
    return y, energy, drift


@kernel
def _outside(table: Array, i: int, activity: float) -> float:
    shifted = activity + table[i, _CENTRE] * table[i, _SOFTNESS]
    return max(table[i, _LOWER] - shifted, shifted - table[i, _UPPER])


@kernel
def _slope(table: Array, i: int, activity: float) -> float:
    outside = _outside(table, i, activity)
    return (
        table[i, _SLOPE] if outside >= 0.0 and outside * table[i, _SLOPE] < table[i, _CAP] else 0.0
    )


@kernel
def _slopes(table: Array, activities: Vector, foresight: float) -> Vector:
    out = np.empty(activities.size)
    for i in range(out.size):
        out[i] = _slope(table, i, activities[i])
        if out[i] == 0.0 and foresight > 0.0:
            outside = _outside(table, i, activities[i])
            distance = max(-outside, outside - table[i, _CAP] / table[i, _SLOPE])
            out[i] = min(table[i, _SLOPE], foresight / abs(distance))
    return out


@kernel
def _along_line(
    table: Array, activities: Vector, y: Vector, rates: Vector, step: float
) -> tuple[float, float]:
    """How much the rows have added to the energy's derivative after `step`, and their curvature."""
    gain = bend = 0.0
    for i in range(y.size):
        activity = activities[i] + step * rates[i]
        gain += (_respond(table, i, activity)[0] - y[i]) * rates[i]
        bend += _slope(table, i, activity) * rates[i] ** 2
    return gain, bend


@kernel
def _respond_all(table: Array, activities: Vector, y: Vector) -> tuple[float, float]:
    energy = drift = 0.0
    for i in range(y.size):
        y[i], row_energy, row_drift = _respond(table, i, activities[i])
        energy += row_energy
        drift += row_drift
    return energy, drift


@kernel
def _fused(
    starts: Array,
    columns: Array,
    values: Vector,
    table: Array,
    x: Vector,
    activities: Vector,
    y: Vector,
    out: Vector,
) -> tuple[float, float]:
    """Both products in one pass over the matrix; a slack row costs only the first."""
    energy = drift = 0.0
    for i in range(y.size):
        activity = 0.0
        for k in range(starts[i], starts[i + 1]):
            activity += values[k] * x[columns[k]]
        multiplier, row_energy, row_drift = _respond(table, i, activity)
        activities[i], y[i] = activity, multiplier
        energy += row_energy
        drift += row_drift
        if multiplier != 0.0:
            for k in range(starts[i], starts[i + 1]):
                out[columns[k]] += values[k] * multiplier
    return energy, drift
