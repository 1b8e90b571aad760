"""The stages of the `exact` flow: the penalty parameter σ of each, and when the multipliers are
updated.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from harness import Box, Candidate, Model, Scaled, Stepper, Vector, system_of
from harness_flows.faces import FaceScaling

_MOST_ROUNDS = 1000  # in effect no limit
# The factor by which the primal weight changes, after a stage that gives no ratio ‖y‖/‖x‖ to aim
# at.
_WEIGHT_CHANGE = 2.0
_STATE_RESOLUTION = 1e-15  # a few units in the last place
_STILL = 1e-14  # a relative move that is only rounding
_WEIGHT_RANGE = 1e6  # where x or y tends to zero, their ratio stops being a guide


class _Stages(ABC):
    most_steps: int
    most_rounds = 1
    """Rounds of `most_steps` before the multipliers are updated even though x has not settled."""
    settled: float
    """A stage ends when the projected gradient is below this fraction of `‖y − ȳ‖`."""
    at_rest = 1e-6
    """It also ends at this fraction of its first gradient, which matters once y has stopped
    changing.
    """

    def __init__(self, scaled: Scaled, stepper: Stepper, compiled: bool = True) -> None:
        self._scaled, self._stepper, self._compiled = scaled, stepper, compiled
        self._model = self._posed(scaled.model)
        self._system = system_of(self._model)
        self._x = self._system.project(self._model.starting_point())
        self._first_weight = self._weight = self._guess_weight()

    def candidates(self) -> Iterator[Candidate]:
        kinked = np.isinf(self._model.rows.stiffness).astype(float)
        # With L1 costs alone, x is given time to settle: updating the multipliers too early makes
        # them oscillate.
        rounds = self.most_rounds if self._scaled.model.rows.hard.any() else _MOST_ROUNDS
        total = 0
        while True:
            system = self._system
            system.recentre(system.penalty.y, kinked / self._slope())
            at_rest = max(self.at_rest * system.stationarity(self._x), self._noise())
            test, done = (self.settled, at_rest, self.most_steps, self._compiled), 0
            for count, self._x, settled in self._stepper.until_settled(system, self._x, *test):  # noqa: B020
                total += count
                yield self._candidate(total)
                if (done := done + (settled is not None)) == rounds:
                    break
            self._after_stage(bool(settled))

    def _candidate(self, steps: int) -> Candidate:
        y = self._system.penalty.y[: self._scaled.model.rows.count]
        return self._scaled.candidate(self._x, y, steps, self._system.evaluations)

    def _posed(self, model: Model) -> Model:
        return model

    def _noise(self) -> float:
        """The size of the gradient that rounding alone would leave."""
        return 0.0

    @abstractmethod
    def _slope(self) -> float | Vector:
        """The penalty parameter σ for the next stage."""

    def _after_stage(self, settled: bool) -> None:
        """Move the primal weight toward ‖y‖/‖x‖."""
        spread = self._model.spread
        size, size_of_y = spread.variables.norm(self._x), spread.rows.norm(self._system.penalty.y)
        if size > 0 and size_of_y > 0:
            weight = math.sqrt(self._weight * size_of_y / size)
        else:  # one of them is held at 0, and the other must travel further before it moves
            weight = self._weight * (
                _WEIGHT_CHANGE if size_of_y > 0 else 1 / _WEIGHT_CHANGE if size > 0 else 1.0
            )
        self._set_weight(weight)

    def _set_weight(self, weight: float) -> None:
        first = self._first_weight
        self._weight = min(max(weight, first / _WEIGHT_RANGE), first * _WEIGHT_RANGE)

    def _guess_weight(self) -> float:
        return self._scaled.weight


class ExplicitStages(_Stages):
    """Stages for explicit integrators. Their steps shrink as σ grows, so it stays moderate.

    The method of multipliers converges if its inner errors shrink (Rockafellar, 1976). So the first
    stages are loose, which suits an easy problem, and later ones are tighter and steeper.
    """

    # Chosen by trial on the Netlib programs of up to 5,000 nonzeros, as are the numbers below.
    most_steps, settled, _steepness = 1000, 0.01, 10.0
    _TIGHTEST, _TIGHTEN, _STEEPEST, _GROWTH = 4e-4, 0.8, 50.0, 1.12
    # The weight is reviewed once the run has grown by this factor, and then moves this far.
    _REVIEW, _SMOOTHING = 1.4, 0.7
    _reviewed: tuple[int, Vector, Vector] | None = None
    _row_scales: Vector | float = 1.0

    def _slope(self) -> float | Vector:
        return self._steepness * self._weight * self._row_scales**2

    def _after_stage(self, settled: bool) -> None:
        if not self._model.rows.hard.any():
            super()._after_stage(settled)
            return
        self.settled = max(self._TIGHTEN * self.settled, self._TIGHTEST)
        self._steepness = min(self._GROWTH * self._steepness, self._STEEPEST)
        if not self._reviewed or self._system.evaluations >= self._REVIEW * self._reviewed[0]:
            self._review(settled)
            self._reviewed = self._system.evaluations, self._x.copy(), self._system.penalty.y.copy()

    def _review(self, settled: bool) -> None:
        """Move the primal weight toward ‖Δy‖/‖Δx‖ since its last review, as PDLP does."""
        x, y = self._x, self._system.penalty.y
        _, old_x, old_y = self._reviewed or (0, x, y)
        of_x, of_y = self._model.spread.variables.norm, self._model.spread.rows.norm
        moved_x, moved_y = of_x(x - old_x), of_y((y - old_y) / self._row_scales)
        if moved_x > _STILL * of_x(x) and moved_y > _STILL * of_y(y):
            self._set_weight(self._weight * (moved_y / moved_x / self._weight) ** self._SMOOTHING)
        else:
            super()._after_stage(settled)


class FaceStages(ExplicitStages):
    """Explicit stages whose scaling follows the face on which x moves.

    Each row gets its own σ after a stage. The columns' scales need a new system, so they change
    only at a review. That raises the Lipschitz constant, and so suits only an integrator whose
    steps follow the local curvature.
    """

    _TIGHTEST = 2e-3
    _FIRST_RESCALING = 100  # evaluations; a shorter run would not win its cost back
    # After these the rows too change only at a review, since the multipliers converge only in a
    # metric that lasts.
    _RESTLESS_STAGES = 100

    def __init__(self, scaled: Scaled, stepper: Stepper, compiled: bool = True) -> None:
        super().__init__(scaled, stepper, compiled)
        self._equilibrated, self._face = scaled, FaceScaling(scaled.model)
        self._columns, self._stages = np.ones(scaled.model.size), 0

    def _after_stage(self, settled: bool) -> None:
        box, x = self._model.explicit(shared=True).box, self._x
        self._face.observe((box.lower < x) & (x < box.upper), self._system.penalty.y != 0)
        self._stages, last_review = self._stages + 1, self._reviewed
        super()._after_stage(settled)
        if self._stages <= self._RESTLESS_STAGES or self._reviewed is not last_review:
            self._row_scales = self._face.rows(self._columns)

    def _review(self, settled: bool) -> None:
        super()._review(settled)
        if (old := self._system).evaluations < self._FIRST_RESCALING:
            return
        x = self._columns * self._x
        self._columns = self._face.columns(self._steepness * self._weight)
        self._scaled = self._equilibrated.with_columns(self._columns)
        self._model, self._system = self._scaled.model, system_of(self._scaled.model)
        self._x = self._system.project(x / self._columns)
        self._system.penalty.y[:], self._system.evaluations = old.penalty.y, old.evaluations


class NewtonStages(_Stages):
    """Stages for Newton steps, with a growing σ. Bounds become rows, so that the line search is
    exact.
    """

    # By trial on Netlib and Maros-Mészáros, as are the numbers below.
    most_steps, most_rounds, settled = 50, 20, 1e-4
    at_rest = 1e-8
    _steepness, _GROWTH, _STEEPEST = 30.0, 2.0, 1e9
    _is_polishing, _POLISH, _NOISY = False, 1e-4, 1e-10

    def _posed(self, model: Model) -> Model:
        if not (model.rows.operator.as_sparse() and isinstance(model.domain, Box)):
            return model
        start = model.domain.project(model.starting_point())
        rows = model.rows.above(model.domain.bound_rows())
        return replace(model, rows=rows, domain=Box.of(model.size), start=start)

    def _slope(self) -> float:
        return self._steepness * self._weight * (self._POLISH if self._is_polishing else 1.0)

    def _after_stage(self, settled: bool) -> None:
        """Adapt σ. A large one magnifies the rounding of x into y, and one stage with a small σ
        then removes that noise.
        """
        if self._is_polishing:
            self._is_polishing = False
            return
        slope, penalty = self._system.stationarity(self._x), self._system.penalty
        noisy = self._NOISY * self._model.spread.rows.norm(penalty.y) < slope <= self._noise()
        self._is_polishing = noisy and self._steepness * self._POLISH > 1
        super()._after_stage(settled)
        if slope > self.settled * penalty.drift:
            self._steepness /= self._GROWTH  # it ran out of steps, or reached rounding
        else:
            self._steepness = min(self._GROWTH * self._steepness, self._STEEPEST)

    def _noise(self) -> float:
        return _STATE_RESOLUTION * self._slope() * self._model.spread.variables.norm(self._x)
