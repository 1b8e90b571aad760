"""The paper's three methods, which differ in where a step aims."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from harness import (
    Box,
    Candidate,
    Model,
    Quadratic,
    Settings,
    Unsupported,
    Vector,
    equilibrate,
    option,
    with_proofs,
)
from harness_solvers.barrier.iterate import Direction, Iterate
from harness_solvers.barrier.systems import Factored, Iterated

_TO_BOUNDARY = 0.99  # the paper's share of the longest step
_MOST_ITERATIONS = 400  # several times what any Netlib program takes
# Iterations: most programs are solved by the first, and nearly all by the second.
_FIRST_RAY_CHECK, _PHASE_ONE_AFTER = 25, 80
_USABLE = 1e-3  # the linear solve's residual, above which the regularisation must grow
_CLEAN = 1e-7  # and above which it must not shrink: the steps' errors would outweigh its bias
_LEAST_SHARE = 1e-8  # of the paper's regularisation, which leaves it at the rounding unit
_STIFFEN, _RELAX = 100.0, 3.0  # a failed solve must be cured at once; a clean one earns a small cut


@dataclass(frozen=True)
class Barrier:
    """The primal-dual barrier method, with plain Newton steps."""

    name: ClassVar[str] = "barrier"
    requires: ClassVar[tuple[str, ...]] = ("qdldl", "scipy.linalg")
    delta: float = option(1e-4, "the first regularisation, the paper's γ and δ", above=0)
    precondition: bool = option(True, "for an operator: precondition CG by its heaviest columns")

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        objective, rows = model.objective, model.rows
        convex = (
            isinstance(objective, Quadratic)
            and isinstance(model.domain, Box)
            and rows.operator.is_linear
        )
        if not (convex and rows.hard.all()):
            raise Unsupported("it takes linear and quadratic programs, whose rows are constraints")
        return with_proofs(model, self._descend, _FIRST_RAY_CHECK, _PHASE_ONE_AFTER)

    def _descend(self, original: Model) -> Iterator[Candidate]:
        scaled = equilibrate(original).natural()  # so that one regularisation suits every model
        model, objective = scaled.model, scaled.model.objective
        assert isinstance(objective, Quadratic)
        is_matrix = model.rows.operator.as_sparse() or objective.hessian
        system = (
            Factored(model.explicit())
            if is_matrix
            else Iterated(model.rows.operator, self.precondition)
        )
        point, regularisation = Iterate(model, system), self.delta**2
        mu = 0.1 * point.limits.mean_product()
        for iteration in range(1, _MOST_ITERATIONS + 1):
            while True:
                try:
                    point.linearise(regularisation)
                    direction = self._aim(point, mu, regularisation)
                    if direction.residual <= _USABLE or regularisation > 1:
                        break
                except RuntimeError:  # a zero pivot
                    if regularisation > 1:
                        raise
                regularisation *= _STIFFEN
            regularisation *= _RELAX if direction.residual > _CLEAN else 1 / _RELAX
            regularisation = max(regularisation, _LEAST_SHARE * self.delta**2)
            primal, dual = (
                _TO_BOUNDARY * min(reach, 1 / _TO_BOUNDARY)
                for reach in (direction.primal_reach, direction.dual_reach)
            )
            if objective.hessian is not None:  # x is in the dual equations too
                primal = dual = min(primal, dual)
            point.advance(direction, primal, dual)
            mu *= 1 - min(primal, dual, _TO_BOUNDARY)  # (2.6)
            # Aiming far below the products that there are would leave the central path.
            mu = max(mu, 0.1 * point.limits.mean_product())
            candidate = scaled.candidate(point.x, point.y, iteration, iteration)
            metrics = {} if system.steps is None else {"cg_steps": system.steps}
            spent = not point.limits.mean_product() > 1e-100 and point.limits.t.size > 0
            yield replace(candidate, metrics=metrics, note="the barrier's steps no longer help")
            if spent:
                return

    def _aim(self, point: Iterate, mu: float, regularisation: float) -> Direction:
        return point.direction(np.full(point.limits.t.size, mu))


@dataclass(frozen=True)
class PredictorCorrector(Barrier):
    """The barrier method with Mehrotra's predictor and corrector."""

    name: ClassVar[str] = "barrier-pc"

    def _aim(self, point: Iterate, mu: float, regularisation: float) -> Direction:
        predictor = self._direction(point, np.zeros(point.limits.t.size), regularisation)
        limits = point.limits
        if not limits.t.size or not predictor.residual <= _USABLE:
            return predictor
        primal, dual = min(predictor.primal_reach, 1.0), min(predictor.dual_reach, 1.0)
        predicted = (limits.t + primal * predictor.t).dot(
            limits.z + dual * predictor.z
        ) / limits.t.size
        now = limits.mean_product()
        centre = now * min(predicted / now, 1.0) ** 3
        return self._direction(point, centre - predictor.t * predictor.z, regularisation)

    def _direction(self, point: Iterate, targets: Vector, regularisation: float) -> Direction:
        return point.direction(targets)


@dataclass(frozen=True)
class KeepingP(PredictorCorrector):
    """The predictor-corrector with the perturbation p kept as a variable."""

    name: ClassVar[str] = "barrier-pc1"

    def _direction(self, point: Iterate, targets: Vector, regularisation: float) -> Direction:
        """p starts as the paper has it, absorbing the rows' residual: `Ax + δp = b`. The residual
        of `p = δ·(ȳ − y)` then carries it, so only rounding tells this from `barrier-pc`."""
        delta = regularisation**0.5
        p = point.row_residual / delta
        return point.direction(targets, rows=(point.row_residual - delta * p) + delta * p)
