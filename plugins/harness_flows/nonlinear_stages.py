"""The stages of the `exact` flow on a nonlinear model.

There σ must be large enough to outweigh negative curvature, and the augmented Lagrangian may have
no lower bound at all. So a stage that runs away from the feasible set is taken back.

Birgin and Martínez, "Practical augmented Lagrangian methods for constrained optimization" (2014).
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from harness import Candidate, Scaled, Stepper, Vector, norm, system_of

_Ending: TypeAlias = Literal["settled", "unfinished", "ran away"]


class _Schedule(NamedTuple):
    """By trial on Silva's programs and on CUTEst."""

    first: float
    """σ at the start, relative to the objective's scale over the square of each row's."""
    growth: float
    """σ grows by this factor after a stage whose violation did not fall by `progress`."""
    progress: float
    steps: int
    """The most in a stage."""
    between_candidates: int


_EXPLICIT, _NEWTON = _Schedule(3.0, 4.0, 0.5, 2000, 100), _Schedule(100.0, 10.0, 0.05, 100, 1)
_STEEPEST = 1e12  # beyond it, σ turns the rows' rounding into multipliers
_SETTLED = 0.01  # a stage ends when the projected gradient is this fraction of ‖y − ȳ‖
_AT_REST = 1e-6  # or of its own first value, which matters once y has stopped changing
_LEAST_MOVE = 1e-14  # a relative step this short is no step
_FEASIBLE = 1e-12  # a relative violation that no larger σ would lower
# A stage has run away once its violation is this many times its first, and above the rows' scales.
_RUNAWAY = 10.0
_SHRINK = 0.1  # a scale follows a vanishing gradient by at most this factor in a stage
_STUCK = 8  # settled stages in a row, with a growing σ, that hardly lower the violation


class NonlinearStages:
    def __init__(self, scaled: Scaled, stepper: Stepper) -> None:
        self._scaled, self._stepper, self._model = scaled, stepper, scaled.model
        self._schedule = _NEWTON if stepper.traits.stiff else _EXPLICIT
        self._system: Any = system_of(self._model)
        self._x = self._system.project(self._model.starting_point())
        self._objective_scale, self._row_scales = 1.0, np.ones(self._model.rows.count)
        self._steps = 0

    def candidates(self) -> Iterator[Candidate]:
        system, rows, schedule = self._system, self._model.rows, self._schedule
        kinked, centre = np.isinf(rows.stiffness), np.zeros(rows.count)
        steepness, violation, stuck = schedule.first, math.inf, 0
        while stuck < _STUCK or self._stepper.is_tracing:
            has_objective = self._measure_scales(may_fall=not stuck)
            softness = kinked * self._row_scales**2 / (steepness * self._objective_scale)
            system.recentre(centre, softness)
            start = self._x
            ending = yield from self._stage(centre)
            if ending == "ran away":
                self._x = self._x if self._stepper.is_tracing else start
                stuck += steepness == _STEEPEST
                steepness = min(_RUNAWAY * steepness, _STEEPEST)
                continue
            system.energy(self._x)
            change = (system.penalty.y - centre) * softness / self._row_scales
            before, violation = violation, float(np.abs(change).max())
            # Without an objective the multipliers are 0, and least squares finds a feasible point.
            centre = system.penalty.y.copy() if has_objective else centre
            if ending == "settled" and violation > max(schedule.progress * before, _FEASIBLE):
                steepness = min(schedule.growth * steepness, _STEEPEST)
                stuck = stuck + 1 if violation > 0.99 * before else 0
        note = "the violation has a local minimum here, so the constraints may have no solution"
        yield replace(self._candidate(), note=note)

    def _stage(self, centre: Vector) -> Generator[Candidate, None, _Ending]:
        system, stepper, began = self._system, self._stepper, self._steps
        at_rest = _AT_REST * self._stationarity()
        farthest = max(_RUNAWAY * self._violation(), 1.0)
        steps = islice(stepper.steps(system, self._x), self._schedule.steps)
        shown, spacing = 0, self._schedule.between_candidates
        for count, x in stepper.sampled(steps):
            is_still = norm(x - self._x) <= _LEAST_MOVE * norm(x)
            self._x, self._steps = x.copy(), began + count
            slope = self._stationarity()
            if not self._violation() <= farthest:
                if stepper.is_tracing:  # which keeps the step; unseen, such stages might never end
                    yield self._candidate()
                return "ran away"
            drift = norm((system.penalty.y - centre) * self._row_scales)
            settled = is_still or not slope > max(_SETTLED * drift, at_rest)
            # Two equal candidates in a row would say that the whole method has come to rest.
            is_new = not (is_still and shown == count - 1 > 0)
            if is_new and (settled or count >= shown + spacing or stepper.is_tracing):
                shown = count
                yield self._candidate()
            if settled:
                return "settled"
        return "unfinished"

    def _sizes(self) -> Vector:
        """Newton steps are free of units. For the others σ must suit the plain Euclidean norm."""
        sizes = np.maximum(np.abs(self._x), 1.0)
        return sizes if self._stepper.traits.stiff else np.full(sizes.size, sizes.max())

    def _measure_scales(self, may_fall: bool) -> bool:
        """Measure how much the objective and each row change when the variables change by their
        own size, and say whether the objective changes at all.
        """
        sizes, model = self._sizes(), self._model
        self._system.energy(self._x)
        slope = norm(self._system.objective_gradient * sizes)
        floor = self._objective_scale * (_SHRINK if may_fall and slope else 1.0)
        self._objective_scale = float(np.fmax(slope, floor))
        if jacobian := self._system.penalty.operator.as_sparse():
            lengths = np.sqrt(
                jacobian.scaled(np.ones(model.rows.count), sizes).squared_row_lengths()
            )
            floors = self._row_scales * np.where((lengths > 0) & may_fall, _SHRINK, 1.0)
            self._row_scales = np.fmax(lengths, floors)
        return bool(slope) or not model.rows.hard.all()

    def _stationarity(self) -> float:
        gradient = self._system.gradient(self._x)
        return self._system.domain.stationarity(self._x, gradient * self._sizes())

    def _violation(self) -> float:
        """The largest of the constraints' violations at the last point, each in its own scale."""
        rows, values = self._model.rows, self._system.penalty.activities
        outside = np.abs(values - np.clip(values, rows.lower, rows.upper)) / self._row_scales
        return float((outside * rows.hard).max())

    def _candidate(self) -> Candidate:
        y = self._system.penalty.y
        return self._scaled.candidate(self._x, y, self._steps, self._system.evaluations)
