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
    Stagnation,
    Vector,
    equilibrate,
    norm,
    option,
    with_proofs,
    with_restarts,
)
from harness_solvers.hopfield.printed import printed_cycles
from harness_solvers.hopfield.subspace import ValidSubspace

_MEMORY, _SUFFICIENT, _ENERGY_NOISE = 8, 1e-4, 1e-13  # as in the search of `euler-bb`
_GROWTH, _CUT, _MOST_CUTS = 4.0, 0.25, 25  # likewise; the cuts reach 1e-15 of the step
_FURTHEST = 1e4  # in units of 1 + ‖v‖, for the point that is projected
_PROJECTIONS_AFTER_A_STEP = 10  # if more are needed, a shorter step is cheaper
_MOST_STARTS = 5  # starts, ever further from the given one
_PATIENCE = 100  # cycles without a lower objective, beyond twice those that reached it
# It keeps to feasible points once it has found one, so it seeks a ray only if it gives up.
_FIRST_RAY_CHECK, _NEVER = 10, 1e18


@dataclass(frozen=True)
class Hopfield:
    """Silva's modified Hopfield network: gradient steps within the feasible set.

        v ← ramp(v − Jᵀ(JJᵀ)⁻¹h(v)), until h(v) = 0
        v ← v − Δt·∇f(v)

    Here v is x with a slack for each inequality, J is the Jacobian of the constraints h, and the
    ramp clips to the bounds. It needs no penalty weights, and its iterates are feasible. Choose it
    for a nonlinear program with many sparse constraints.

    Silva, Amaral and Arruda, "Uma abordagem usando redes neurais artificiais para resolução de
    problemas de otimização restrita" (2004).
    """

    name: ClassVar[str] = "hopfield"
    requires: ClassVar[tuple[str, ...]] = ("scipy.linalg", "pymetis")
    step: Literal["adaptive", "printed"] = option(
        "adaptive", "how to step; printed is the paper's own network"
    )
    dt: float = option(
        0.1,
        "the fixed step of step=printed; the paper gives none",
        above=0,
        only_with={"step": "printed"},
    )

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

        if model.is_nonlinear:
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
        stagnation = Stagnation(_PATIENCE)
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
            ) is None or stagnation.of_value(cycle, value):
                return
            new_v, value, gradient, length = found
            subspace.linearise(new_v)
            move = new_v - v
            curvature = move.dot(gradient + subspace.pull(y) - pull)  # Barzilai and Borwein's step
            step = move.dot(move) / curvature if curvature > 0 else _GROWTH * length * step
            v = new_v
            values.append(value)

    def _descend(
        self, v: Vector, move: Vector, y: Vector, pull: Vector, worst: float
    ) -> tuple[Vector, float, Vector, float] | None:
        slope, length = pull.dot(move), 1.0
        for _ in range(_MOST_CUTS if move.any() else 0):
            if (
                new_v := self._subspace.restore(v + length * move, _PROJECTIONS_AFTER_A_STEP)
            ) is not None:
                value, gradient = self._evaluate(new_v)
                # What is left of the violation would hide small decreases.
                value += y.dot(self._subspace.misfit(new_v))
                if value <= worst + _SUFFICIENT * length * slope + _ENERGY_NOISE * (1 + abs(worst)):
                    return new_v, value, gradient, length
            length *= _CUT
        return None

    def _first_valid_point(self) -> Vector | None:
        """A first feasible point. Where the Jacobian vanishes at the start, a perturbation gives
        the projection a direction.
        """
        subspace, start, rng = self._subspace, self._start, np.random.default_rng(self._seed)
        for perturbation in range(_MOST_STARTS):
            v = subspace.with_slacks(
                start + 0.1 * perturbation**2 * (1 + np.abs(start)) * rng.normal(size=start.size)
            )
            if (valid := subspace.restore(v)) is not None:
                return valid
        return None

    def _evaluate(self, v: Vector) -> tuple[float, Vector]:
        self._evaluations += 1
        value, gradient = self._objective.evaluate(v[: self._size])
        return value, np.pad(gradient, (0, v.size - self._size))
