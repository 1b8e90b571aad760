"""Observers that search for the state at each sample."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from harness import (
    Array,
    Box,
    Candidate,
    Instance,
    Model,
    Picture,
    Rows,
    Settings,
    Solution,
    Solver,
    SumOfSquares,
    Vector,
    Verdict,
    max_relative_error,
    traits_of,
)
from harness_problems.nonlinear.inner import solve_inner
from harness_problems.nonlinear.observer.drawing import state_errors, states_picture
from harness_problems.nonlinear.observer.fits import StaticFit
from harness_problems.nonlinear.observer.plant import Plant
from harness_problems.nonlinear.observer.samples import Samples

_FRACTIONS_OF_TIME = 5  # a hard sample may take this many times an equal part of the time


@dataclass(frozen=True)
class SampledPlant:
    """The `Dynamics` that a filter needs."""

    plant: Plant
    samples: Samples
    wanted: Sequence[int]

    @property
    def measurements(self) -> Array:
        return self.samples.outputs

    def step(self, state: Vector, sample: int) -> tuple[Vector, Array]:
        period = self.samples.times[sample + 1] - self.samples.times[sample]
        return self.plant.advance_with(
            state, np.eye(state.size), self.samples.inputs[sample], period
        )

    def output(self, state: Vector, sample: int) -> tuple[Vector, Array]:
        u = self.samples.inputs[sample]
        return self.plant.output.value(state, u), self.plant.output.jacobian(state, u)


class StateSearch(Instance):
    """x holds one state for each fit. Each search starts from the last one's answer."""

    def __init__(self, observed: SampledPlant, fits: Sequence[SumOfSquares], box: Box) -> None:
        self._observed, self._fits, self._box = observed, fits, box
        self.model = Model(
            fits[0], Rows.none(box.size), box, dynamics=observed, always_project=True
        )

    def candidates(self, solver: Solver, model: Model, settings: Settings) -> Iterator[Candidate]:
        if len(self._fits) == 1 or traits_of(solver).filters:
            yield from solver.solve(model, settings)
            return
        states, steps, evaluations = np.zeros((len(self._fits), model.size)), 0, 0
        seeds = np.random.default_rng(settings.seed).integers(2**32, size=len(states))
        share = _FRACTIONS_OF_TIME * settings.time_limit / len(states)
        for k, fit in enumerate(self._fits):
            local = replace(model, objective=fit, start=states[k].copy(), dynamics=None)
            found, _ = solve_inner(
                solver,
                local,
                replace(settings, seed=int(seeds[k])),
                partial(self._error, fit),
                share,
            )
            states[k:] = found.x
            steps = steps + (found.iterations or 0)
            evaluations = evaluations + (found.evaluations or 0)
            estimate = math.inf if k + 1 < len(states) else None
            yield Candidate(
                states.ravel(), None, steps, evaluations, estimate, note="every sample had its turn"
            )

    def certify(self, candidate: Candidate) -> Verdict:
        """The mean of the objectives, and the worst of the errors."""
        verdicts = [
            self._verdict(fit, x)
            for fit, x in zip(self._fits, self._states(candidate), strict=True)
        ]
        worst = max(verdicts, key=lambda verdict: verdict.error)
        return replace(worst, objective=float(np.mean([verdict.objective for verdict in verdicts])))

    def metrics(self, candidate: Candidate) -> dict[str, Any]:
        return state_errors(self._observed.samples, self._observed.wanted, self._states(candidate))

    def solution(self, candidate: Candidate) -> Solution:
        names, states = self._observed.plant.state_names, self._states(candidate)
        if len(states) == 1:
            return Solution(states[0], names)
        return Solution(states, [f"{name}[{k}]" for k in self._observed.wanted for name in names])

    def picture(self, candidate: Candidate, path: Sequence[Candidate]) -> Picture:
        observed = self._observed
        return states_picture(
            observed.plant.state_names, observed.samples, observed.wanted, self._states(candidate)
        )

    def _states(self, candidate: Candidate) -> Array:
        return self._box.project(candidate.x.reshape(len(self._fits), -1))

    def _error(self, fit: SumOfSquares, candidate: Candidate) -> float:
        return self._verdict(fit, candidate.x).error

    def _verdict(self, fit: SumOfSquares, x: Vector) -> Verdict:
        """Judge one state. Each output is measured against its own size.

        Noise leaves a window with a residual, so there only the part counts that a step within the
        bounds could remove.
        """
        residuals, jacobian = fit.residuals(x := self._box.project(x))
        value = float(residuals.dot(residuals))
        if not np.isfinite(value + jacobian.sum()):
            return Verdict(value, {"residual": math.inf})
        if isinstance(fit, StaticFit):
            return Verdict(value, {"residual": max_relative_error(residuals, self._sizes)})
        free = self._box.face(x, residuals @ jacobian).free
        slopes = jacobian if free is None else jacobian[:, free]
        slopes = slopes / np.fmax(np.linalg.norm(slopes, axis=0), np.finfo(float).tiny)
        removable = slopes @ np.linalg.lstsq(slopes, residuals)[0]
        error = max_relative_error(removable.reshape(-1, self._sizes.size), self._sizes)
        return Verdict(value, {"removable residual": error})

    @cached_property
    def _sizes(self) -> Vector:
        """The size of each measured quantity: its range over the run, unless it is all but
        constant.
        """
        plant, samples = self._observed.plant, self._observed.samples
        values = (
            samples.extended(plant) if isinstance(self._fits[0], StaticFit) else samples.outputs
        )
        sizes = np.maximum(np.ptp(values, axis=0), 1e-6 * np.abs(values).max(axis=0))
        return np.where(sizes > 0, sizes, np.abs(values).max() or 1.0)
