"""The `exact` flow: the boundary layer, re-centred. This is the method of multipliers."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from harness.certificates.rays import is_descent_ray, is_infeasibility_ray
from harness.errors import Unsupported
from harness.flows.sampling import sampled
from harness.flows.scaling import equilibrate
from harness.flows.system import ModelSystem
from harness.methods import Candidate, Claim, Integrator
from harness.model.model import Model
from harness.model.objectives import Quadratic
from harness.vectors import Vector, finite_size, norm

_SLOPE_PER_WEIGHT = 10.0
_SETTLED = 0.01
_AT_REST = 1e-6  # relative to the stage's first gradient; for when y has stopped drifting
_STAGE_STEPS = 1000
_WEIGHT_RANGE = 1e6  # where x or y tends to zero, their ratio stops being a guide
_FIRST_RAY_CHECK = 500.0


def exact_flow(model: Model, integrator: Integrator) -> Iterator[Candidate]:
    """Candidates that tend to the optimum, or end in a proof that there is none."""
    drift_from, next_check = None, _FIRST_RAY_CHECK
    for candidate in _Descent(model, integrator).candidates():
        yield candidate
        if drift_from is not None and (candidate.iterations or 0) >= next_check:
            next_check = 1.5 * (candidate.iterations or 0)
            if proof := _proof_from_drift(model, integrator, drift_from, candidate):
                yield from proof
                return
        drift_from = candidate


class _Descent:
    def __init__(self, model: Model, integrator: Integrator) -> None:
        self._scaled = equilibrate(model)
        self._model = self._scaled.model
        self._integrator = integrator
        self._system = ModelSystem(self._model)
        self._x = self._system.project(self._model.starting_point())
        self._steps = 0

    def candidates(self) -> Iterator[Candidate]:
        # A squared cost is smooth as it is. The other rows have a kink to round off.
        kinked = np.isinf(self._model.rows.stiffness).astype(float)
        return self._in_stages(kinked) if kinked.any() else self._in_one_go()

    def _in_one_go(self) -> Iterator[Candidate]:
        nothing = np.zeros(self._model.rows.count)
        self._system.recentre(nothing, nothing)
        for count, x in sampled(self._integrator.steps(self._system, self._x)):
            self._steps, self._x = count, x
            self._system.energy(x)
            yield self._candidate()

    def _in_stages(self, kinked: Vector) -> Iterator[Candidate]:
        system, penalty = self._system, self._system.penalty
        first = weight = self._first_weight()
        while True:
            system.recentre(penalty.y, kinked / (_SLOPE_PER_WEIGHT * weight))
            steps = islice(self._integrator.steps(system, self._x), _STAGE_STEPS)
            count, x = 0, self._x
            at_rest = _AT_REST * system.stationarity(x)
            for count, x in sampled(steps):  # noqa: B007
                if not system.stationarity(x) > max(_SETTLED * penalty.drift, at_rest):
                    break
            self._steps, self._x = self._steps + count, x
            yield self._candidate()
            if (size := norm(x)) > 0 and (pull := norm(penalty.y)) > 0:
                weight = math.sqrt(weight * pull / size)
                weight = min(max(weight, first / _WEIGHT_RANGE), first * _WEIGHT_RANGE)

    def _first_weight(self) -> float:
        """A guess at ‖y‖/‖x‖ from the data."""
        rows = self._model.rows
        _, gradient = self._system.objective.evaluate(self._x)
        pull = norm(gradient) + norm(rows.cap[np.isfinite(rows.cap)])
        size = norm(finite_size(rows.lower, rows.upper))
        return pull / size if pull > 0 and size > 0 else 1.0

    def _candidate(self) -> Candidate:
        return Candidate(
            self._x * self._scaled.columns,
            self._system.penalty.y * self._scaled.rows,
            iterations=self._steps,
            evaluations=self._system.evaluations,
        )


def _proof_from_drift(
    model: Model, integrator: Integrator, before: Candidate, after: Candidate
) -> Iterator[Candidate] | None:
    """Without an optimum, y or x drifts along a ray."""
    assert before.y is not None and after.y is not None
    try:
        if is_infeasibility_ray(model, after.y - before.y):
            return iter([replace(after, claim=Claim("infeasible", after.y - before.y))])
        if is_descent_ray(model, after.x - before.x):
            return _find_foot_of_ray(
                model, integrator, after, Claim("unbounded", after.x - before.x)
            )
    except Unsupported:  # rays are checked on explicit models only
        pass
    return None


def _find_foot_of_ray(
    model: Model, integrator: Integrator, last: Candidate, claim: Claim
) -> Iterator[Candidate]:
    """A ray of descent proves nothing until some point is feasible."""
    feasibility = replace(model, objective=Quadratic(np.zeros(model.size)))
    for found in exact_flow(feasibility, integrator):
        yield replace(
            found,
            claim=found.claim or claim,
            iterations=(last.iterations or 0) + (found.iterations or 0),
            evaluations=(last.evaluations or 0) + (found.evaluations or 0),
        )
