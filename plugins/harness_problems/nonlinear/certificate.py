"""Whether a point is a local minimum of a nonlinear program, in whatever units it is written."""

import math

import numpy as np

from harness import Model, Vector, Verdict, worst_share
from harness_problems.nonlinear.kkt import Point, least_sizes
from harness_problems.nonlinear.probes import Surroundings
from harness_problems.nonlinear.tails import is_on_tail

_WORTH_PROBING = 1e-2  # a KKT error above this speaks for itself
_SUSPICIOUS = 1e-9  # one below this, as at a symmetric start, has every direction walked
_ROUNDING, _LAST_DIGITS = 2e-15, 1e-13  # of the objective's terms, and of x
_VANISHED = 1e-10  # of the objective before: what Newton's step leaves of one that tends to 0
_NEAR_ZERO = 1e-4  # of the way that the objective has come: what an optimum of 0 is measured by


class LocalCertificate:
    def __init__(self, model: Model) -> None:
        self._model, self._least = model, least_sizes(model)
        self._start = model.domain.project(model.starting_point())
        first = model.objective.evaluate(self._start)[0]
        self._first_value = first if math.isfinite(first) else 0.0

    def __call__(self, x: Vector, y: Vector | None) -> Verdict:
        point = Point(self._model, x, y, self._least)
        if not point.is_finite:
            return Verdict(
                point.value, {"objective or a constraint is not finite, so the error": np.inf}
            )
        errors = point.errors()
        if max(errors.values()) <= _WORTH_PROBING:
            around = Surroundings(point)
            gain = self._gain(point, around, thorough=False)
            if max(gain, *errors.values()) <= _SUSPICIOUS or self._is_unmoved(point):
                gain = self._gain(point, around, thorough=True)
            errors["gain at a nearby point"] = gain
            if gain <= _WORTH_PROBING and is_on_tail(point, self._start):
                errors["objective has only levelled off on a flat tail, so the error"] = 1.0
        return Verdict(point.value, errors)

    def _is_unmoved(self, point: Point) -> bool:
        return bool(np.any((point.x == self._model.starting_point()) & (point.pull == 0)))

    def _gain(self, point: Point, around: Surroundings, thorough: bool) -> float:
        """How far off the objective is, as a share of its size or, if less, of its variation."""
        gain, better = _best(point, around, thorough)
        if not gain:
            return 0.0
        free = np.isnan(point.held)
        slopes, balanced = np.abs(point.gradient) * free, np.abs(point.pull - point.gradient) * free
        variation = abs(self._first_value - point.value) + slopes.dot(np.abs(point.x))
        size = min(abs(point.value), variation)
        # Where the optimum is 0, the objective must be all but gone and the point all but there.
        floor = _NEAR_ZERO * (variation + 1e-3 * balanced.dot(point.sizes))
        near_zero = max(worst_share(better - point.x, point.sizes) ** 2, _share(gain + size, floor))
        if near_zero < min(_share(gain, size), _WORTH_PROBING):
            near_zero = max(near_zero, self._gain_over_optimum(point, gain, better))
        return min(_share(gain, size), near_zero)

    def _gain_over_optimum(self, point: Point, gain: float, better: Vector) -> float:
        """If a second look finds that the objective has settled, the optimum is not 0 after all."""
        there = Point(self._model, better, point.y, self._least)
        if not there.is_finite or abs(there.value) <= _VANISHED * abs(point.value):
            return 0.0
        further = _best(there, Surroundings(there), thorough=False)[0]
        return _share(gain, abs(there.value)) if further < 1e-3 * abs(there.value) else 0.0


def _best(point: Point, around: Surroundings, thorough: bool) -> tuple[float, Vector]:
    """By how much the objective is off, unless by rounding alone; and the point that shows it."""
    fall, move = max(around.falls(thorough), key=lambda f: f[0], default=(0.0, 0 * point.x))
    gain, sizes = abs(around.value - point.value) + fall, np.abs(point.x) * np.isnan(point.held)
    noise = _ROUNDING * (abs(point.value) + np.abs(point.gradient).dot(sizes))
    noise += _LAST_DIGITS**2 * np.abs(point.secant(sizes, 1e-6)).dot(sizes)
    return gain * (gain > noise), around.foot + move


def _share(part: float, whole: float) -> float:
    return part / whole if whole > part else float(part > 0)
