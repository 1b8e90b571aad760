"""The rows' part of the energy. Ferreira's sgn, hsgn and uhsgn are all `_respond`."""

import numpy as np

from harness.jit import kernel
from harness.model.operators import SparseMatrix
from harness.model.rows import Rows
from harness.vectors import Array, Vector

# The columns of the table, which keeps each row's numbers side by side in memory.
_LOWER, _UPPER, _CAP, _COMPLIANCE, _CENTRE, _SOFTNESS, _SLOPE = range(7)
_VERTICAL = 1e300  # the relay's slope; infinity would give 0·∞ inside the interval


class Penalty:
    """Rows with a centre ȳ and a slope σ."""

    def __init__(self, rows: Rows) -> None:
        self.operator = rows.operator.tuned()
        self._parts = self.operator.parts if isinstance(self.operator, SparseMatrix) else None
        self._table = np.zeros((rows.count, 7))
        self._table[:, :_CENTRE] = np.transpose(
            [rows.lower, rows.upper, rows.cap, 1 / rows.stiffness]
        )
        self.y = np.zeros(rows.count)
        """The multipliers at the last point."""
        self.drift = 0.0
        """‖y − ȳ‖ there, over the rows that have a centre."""

    def recentre(self, centre: Vector, softness: Vector) -> None:
        """Set ȳ and 1/σ."""
        _recentre(self._table, centre, softness)

    @property
    def steepest_slope(self) -> float:
        return float(self._table[:, _SLOPE].max(initial=0.0))

    def add_gradient(self, x: Vector, gradient: Vector) -> float:
        """Add `Aᵀy` to the gradient, and return the rows' energy."""
        if self._parts is not None:
            energy, self.drift = _fused(*self._parts, self._table, x, self.y, gradient)
        else:
            energy, self.drift = _respond_all(self._table, self.operator.apply(x), self.y)
            gradient += self.operator.adjoint(self.y)
        return energy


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
    nearest = min(max(shifted, table[i, _LOWER]), table[i, _UPPER])
    y = min(max((shifted - nearest) * table[i, _SLOPE], -cap), cap)
    drift = (y - centre) ** 2 if softness > 0.0 else 0.0
    energy = y * (activity - nearest) - 0.5 * (y * y * table[i, _COMPLIANCE] + drift * softness)
    return y, energy, drift


@kernel
def _respond_all(table: Array, activities: Vector, y: Vector) -> tuple[float, float]:
    energy = drift = 0.0
    for i in range(y.size):
        y[i], row_energy, row_drift = _respond(table, i, activities[i])
        energy += row_energy
        drift += row_drift
    return energy, drift**0.5


@kernel
def _fused(
    starts: Array, columns: Array, values: Vector, table: Array, x: Vector, y: Vector, out: Vector
) -> tuple[float, float]:
    """Both products in one pass over the matrix; a slack row costs only the first."""
    energy = drift = 0.0
    for i in range(y.size):
        activity = 0.0
        for k in range(starts[i], starts[i + 1]):
            activity += values[k] * x[columns[k]]
        multiplier, row_energy, row_drift = _respond(table, i, activity)
        y[i] = multiplier
        energy += row_energy
        drift += row_drift
        if multiplier != 0.0:
            for k in range(starts[i], starts[i + 1]):
                out[columns[k]] += values[k] * multiplier
    return energy, drift**0.5
