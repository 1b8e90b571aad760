"""Telling a flat tail, where the objective only levels off, from a flat set of true minima.

Far out on exp(−x), or away from a bell curve's peak, the objective is constant in float64, so the
KKT conditions hold there. A hinge such as max(0, x)² is constant too, and its flat part is a set
of minima. The two differ at the edge of the flat part: a hinge rises from it as a power of the
distance, and a tail stays negligible for most of the way.
"""

import math
from collections.abc import Iterator

import numpy as np

from harness import Model, Vector
from harness_problems.nonlinear.kkt import Point
from harness_problems.nonlinear.sizes import start_of

_MOST_TRIED = 20  # variables, the flattest first
# Relative to the objective: a variable whose terms add up to more is not flat.
_FLAT = 1e-10
# Relative to the objective.
_LEAST_RISE = 1e-15
# A multiple of a variable's size: how far along its line the objective is tried.
_FAR = 2.0**20
_BISECTIONS = 12  # the edge is then known far better than the next fraction needs
# A tenth of the way from the edge, a hinge of up to the sixth power has 1e-6 of its rise.
_NEAR_EDGE, _NEGLIGIBLE = 0.1, 1e-7


def is_on_tail(model: Model, x: Vector, y: Vector) -> bool:
    """Whether the objective is flat along some variable only because it has levelled off."""
    point, value = Point(model, x, y, is_wide=True), model.objective.value(x)
    flat = np.flatnonzero(point.is_free & (point.energies <= _FLAT * abs(value) + 1e-200))
    flattest = flat[np.argsort(point.energies[flat])[:_MOST_TRIED]]
    start = start_of(point.model)
    return any(_Line(point, value, j, start[j]).is_tail() for j in flattest)


class _Line:
    """The objective as one variable moves, and the others stay."""

    def __init__(self, point: Point, value: float, index: int, start: float) -> None:
        self._point, self._value, self._index, self._start = point, value, index, start
        self._here, self._size = float(point.x[index]), float(point.sizes[index])
        self._outward = math.copysign(1.0, self._here - start)

    def is_tail(self) -> bool:
        if self._rise(self._here + self._outward * self._size / 4) > 0:
            return False
        changes = [self._first_change(way) for way in (self._inward(), self._beyond(self._outward))]
        if any(change and self._is_better(change[1]) for change in changes):
            return True
        inward, outward = changes
        if outward or not self._is_feasible(self._here + self._outward * _FAR * self._size):
            return False  # the flat part ends, so it holds a minimum
        return self._rises_slowly(*inward) if inward else self._underflows()

    def _inward(self) -> Iterator[float]:
        """Back to the start, halving the distance from it each time, and then past it."""
        distance = self._here - self._start
        while abs(distance := distance / 2) > max(abs(self._start), 1.0) / _FAR:
            yield self._start + distance
        yield self._start
        yield from self._beyond(-self._outward, self._start)

    def _beyond(self, side: float, origin: float | None = None) -> Iterator[float]:
        size = self._size if origin is None else abs(origin) or 1.0
        for step in np.geomspace(1 / 16, _FAR, 49):
            yield (self._here if origin is None else origin) + side * size * float(step)

    def _first_change(self, places: Iterator[float]) -> tuple[float, float] | None:
        """The last place where the objective is as it is here, and the first where it is not."""
        flat = self._here
        for place in places:
            if self._rise(place) != 0:
                return flat, place
            flat = place
        return None

    def _rises_slowly(self, flat: float, risen: float) -> bool:
        top = self._start if self._rise(self._start) > self._rise(risen) else risen
        for _ in range(_BISECTIONS):
            middle = (flat + risen) / 2
            flat, risen = (middle, risen) if self._rise(middle) == 0 else (flat, middle)
        return self._rise(flat + _NEAR_EDGE * (top - flat)) < _NEGLIGIBLE * self._rise(top)

    def _underflows(self) -> bool:
        """Where no change was found at all, only the arithmetic can tell."""
        try:
            with np.errstate(under="raise"):
                self._point.model.objective.values(self._point.x[None])
        except FloatingPointError:
            return self._value == 0 or not self._point.gradient.any()
        return False

    def _is_better(self, place: float) -> bool:
        return self._rise(place) < 0 and self._is_feasible(place)

    def _is_feasible(self, place: float) -> bool:
        """Within the bounds, and no further outside any row than the point itself."""
        point, x = self._point, self._at(place)
        rows = point.model.rows
        now, activities = point.activities, rows.operator.apply(x)
        lower, upper = np.minimum(rows.lower, now), np.maximum(rows.upper, now)
        return x[self._index] == place and bool(
            np.all((lower <= activities) & (activities <= upper))
        )

    def _rise(self, place: float) -> float:
        """0 if it is within rounding, and NaN where the objective is not defined."""
        rise = float(self._point.model.objective.value(self._at(place)) - self._value)
        return 0.0 if abs(rise) <= _LEAST_RISE * abs(self._value) else rise

    def _at(self, place: float) -> Vector:
        x = self._point.x.copy()
        x[self._index] = place
        return self._point.box.project(x)
