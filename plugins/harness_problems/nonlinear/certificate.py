"""Whether a point is a local minimum of a nonlinear program."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from harness import Array, Model, Vector, Verdict, finite_size, max_relative_error
from harness_problems.nonlinear.functions import value_at
from harness_problems.nonlinear.kkt import Point
from harness_problems.nonlinear.precision import hides_the_data, with_precision
from harness_problems.nonlinear.sizes import largest_sizes
from harness_problems.nonlinear.tails import is_on_tail
from harness_problems.nonlinear.witness import Witness

# Along a trajectory one witness serves until the residual has fallen by this factor, if the point
# is near the witness, or has so large a residual that it is no other minimum.
_PROGRESS, _NEAR, _ON_ITS_WAY = 30.0, 1e-2, 1e-4


class _Search(NamedTuple):
    origin: Point
    witness: Witness

    def serves(self, point: Point) -> bool:
        largest = largest_sizes(point.model, self.witness.point.x)
        before, now = (
            max_relative_error(each.x - self.witness.point.x, largest)
            for each in (self.origin, point)
        )
        is_alike = now <= 2 * before and self.origin.error <= _PROGRESS * point.error
        return is_alike and (before <= _NEAR or point.error > _ON_ITS_WAY)


class LocalCertificate:
    def __init__(self, model: Model, precision: float) -> None:
        self._model, self._precision = model, precision
        self._last: _Search | None = None

    def screen(self, x: Vector, y: Vector | None) -> Verdict:
        point = Point.with_best_multipliers(self._model, x, y)
        return with_precision(
            Verdict(value_at(self._model, point.x), point.errors), self._precision
        )

    def __call__(self, x: Vector, y: Vector | None) -> Verdict:
        point = Point.with_best_multipliers(self._model, x, y)
        value, errors = value_at(self._model, point.x), dict(point.errors)
        if isinstance(witness := self._witness(point), str):
            verdict = Verdict(value, errors, unconfirmed=witness)
        else:
            for name, error in witness.errors(point, value).items():
                errors[name] = max(error, errors.get(name, 0.0))
            verdict = Verdict(value, errors, witness.scale(value))
        return with_precision(verdict, self._precision)

    def _witness(self, point: Point) -> Witness | str:
        """The local minimum beside the point, or why there is none."""
        if not (point.is_finite and np.isfinite(value_at(self._model, point.x))):
            return "the objective or a constraint is not finite there"
        if self._last and self._last.serves(point):
            return self._last.witness
        if not (feasible := Witness.at(self._model, point.x, point.y, self._precision)):
            return "no point beside it meets the constraints to rounding"
        witness = feasible.improved()
        rounding = np.where(_is_binding(feasible), feasible.point.row_rounding, 0.0)
        if hides_the_data(rounding, self._terms_at_start):
            return "it lies so far off that rounding could hide a violation"
        if is_on_tail(self._model, witness.point.x, witness.point.y):
            return "the objective has only levelled off on a flat tail"
        self._last = _Search(point, witness)
        return witness

    @cached_property
    def _terms_at_start(self) -> Vector:
        model, rows = self._model, self._model.rows
        first = Point(model, model.starting_point(), np.zeros(rows.count))
        terms = first.slopes.apply(np.abs(first.x)) + np.abs(first.activities)
        return terms + finite_size(rows.lower, rows.upper)


def _is_binding(witness: Witness) -> Array:
    point, rows = witness.point, witness.point.model.rows
    slacks = np.minimum(point.activities - rows.lower, rows.upper - point.activities)
    return slacks <= point.row_rounding
