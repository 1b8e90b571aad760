"""The constraints' part of the augmented Lagrangian: its value, gradient and exact line search."""

import math

import numpy as np

from harness.core.vectors import Vector
from harness.dynamics.screening import Screen
from harness.model import multipliers
from harness.model.rows import Rows
from harness.parallel.team import Spread

_SCREENED_FROM = 50_000  # nonzeros; with fewer, choosing the rows takes as long as computing them


class Penalty:
    """The rows' penalty terms, for a multiplier estimate ȳ and a penalty parameter σ. See
    `model.multipliers`.
    """

    def __init__(self, rows: Rows, spread: Spread) -> None:
        self._team, self._adding = spread.rows, spread.adding_rows
        self._function = self.operator = rows.operator.tuned()
        """For nonlinear rows, `operator` is their Jacobian at the last point."""
        self._parts = matrix.parts if (matrix := self.operator.as_sparse()) else None
        self.table = multipliers.tabulate(rows.lower, rows.upper, rows.cap, rows.stiffness)
        self._activities = np.zeros(rows.count)
        self._screen: Screen | None = None
        self.y = np.zeros(rows.count)
        """The multipliers at the last point."""
        self.drift = 0.0
        """‖y − ȳ‖ at the last point, over the rows whose σ is finite."""

    def recentre(self, centre: Vector, softness: Vector) -> None:
        """Set the multiplier estimate ȳ (`centre`) and 1/σ (`softness`)."""
        multipliers.recentre(self.table, centre, softness)

    def skip_idle_rows(self) -> None:
        """From now on, spare the rows that cannot be active. ȳ must stay 0, and since those rows'
        values are then not known, there can be no Newton steps.
        """
        matrix = self.operator.as_sparse()
        if self._parts is not None and matrix and matrix.product_cost() >= _SCREENED_FROM:
            self._screen = Screen(matrix, self.table)

    @property
    def steepest_slope(self) -> float:
        return float(self.full_slopes.max(initial=0.0))

    @property
    def full_slopes(self) -> Vector:
        """Each row's second derivative where it is active."""
        return self.table[:, multipliers.SLOPE]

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

    def add_again(self, gradient: Vector) -> float:
        """`add_gradient` at the last point, after `recentre`, without evaluating the rows."""
        energy, drift = multipliers.update_all(self.table, self._activities, self.y)
        gradient += self.operator.adjoint(self.y)
        self.drift = drift**0.5
        return energy

    def slopes(self, look_ahead: float = 0.0) -> Vector:
        """The derivative of each multiplier by its row's value, at the last point.

        An inactive row has none, but gets `look_ahead` over its distance from becoming active, as
        in affine scaling. A Newton step then turns before it meets those rows, where otherwise the
        first few would stop it.
        """
        return multipliers.row_slopes(self.table, self._activities, look_ahead)

    @property
    def activities(self) -> Vector:
        """The rows' values at the last point."""
        return self._activities.copy()

    def best_step(self, direction: Vector, slope: float, curvature: float) -> float:
        """The exact line search from the last point, given the rest of the energy's curvature.

        It is `multipliers.line_minimum`, with each trial's sums added over the ranks.
        """
        line = (self.table, self._activities, self.y, self.operator.apply(direction))
        step, low, high = 1.0, 0.0, math.inf
        for _ in range(multipliers.MOST_LINE_STEPS if slope < 0 else 0):
            gain, bend = self._team.total(multipliers.along_line(*line, step))
            derivative = slope + step * curvature + gain
            if not abs(derivative) > -multipliers.FLAT_LINE * slope:
                break
            step, low, high = multipliers.next_trial(step, low, high, derivative, curvature + bend)
        return step

    def _add_own_rows(self, x: Vector, gradient: Vector) -> tuple[float, float]:
        if self._screen:
            return self._screen.add_gradient(x, self._activities, self.y, gradient)
        if self._parts is not None:
            return multipliers.add_row_gradient(
                *self._parts, self.table, x, self._activities, self.y, gradient, None
            )
        self._activities, self.operator = self._function.apply(x), self._function.derivative(x)
        sums = multipliers.update_all(self.table, self._activities, self.y)
        gradient += self.operator.adjoint(self.y)
        return sums
