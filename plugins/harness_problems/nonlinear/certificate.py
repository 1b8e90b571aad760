"""Whether a point is a local minimum of a nonlinear program."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from harness import Model, Vector, Verdict, finite_size
from harness_problems.nonlinear.kkt import Point
from harness_problems.nonlinear.precision import hides_the_data, with_precision
from harness_problems.nonlinear.tails import is_on_tail
from harness_problems.nonlinear.witness import Witness


class LocalCertificate:
    def __init__(self, model: Model, precision: float) -> None:
        self._model, self._precision = model, precision
        self._last: tuple[Point, Witness] | None = None
        """The latest point from which a witness was found, and that witness."""

    def screen(self, x: Vector, y: Vector | None) -> Verdict:
        point = Point.with_best_multipliers(self._model, x, y)
        return with_precision(
            Verdict(self._model.objective.value(point.x), point.errors), self._precision
        )

    def __call__(self, x: Vector, y: Vector | None) -> Verdict:
        return self.along([(x, y)])[0]

    def along(self, path: Sequence[tuple[Vector, Vector | None]]) -> list[Verdict]:
        """Each point is measured against the local minimum beside the last."""
        points = [Point.with_best_multipliers(self._model, x, y) for x, y in path]
        witness = self._witness(points[-1], self._model.objective.value(points[-1].x))
        return [self._verdict(point, witness) for point in points]

    def _verdict(self, point: Point, witness: Witness | str) -> Verdict:
        value, errors = self._model.objective.value(point.x), dict(point.errors)
        if isinstance(witness, str):
            verdict = Verdict(value, errors, unconfirmed=witness)
        else:
            for name, error in witness.errors(point, value).items():
                errors[name] = max(error, errors.get(name, 0.0))
            verdict = Verdict(value, errors, witness.scale(value))
        return with_precision(verdict, self._precision)

    def _witness(self, point: Point, value: float) -> Witness | str:
        """The local minimum beside the point, or why there is none."""
        if not (point.is_finite and np.isfinite(value)):
            return "the objective or a constraint is not finite there"
        origin, known = self._last or (None, None)
        if origin and known and np.array_equal(point.x, origin.x):
            return known  # a baseline often ends at the same point under a tighter tolerance
        is_on_its_way = origin and known and point.follows(origin, known.point.x)
        if known and is_on_its_way and (point.violation(point.row_sizes) or value >= known.value):
            return known
        if not (feasible := Witness.at(self._model, point.x, point.y, self._precision)):
            return "no point beside it meets the constraints to rounding"
        if isinstance(witness := feasible.improved(), str):
            return witness
        if hides_the_data(_binding_terms(feasible.point), self._terms_at_start):
            return "it lies so far off that rounding could hide a violation"
        if is_on_tail(self._model, witness.point.x, witness.point.y):
            return "the objective has only levelled off on a flat tail"
        self._last = point, witness
        return witness

    @cached_property
    def _terms_at_start(self) -> Vector:
        model, rows = self._model, self._model.rows
        first = Point(model, model.starting_point(), np.zeros(rows.count))
        terms = first.slopes.apply(np.abs(first.x)) + np.abs(first.activities)
        return terms + finite_size(rows.lower, rows.upper)


def _binding_terms(point: Point) -> Vector:
    """The terms of each row that is at a limit; 0 for the others."""
    rows = point.model.rows
    slacks = np.minimum(point.activities - rows.lower, rows.upper - point.activities)
    return np.where(slacks <= point.row_rounding, point.slopes.apply(np.abs(point.x)), 0.0)
