"""The network's cycle: a gradient step, then back to the valid subspace."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import ClassVar, Literal

import numpy as np

from harness import (
    Candidate,
    Model,
    Settings,
    Vector,
    equilibrate,
    norm,
    option,
    with_proofs,
    with_restarts,
)
from harness_solvers.hopfield.printed import printed_cycles
from harness_solvers.hopfield.subspace import ValidSubspace

_MEMORY, _SUFFICIENT, _ROUNDING = 8, 1e-4, 1e-13  # a non-monotone search, as in `euler-bb`
_GROWTH, _CUT, _MOST_CUTS = 4.0, 0.25, 25  # likewise; the cuts reach 1e-15 of the step
_FURTHEST = 1e4  # in units of 1 + ‖v‖, for the point that is projected
_PROJECTIONS_AFTER_A_STEP = 10  # if more are needed, a shorter step is cheaper
_NUDGES = 5  # starts, ever further from the given one
_PATIENCE = 100  # cycles without a lower objective, beyond twice those that reached it
_FIRST_RAY_CHECK, _NEVER = 10, 1e18  # it keeps to feasible points, once it has found one


@dataclass(frozen=True)
class Hopfield:
    """Silva's modified Hopfield network: gradient steps within the valid subspace."""

    name: ClassVar[str] = "hopfield"
    requires: ClassVar[tuple[str, ...]] = ("scipy.linalg", "pymetis")
    step: Literal["adaptive", "printed"] = option("adaptive", "printed is the paper's own network")
    dt: float = option(0.1, "the fixed step of step=printed; the paper gives none", above=0)

    @property
    def keeps_time(self) -> bool:
        return self.step == "printed"

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        if self.step == "printed":
            return printed_cycles(model, self.dt)

        def descend(model: Model) -> Iterator[Candidate]:
            scaled = equilibrate(model)
            if scaled.sizes and model.rows.hard.all():  # the thresholds below take sizes near 1
                scaled = scaled.natural()
            return map(scaled.restored, _Network(scaled.model, settings.seed).cycles())

        if model.is_curved:
            return with_restarts(model, descend, settings.seed)
        return with_proofs(model, descend, _FIRST_RAY_CHECK, phase_one_after=_NEVER)


class _Network:
    def __init__(self, model: Model, seed: int) -> None:
        self._objective, self._size, self._seed = model.objective.tuned(), model.size, seed
        self._start = model.domain.project(model.starting_point())
        self._subspace = ValidSubspace(model, self._start)
        self._evaluations = 0

    def cycles(self) -> Iterator[Candidate]:
        subspace, size = self._subspace, self._size
        y = np.zeros(subspace.scale.size)
        if (v := self._first_valid_point()) is None:
            yield Candidate(self._start, y, note="the projections found no feasible point")
            return
        value, gradient = self._evaluate(v)
        values, step = deque([value], _MEMORY), 1 / (subspace.ramp.stationarity(v, gradient) or 1.0)
        lowest, lowest_at = value, 0
        for cycle in count(1):
            free_slope = subspace.ramp.stationarity(v, gradient)
            step = min(step, _FURTHEST * (1 + norm(v)) / (free_slope or 1.0))
            subspace.linearise(v)
            tangent, multipliers = subspace.project(v, v - step * gradient, step * y)
            y = multipliers / step
            yield Candidate(
                v[:size],
                subspace.scale * y,
                cycle,
                self._evaluations,
                note="the network came to rest",
            )
            pull = gradient + subspace.pull(y)
            if (
                found := self._descend(v, tangent - v, y, pull, max(values))
            ) is None or cycle > 2 * lowest_at + _PATIENCE:
                return
            new_v, value, gradient, length = found
            subspace.linearise(new_v)
            move = new_v - v
            curvature = move.dot(gradient + subspace.pull(y) - pull)  # Barzilai and Borwein's step
            step = move.dot(move) / curvature if curvature > 0 else _GROWTH * length * step
            v = new_v
            values.append(value)
            if value < lowest:
                lowest, lowest_at = value, cycle

    def _descend(
        self, v: Vector, move: Vector, y: Vector, pull: Vector, worst: float
    ) -> tuple[Vector, float, Vector, float] | None:
        slope, length = pull.dot(move), 1.0
        for _ in range(_MOST_CUTS if move.any() else 0):
            if (
                new_v := self._subspace.restore(v + length * move, _PROJECTIONS_AFTER_A_STEP)
            ) is not None:
                value, gradient = self._evaluate(new_v)
                value += y.dot(
                    self._subspace.misfit(new_v)
                )  # what is left of h would hide small gains
                if value <= worst + _SUFFICIENT * length * slope + _ROUNDING * (1 + abs(worst)):
                    return new_v, value, gradient, length
            length *= _CUT
        return None

    def _first_valid_point(self) -> Vector | None:
        """Where the Jacobian vanishes at the start, a nudge gives the projection a direction."""
        subspace, start, rng = self._subspace, self._start, np.random.default_rng(self._seed)
        for nudge in range(_NUDGES):
            v = subspace.with_slacks(
                start + 0.1 * nudge**2 * (1 + np.abs(start)) * rng.normal(size=start.size)
            )
            if (valid := subspace.restore(v)) is not None:
                return valid
        return None

    def _evaluate(self, v: Vector) -> tuple[float, Vector]:
        self._evaluations += 1
        value, gradient = self._objective.evaluate(v[: self._size])
        return value, np.pad(gradient, (0, v.size - self._size))
