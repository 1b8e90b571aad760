"""Where a trajectory's error crosses each tolerance.

The certificate costs more than a step, so it is computed at every step only where it could matter.
Peaks and dips between steps, and the crossings themselves, are found on the steps' interpolants.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from harness.core.vectors import Vector
from harness.dynamics.accurate import Step

Measure: TypeAlias = Callable[[Step, float], float]
"""The error at a time within a step."""

_NEAR = 3.0  # an error within this factor of a tolerance is measured at every step
# Motion below this fraction of the distance from a crossing cannot bring the error back above.
_SLIGHT = 0.01
_PRECISION = 1e-10  # of a crossing's time, or a peak's, relative to the interval that holds it


class _Sample(NamedTuple):
    time: float
    error: float


class Crossing(NamedTuple):
    """An interval in which the error falls below a tolerance, with the steps that cover it."""

    before: float
    after: float
    steps: Sequence[Step]

    def state(self, time: float) -> Vector:
        return _step_at(self.steps, time).at(time)


@dataclass
class Level:
    """What is known so far of one tolerance."""

    tol: float
    first: Crossing | None = None
    last: Crossing | None = None
    """None while the error is above the tolerance."""
    longest_dip: float = 0.0
    """The longest time that the error has spent below the tolerance before it came back."""


class ErrorHistory:
    def __init__(self, measure: Measure, tolerances: Sequence[float], finds_dips: bool) -> None:
        """With `finds_dips`, a first crossing is also sought between steps that both miss it."""
        self._measure, self._finds_dips = measure, finds_dips
        self.levels = [Level(tol) for tol in tolerances]
        self.samples: list[_Sample] = []
        self._steps: list[Step] = []
        self._seen: _Sample | None = None

    def extend(self, steps: list[Step]) -> None:
        """Take in the next few steps."""
        last = _Sample(steps[-1].time, self._measure(steps[-1], steps[-1].time))
        needs_all = not self.samples or self._could_cross(steps, last.error)
        if len(self.samples) > 1:  # an extremum is sought as far back as the sample before last
            self._steps = [step for step in self._steps if step.time >= self.samples[-2].time]
        self._steps = self._steps + steps
        for step in steps[:-1] if needs_all else ():
            self._add(_Sample(step.time, self._measure(step, step.time)))
        self._add(last)

    def finish(self) -> None:
        self._note(self.samples[-1])

    def peak(self, start: float, end: float) -> float:
        """The largest error that was measured between these times, or at the nearest beyond."""
        first, last = (bisect_left(self.samples, (time,)) for time in (start, end))
        return max(sample.error for sample in self.samples[first : last + 1] or self.samples[-1:])

    def time_of(self, crossing: Crossing, tol: float) -> float:
        from scipy.optimize import brentq

        before, after, steps = crossing
        if before == after:
            return after
        return float(
            brentq(
                lambda time: min(self._error(steps, time) / tol, 1 / _PRECISION) - 1,
                *(before, after),
                xtol=_PRECISION * (after - before),
                disp=False,
            )
        )

    def _error(self, steps: Sequence[Step], time: float) -> float:
        return self._measure(_step_at(steps, time), time)

    def _could_cross(self, steps: list[Step], error: float) -> bool:
        """Whether the error could cross a tolerance within these steps, in a way that matters."""
        low, high = sorted((self.samples[-1].error, error))
        if any(low < _NEAR * level.tol and level.tol < _NEAR * high for level in self.levels):
            return True
        states = np.array([step.state for step in (self._steps[-1], *steps)])
        if self._finds_dips and any(level.first is None for level in self.levels):
            sides = states > steps[-1].origin  # the origin is where the trajectory ends
            if np.any(sides != sides[0]):
                return True
        moves = np.diff(states, axis=0)
        turns = (moves.max(axis=0) > 0) & (moves.min(axis=0) < 0)
        swing = np.ptp(states[:, turns], axis=0).max(initial=0.0)
        crossings = (level.last for level in self.levels if level.last)
        return swing > 0 and any(
            swing > _SLIGHT * np.abs(crossing.state(crossing.after) - states[-1]).max()
            for crossing in crossings
        )

    def _add(self, sample: _Sample) -> None:
        """Add a sample. The one before it can now be seen to lie near an extremum, or not."""
        self.samples.append(sample)
        found = self.samples[-2:-1] + (
            self._extremum(*self.samples[-3:]) if self.samples[2:3] else []
        )
        for each in sorted(found):
            self._note(each)

    def _extremum(self, left: _Sample, middle: _Sample, right: _Sample) -> list[_Sample]:
        """The peak or the dip near the middle sample, if it could reach across a tolerance."""
        from scipy.optimize import minimize_scalar

        rise, fall = middle.error - left.error, middle.error - right.error
        if not 0 < rise * fall < math.inf:
            return []
        # It reaches no further than the straight lines through the middle and either neighbour.
        ratio = (right.time - middle.time) / (middle.time - left.time)
        reach = 2 * max(abs(rise) * ratio, abs(fall) / ratio)
        if rise > 0:
            matters = any(0 <= level.tol - middle.error < reach for level in self.levels)
        else:
            unmet = (level.tol for level in self.levels if level.first is None)
            matters = self._finds_dips and any(0 < middle.error - tol < reach for tol in unmet)
        if not matters:
            return []
        sign, error = -math.copysign(1.0, rise), partial(self._error, self._steps)
        best = minimize_scalar(
            lambda offset: sign * error(middle.time + offset),
            bounds=(left.time - middle.time, right.time - middle.time),
            options={"xatol": _PRECISION * (right.time - left.time)},
        )
        return [_Sample(middle.time + best.x, sign * best.fun)]

    def _note(self, sample: _Sample) -> None:
        if self._seen and sample.time <= self._seen.time:
            return
        before, self._seen = self._seen or sample, sample
        for level in self.levels:
            if sample.error > level.tol and level.last:
                level.longest_dip = max(level.longest_dip, sample.time - level.last.before)
                level.last = None
            elif sample.error <= level.tol and not level.last:
                level.last = Crossing(before.time, sample.time, self._steps)
                level.first = level.first or level.last


def _step_at(steps: Sequence[Step], time: float) -> Step:
    return steps[min(bisect_left(steps, time, key=lambda step: step.time), len(steps) - 1)]
