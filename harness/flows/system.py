"""A model's energy as a gradient system."""

from functools import cached_property

import numpy as np

from harness.flows.penalty import Penalty
from harness.jit import kernel
from harness.model.model import Model
from harness.vectors import Vector


class ModelSystem:
    """The `GradientSystem` of `E = objective + penalty`, on the model's domain."""

    def __init__(self, model: Model) -> None:
        self.objective = model.objective.tuned()
        self.penalty = Penalty(model.rows)
        self.domain = model.domain
        self.project = model.domain.project
        self.descend = model.domain.descend
        self.evaluations = 0
        self._has_rows = model.rows.count > 0
        self._point = np.full(model.size, np.nan)
        self._energy = np.nan
        self._gradient = self._point
        self._slope = 0.0

    def recentre(self, centre: Vector, softness: Vector, slope: float | None = None) -> None:
        """Set ȳ and 1/σ. `slope` stands in for the rows' own in `lipschitz`."""
        self.penalty.recentre(centre, softness)
        self._slope = self.penalty.steepest_slope if slope is None else slope
        self._point[0] = np.nan

    @property
    def lipschitz(self) -> float:
        objective, rows = self._curvatures
        return objective + self._slope * rows or 1.0  # a linear energy allows any step

    @cached_property
    def _curvatures(self) -> tuple[float, float]:
        rows = self.penalty.operator.norm_bound() ** 2 if self._has_rows else 0.0
        return self.objective.curvature_bound(), rows

    def energy(self, x: Vector) -> float:
        if _replace_if_different(self._point, x):
            self._evaluate()
        return self._energy

    def gradient(self, x: Vector) -> Vector:
        if _replace_if_different(self._point, x):
            self._evaluate()
        return self._gradient

    def dot(self, a: Vector, b: Vector) -> float:
        return a.dot(b)

    def total(self, sums: tuple[float, ...]) -> tuple[float, ...]:
        return sums

    def stationarity(self, x: Vector) -> float:
        return self.domain.stationarity(x, self.gradient(x))

    def _evaluate(self) -> None:
        self.evaluations += 1
        self._energy, self._gradient = self.objective.evaluate(self._point)
        if self._has_rows:
            self._energy += self.penalty.add_gradient(self._point, self._gradient)


@kernel
def _replace_if_different(kept: Vector, x: Vector) -> bool:
    """Compare values, not identities: an integrator may update its vectors in place."""
    if x.size != kept.size:
        raise ValueError("the integrator gave a vector of the wrong length")
    different = False
    for j in range(x.size):
        different |= kept[j] != x[j]
    if different:
        for j in range(x.size):
            kept[j] = x[j]
    return different
