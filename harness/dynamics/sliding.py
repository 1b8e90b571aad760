"""Filippov's solution of a field that jumps, or that is not Lipschitz, from its values alone.

An adaptive integrator crawls on such a field: it chatters across a relay's switching surface, or
about a finite-time equilibrium. Euler steps that shrink geometrically chatter too, but they land
on the surface, as bisection lands on a root. From there, their mean velocity is the sliding
velocity. It is smooth along the surface, so an integrator can take long steps with it.

Filippov, "Differential Equations with Discontinuous Righthand Sides" (1988).
"""

import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from harness.core.vectors import Array, Vector

Velocity: TypeAlias = Callable[[float, Vector], Vector]

# Each Euler step over the one before. Steps can land if one side of a surface is at most four times
# as fast as the other; more patience raises that limit in proportion.
_SHRINKING = 0.8
_LAST_STEP = 1e-9  # relative to the first, and so the precision of the sliding velocity
# Steps that are sure to land have this patience, or this multiple of what has sufficed; but at most
# that with which one side of a surface may be 2,000 times as fast as the other.
_SURE_PATIENCE, _SURE_FACTOR, _MOST_PATIENCE = 64, 4, 512
_TRIALS, _NUDGE = 6, 1e-4  # starts from which to try a landing, and their spacing in spans
_TAIL = 10  # steps at the end, whose distance bounds the error of a landing
_MOST_SPANS = 4  # two to arrive at a surface, and two that agree
_SMOOTH = 0.01  # a velocity that changes by less than this fraction has met no new surface
# The test for chattering takes this many Euler steps, each this fraction of the integrator's.
_TEST_STEPS, _TEST_FRACTION = 200, 0.05
_REVERSALS = 5  # a smooth oscillation, which the integrator resolves, has at most 2 in that time
_NEGLIGIBLE = 1e-3  # of a velocity, or of the integrator's tolerance


class SlidingField:
    """The mean of a velocity over Euler steps that shrink geometrically, and last `span` in all."""

    def __init__(self, velocity: Velocity, span: float, patience: int = 1) -> None:
        self._velocity, self.span, self.patience = velocity, span, patience
        ratio = _SHRINKING ** (1 / patience)
        lengths = ratio ** np.arange(math.ceil(math.log(_LAST_STEP, ratio)))
        self._weights = lengths / lengths.sum()
        self._point = self._landed = np.zeros(0)
        self._sliding: Vector | float = math.nan

    def __call__(self, t: float, z: Vector) -> Vector:
        """Return the sliding velocity; away from any surface, that is the field's own."""
        here = self._velocity(t, z)
        ahead = self._velocity(t, z + 2 * self.span * here)
        self._point = self._landed = z
        if np.all(np.abs(ahead - here) <= _SMOOTH * np.abs(here)):
            return here
        point, means = z, list[Vector]()
        # A span in which the steps arrive at a surface mixes two velocities, so another follows.
        for _ in range(_MOST_SPANS):
            mean, noise = self._mean(t, point)
            means.append(mean)
            if not means[1:] and np.all(np.abs(mean - self._sliding) <= noise):
                break  # the velocity is the last one, so z is on the same surfaces
            if means[1:] and np.all(np.abs(mean - means[-2]) <= _SMOOTH * np.abs(mean) + noise):
                break
            point = point + self.span * mean
        self._landed = z + self.span * sum(each - mean for each in means)
        self._sliding = mean
        return mean

    def landed(self, t: float, z: Vector) -> Vector:
        """Return z, moved onto any surface within reach, on which it would slide."""
        if not np.array_equal(z, self._point):
            self(t, z)
        return self._landed

    @property
    def sure_patience(self) -> int:
        return min(max(_SURE_PATIENCE, _SURE_FACTOR * self.patience), _MOST_PATIENCE)

    def advanced(self, t: float, z: Vector) -> Vector:
        """The state one span later."""
        return z + self.span * self._weights.dot(self._velocities(t, z))

    def fitted(self, t: float, z: Vector) -> "SlidingField":
        """This field, with as much patience as its Euler steps need in order to land near z.

        They have enough if their mean velocity is that of the most patient steps.
        """
        surest = SlidingField(self._velocity, self.span, self.sure_patience)
        landed = surest.advanced(t, surest.advanced(t, z))
        right, noise = surest._mean(t, landed)
        field, here = self, self._velocity(t, landed)
        while field.patience < surest.patience:
            # The steps may land by luck from one point, so they start from several.
            starts = (landed + k * _NUDGE * self.span * here for k in range(_TRIALS))
            trials = (field._mean(t, field.advanced(t, start)) for start in starts)
            allowed = _SMOOTH * abs(right) + noise
            if all(np.all(abs(mean - right) <= allowed + own) for mean, own in trials):
                return field
            field = SlidingField(self._velocity, self.span, 2 * field.patience)
        return field

    def visited(self, t: float, z: Vector) -> Iterator[tuple[float, Vector]]:
        """The points that the Euler steps visit, on all sides of the surfaces, and their weights.

        A relay's output, averaged with these weights, is the equivalent control.
        """
        moves = self.span * self._weights[:, None] * self._velocities(t, z)
        return zip(self._weights, z + (np.cumsum(moves, axis=0) - moves), strict=True)

    def _mean(self, t: float, z: Vector) -> tuple[Vector, Vector]:
        """The mean velocity over one span, and the noise that the last steps leave in it."""
        velocities, tail = self._velocities(t, z), _TAIL * self.patience
        mean = self._weights.dot(velocities)
        noise = self._weights[-tail:].dot(np.abs(velocities[-tail:]))
        mean[np.abs(mean) < noise] = 0.0  # or a long step would magnify the noise
        return mean, noise

    def _velocities(self, t: float, z: Vector) -> Array:
        """The velocity at each of the Euler steps from z."""
        moved, seen = np.zeros(z.size), []  # kept apart from z, whose size would round it
        for length in (self.span * self._weights).tolist():
            seen.append(velocity := self._velocity(t, z + moved))
            moved += length * velocity
        return np.array(seen)


def chatters(velocity: Velocity, t: float, z: Vector, step: float, tolerance: Vector) -> bool:
    """Whether it is chattering that keeps an integrator's step this short.

    If so, Euler steps that are much shorter still zigzag, or stop dead. On a smooth field they do
    neither, and on a stiff one they explode.
    """
    seen, short = np.empty((_TEST_STEPS, z.size)), _TEST_FRACTION * step
    for row in seen:
        row[:] = velocity(t, z)
        z = z + short * row
    speeds, changes = np.abs(seen).max(axis=0), np.diff(seen, axis=0)
    if not speeds.max() < np.abs(seen[:2]).max() / _NEGLIGIBLE:
        return False
    matters = step * speeds > _NEGLIGIBLE * tolerance
    if np.any(matters & (seen[-1] == 0)):
        return True
    large = np.abs(changes) > _NEGLIGIBLE * speeds
    rises, falls = (np.sum(large & (sign * changes > 0), axis=0) for sign in (1, -1))
    for j in np.flatnonzero(matters & (rises > 2) & (falls > 2)):
        if np.count_nonzero(np.diff(np.sign(changes[large[:, j], j]))) >= _REVERSALS:
            return True
    return False
