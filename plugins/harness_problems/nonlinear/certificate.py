"""Whether a point is a local minimum of a nonlinear program, in whatever units it is written."""

import math
from functools import cached_property
from operator import attrgetter

import numpy as np

from harness import Model, Vector, Verdict, finite_size, max_relative_error
from harness_problems.nonlinear.kkt import Point, least_sizes
from harness_problems.nonlinear.probes import Neighbourhood
from harness_problems.nonlinear.tails import is_on_tail

# A point whose KKT error is above this fails anyway, and is not probed.
_WORTH_PROBING = 1e-2
# The violation below which other multipliers than the method's are tried; and how many times
# smaller their first-order error must be than the best error so far, to be probed too.
_WORTH_OTHER_MULTIPLIERS, _BETTER = 1e-3, 2.0
# A KKT error below this, as at a symmetric start, gets every direction probed.
_SUSPICIOUS = 1e-9
# Relative to the objective's terms, and of x.
_ROUNDING, _LAST_DIGITS = 2e-15, 1e-13
# Newton's step leaves less than this fraction of an objective that tends to 0.
_VANISHED = 1e-10
# An optimum of 0 is measured against this fraction of the objective's change since the start.
_NEAR_ZERO = 1e-4
_GROWTH = 10.0  # a row's terms count for at most this many times what they were at the start
_ERROR = attrgetter("error")


class LocalCertificate:
    def __init__(self, model: Model) -> None:
        self._model, self._least = model, least_sizes(model)
        self._start = model.domain.project(model.starting_point())
        first = model.objective.evaluate(self._start)[0]
        self._first_value = first if math.isfinite(first) else 0.0

    def __call__(self, x: Vector, y: Vector | None, probes: bool = True) -> Verdict:
        """Without `probes`, the first-order conditions alone are measured."""
        point = Point(self._model, x, y, self._least)
        if not point.is_finite:
            return Verdict(
                point.value, {"objective or a constraint is not finite, so the error": np.inf}
            )
        tried = [(point, point.errors())]
        if tried[0][1]["constraint violation"] <= _WORTH_OTHER_MULTIPLIERS:
            tried += [(other, other.errors()) for other in point.with_other_multipliers()]
        if not probes:
            return min((Verdict(point.value, errors) for _, errors in tried), key=_ERROR)
        best = Verdict(point.value, {"error": math.inf})
        for point, errors in sorted(tried, key=lambda pair: max(pair[1].values())):
            if best.error == math.inf or _SUSPICIOUS < best.error > _BETTER * max(errors.values()):
                verdict = Verdict(point.value, errors | self._second_order(point, errors))
                best = min(verdict, best, key=_ERROR)
        return best

    def _second_order(self, point: Point, errors: dict[str, float]) -> dict[str, float]:
        if not max(errors.values()) <= _WORTH_PROBING:
            return {}
        around = Neighbourhood(point)
        lasting = self._lasting_violation(point, around)
        gain = self._gain(point, around, thorough=False)
        if max(gain, *errors.values()) <= _SUSPICIOUS or self._is_unmoved(point):
            gain = self._gain(point, around, thorough=True)
        if gain <= _WORTH_PROBING and is_on_tail(point, self._start):
            return {"objective has only levelled off on a flat tail, so the error": 1.0}
        return {"gain at a nearby point": gain, "violation that no step removes": lasting}

    def _lasting_violation(self, point: Point, around: Neighbourhood) -> float:
        """Equations with no solution can seem to hold far out, where huge terms cancel. So a
        violation that Newton's steps leave is measured against the rows' terms at the start too.
        """
        rows = self._model.rows
        rounding = _LAST_DIGITS * point.jacobian.magnitudes().apply(point.sizes)

        def violation(values: Vector) -> float:
            misfit = np.abs(values - np.clip(values, rows.lower, rows.upper))
            return max_relative_error(np.maximum(misfit - rounding, 0.0), self._first_terms)

        return min(violation(point.activities), violation(around.activities), 1.0)

    @cached_property
    def _first_terms(self) -> Vector:
        """Infinite for a row that has none at the start."""
        first, rows = Point(self._model, self._start, None, self._least), self._model.rows
        terms = first.jacobian.magnitudes().apply(first.sizes) + np.abs(first.activities)
        terms += finite_size(rows.lower, rows.upper)
        return np.where(terms > 0, _GROWTH * terms, np.inf)

    def _is_unmoved(self, point: Point) -> bool:
        return bool(
            np.any((point.x == self._model.starting_point()) & (point.lagrangian_gradient == 0))
        )

    def _gain(self, point: Point, around: Neighbourhood, thorough: bool) -> float:
        """The objective's error, as shown by the best point nearby, relative to its size or, if
        less, to its variation.
        """
        gain, better = _best(point, around, thorough)
        if not gain:
            return 0.0
        free = np.isnan(point.held)
        slopes, balanced = (
            np.abs(point.gradient) * free,
            np.abs(point.lagrangian_gradient - point.gradient) * free,
        )
        variation = abs(self._first_value - point.value) + slopes.dot(np.abs(point.x))
        size = min(abs(point.value), variation)
        # Where the optimum is 0, both the objective and the step to the better point must be
        # negligible.
        floor = _NEAR_ZERO * (variation + 1e-3 * balanced.dot(point.sizes))
        near_zero = max(
            max_relative_error(better - point.x, point.sizes) ** 2, _fraction(gain + size, floor)
        )
        if near_zero < min(_fraction(gain, size), _WORTH_PROBING):
            near_zero = max(near_zero, self._gain_over_optimum(point, gain, better))
        return min(_fraction(gain, size), near_zero)

    def _gain_over_optimum(self, point: Point, gain: float, better: Vector) -> float:
        """Probe again from the better point.

        If the objective has settled there, the optimum is not 0 after all, and the gain is measured
        against it.
        """
        there = Point(self._model, better, point.y, self._least)
        if not there.is_finite or abs(there.value) <= _VANISHED * abs(point.value):
            return 0.0
        further = _best(there, Neighbourhood(there), thorough=False)[0]
        return _fraction(gain, abs(there.value)) if further < 1e-3 * abs(there.value) else 0.0


def _best(point: Point, around: Neighbourhood, thorough: bool) -> tuple[float, Vector]:
    """The decrease to the best point nearby, or 0 if that is only rounding; and that point."""
    fall, move = max(around.falls(thorough), key=lambda f: f[0], default=(0.0, 0 * point.x))
    gain, sizes = abs(around.value - point.value) + fall, np.abs(point.x) * np.isnan(point.held)
    noise = _ROUNDING * (abs(point.value) + np.abs(point.gradient).dot(sizes))
    noise += _LAST_DIGITS**2 * np.abs(point.secant(sizes, 1e-6)).dot(sizes)
    return gain * (gain > noise), around.feasible_point + move


def _fraction(part: float, whole: float) -> float:
    return part / whole if whole > part else float(part > 0)
