"""An iterate on a smooth energy, and the line search from it."""

import math
from typing import Any

import numpy as np

from harness import Box, Candidate, Model, Unsupported, Vector, norm, system_of

# Relative to the first slope: the thesis asks for the line's minimum itself.
_FLAT = 1e-3
_GROWTH, _MOST_TRIALS = 8.0, 80  # together they span float64's range of useful steps
# Relative to the energy; within it, only the slope can tell up from down.
_ENERGY_NOISE = 1e-13


class Path:
    """The present iterate. These methods know no bounds, so one that is met fixes its variable, and
    the method restarts.
    """

    def __init__(self, model: Model) -> None:
        if np.isinf(model.rows.stiffness).any() or not isinstance(model.domain, Box):
            raise Unsupported("it needs a smooth objective: no constraints, sums or L1 rows")
        self.system, self._box = system_of(model), model.domain
        self.system.recentre(*np.zeros((2, model.rows.count)))
        self._free: Any = None
        self._is_open = self.system.domain.is_free
        self.move_to(self._box.project(model.starting_point()))

    def move_to(self, x: Vector) -> None:
        self.x, self.energy, gradient = x, self.system.energy(x), self.system.gradient(x)
        free: Any = self.system.domain.face(x, gradient).free
        self.gradient = gradient.copy() if free is None else gradient * free
        self.is_new_face = not np.array_equal(free, self._free)
        self._free = free

    def reach(self, direction: Vector) -> float:
        """The step at which a bound is met."""
        if self._is_open:
            return math.inf
        room = np.where(direction > 0, self._box.upper, self._box.lower) - self.x
        return float(np.min(room / direction, where=direction != 0, initial=math.inf))

    def ahead(self, direction: Vector, step: float) -> Vector:
        """The point after a step. One that reaches a bound lands exactly on it."""
        beyond = 1 + 1e-12 * (step >= self.reach(direction))
        return self.system.descend(self.x, direction, -step * beyond)

    def search(self, direction: Vector, step: float) -> float:
        """Move to the line's minimum, by secants on the slope. Returns the step, or 0 for none."""
        first, reach = self.gradient.dot(direction), self.reach(direction)
        if not (first < 0 < reach):
            return 0.0
        low, low_slope, high, high_slope = 0.0, first, math.inf, math.nan
        for trial in range(_MOST_TRIALS):
            x = self.ahead(direction, step := min(step, reach))
            slope = self.system.gradient(x).dot(direction)
            falls = self.system.energy(x) <= self.energy + _ENERGY_NOISE * abs(self.energy)
            if falls and (abs(slope) <= -_FLAT * first or (step == reach and slope < 0)):
                low = step
                break
            if falls and slope < 0:
                secant = (
                    step + (step - low) * slope / (low_slope - slope)
                    if slope > low_slope
                    else math.inf
                )
                low, low_slope = step, slope
            else:
                high, high_slope = step, slope if slope > 0 else math.nan
            if high == math.inf:
                step = min(secant, _GROWTH * low)
            else:
                share = low_slope / (low_slope - high_slope)
                is_trusted = 0 < share < 1 and trial % 3 < 2  # a secant alone can creep
                step = low + (high - low) * (share if is_trusted else 0.5 if low else 1 / _GROWTH)
            if not low < step < high:
                break
        if np.array_equal(x := self.ahead(direction, low), self.x):
            return 0.0
        self.move_to(x)
        return low

    def first_step(self) -> float:
        """A first step length along the gradient, in the problem's own units."""
        return 1 / self.system.lipschitz if norm(self.gradient) else 0.0

    def candidate(self, steps: int, note: str) -> Candidate:
        system, estimate = self.system, self.system.estimate(self.x)
        system.energy(self.x)
        return Candidate(
            self.x, system.penalty.y.copy(), steps, system.evaluations, estimate, note=note
        )
