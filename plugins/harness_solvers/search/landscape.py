"""A model as a population method sees it: values at many points, within a box."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from harness import Array, Box, Candidate, Model, Random, Unsupported, Vector

_VIOLATION_PRICE = 1e4  # it must exceed the multipliers, and does for functions of order 1


class Landscape:
    def __init__(self, model: Model) -> None:
        if model.objective.is_quadratic or not isinstance(model.domain, Box):
            raise Unsupported("a search by values is for nonlinear objectives on a box")
        self._model, self.box = model, model.domain
        self.evaluations = 0
        self.population = np.zeros(1)
        """The latest values of a search's population."""

    def values(self, points: Array) -> Vector:
        """The objective at each point, plus an L1 penalty on the constraints.

        NaN counts as the worst value.
        """
        self.evaluations += len(points)
        values, rows = self._model.objective.values(points), self._model.rows
        if rows.count:
            activities = rows.operator.apply_to_rows(points)
            values = values + _VIOLATION_PRICE * np.abs(
                activities - np.clip(activities, rows.lower, rows.upper)
            ).sum(axis=1)
        return np.where(np.isfinite(values), values, np.inf)

    def scatter(self, count: int, side: float | None, rng: Random) -> tuple[Array, Vector]:
        """Points in a cube around the start; by default across the box. Also the cube's sides."""
        centre = self.box.project(self._model.starting_point())
        sides = np.full(self.box.size, side or 1.0)
        if side is None:
            bounded = np.isfinite(self.box.upper - self.box.lower)
            sides[bounded] = (self.box.upper - self.box.lower)[bounded]
            centre[bounded] = self.box.lower[bounded] + sides[bounded] / 2
        return self.box.project(centre + sides * rng.uniform(-0.5, 0.5, (count, sides.size))), sides

    def candidates(
        self, bests: Iterator[tuple[Vector, float]], iterations: int
    ) -> Iterator[Candidate]:
        for count, (best, _) in enumerate(islice(bests, iterations), 1):
            note = f"stopped after iterations={count}"
            metrics = {"diversity": self.population.var()}
            yield Candidate(best, None, count, self.evaluations, note=note, metrics=metrics)
