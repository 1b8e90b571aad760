"""The cost of a step on a small program, compiled and in Python, as ratios in the same run."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

import harness

_ROUNDS = 5  # the two sides take turns, and each counts at its fastest


@dataclass(frozen=True)
class Lagrange:
    """The tutorial's flow, with a projection on the bounds."""

    name: ClassVar[str] = "lagrange"
    compiled: bool | None = None

    def field(self, model: harness.Model) -> harness.Field:
        def split(state: Any) -> Any:
            return state[: model.size], state[model.size :]

        def velocity(t: float, state: Any) -> Any:
            x, multipliers = split(state)
            updated = model.rows.updated_multipliers(x, multipliers, 1.0)
            moved = model.domain.project(x - model.gradient(x, updated))
            return np.append(moved - x, updated - multipliers)

        def answer(state: Any) -> harness.Candidate:
            return harness.Candidate(*split(state))

        start = np.append(model.starting_point(), np.zeros(model.rows.count))
        return harness.Field(start, velocity, answer, compiled=self.compiled)


def costs(given: Any, methods: list[str], unit: str) -> list[float]:
    """Each method's seconds for one of its `iterations` or `evaluations`, on an LP."""
    least = np.full(len(methods), np.inf)
    for _ in range(_ROUNDS):
        rows = harness.compare(given, "lp", methods, plugins=[Lagrange], time_limit=1)
        least = np.minimum(least, rows.seconds / rows[unit])
    return least.tolist()


class Steps:
    params: ClassVar[list[Any]] = ["euler", "euler-bb", "rk2-pid"]
    param_names = ("integrator",)
    timeout = 300

    def track_compiled_over_python(self, integrator: str) -> float:
        ours, peer = costs(
            "example:random", [integrator, f"{integrator}:compiled=false"], "iterations"
        )
        return ours / peer


class Flows:
    params: ClassVar[list[Any]] = ["adams:flow=lagrange", "adams:flow=lagrange,compiled=true"]
    param_names = ("method",)
    timeout = 300

    def track_evaluation_over_solve_ivp(self, method: str) -> float:
        ours, peer = costs("example:random", [method, "solve-ivp:flow=lagrange"], "evaluations")
        return ours / peer


for _track in (Steps.track_compiled_over_python, Flows.track_evaluation_over_solve_ivp):
    vars(_track).update(unit="ratio")
