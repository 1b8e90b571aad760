"""The three barrier methods of Kikuchi, Oliveira and Cantane, which differ in the target of each
step.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from harness import (
    Box,
    Candidate,
    Model,
    Quadratic,
    Settings,
    Unsupported,
    equilibrate,
    option,
    with_presolve,
    with_proofs,
    with_recentring,
)
from harness_solvers.barrier.columns import HeavyColumns, is_standard
from harness_solvers.barrier.iterate import Direction, Iterate, Perturbed
from harness_solvers.barrier.limits import aim_corrected, aim_recentred
from harness_solvers.barrier.regularisation import Regularisation
from harness_solvers.barrier.systems import Factored, Iterated

_TO_BOUNDARY = 0.99  # the paper's fraction of the step to the boundary
_TO_BOUNDARY_CENTRED = 0.999  # correctors bring back what comes too near
_MOST_CORRECTORS = 5  # later ones seldom lengthen the step
_LONG_ENOUGH = 0.9  # a step that needs no corrector
_WORTH_ANOTHER = 1.01  # the gain in length from the last corrector (Colombo and Gondzio)
# In natural units: an iterate that is running off along a ray, and products that have vanished.
# The method stops there, well before either overflows, and a ray is then sought directly.
_RUN_AWAY, _VANISHED = 1e50, 1e-100
_MOST_ITERATIONS = 400  # several times what any Netlib program takes
# Iterations: most programs are solved by the first, and nearly all by the second.
_FIRST_RAY_CHECK, _PHASE_ONE_AFTER = 25, 80
# Tolerances. While the duality gap is above so many, it is given as the estimate of the error, so
# that the iterate is not checked. A check evicts a small program's next iteration from the caches.
_FAR_FROM_DONE = 10.0
_PRESOLVED_FROM = 1500  # nonzeros; by trial on Netlib and Maros-Mészáros


@dataclass(frozen=True)
class Barrier:
    """The primal-dual logarithmic barrier method, with plain Newton steps.

        ∇f(x) + Aᵀy = z, Ax = b, xᵢ·zᵢ = μ, with μ → 0

    Each iteration is one regularised Newton step on those equations, shown here for the standard
    form. Choose it to see what a corrector gains; `barrier-pc` is faster.

    Kikuchi, Oliveira and Cantane, "Método primal dual barreira logarítmica preditor-corretor
    aplicado à Basis Pursuit", after Chen, Donoho and Saunders, "Atomic decomposition by basis
    pursuit" (1998).
    """

    name: ClassVar[str] = "barrier"
    requires: ClassVar[tuple[str, ...]] = ("scipy.linalg", "pymetis")
    iterate: ClassVar[type[Iterate]] = Iterate
    delta: float = option(1e-4, "the first regularisation, the paper's γ and δ", above=0)
    precondition: bool = option(
        True, "matrix-free problems: precondition CG by the columns of largest weight"
    )
    presolve: bool = option(True, "first remove fixed variables and redundant rows")
    vertex: bool = option(True, "matrix-free problems: try the vertex that those columns suggest")

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        objective, rows = model.objective, model.rows
        convex = (
            isinstance(objective, Quadratic)
            and isinstance(model.domain, Box)
            and rows.operator.is_linear
        )
        if not (convex and rows.hard.all()):
            raise Unsupported("it takes linear and quadratic programs, whose rows are constraints")
        descend = partial(self._descend, tol=settings.tol)
        if self.presolve:
            descend = partial(with_presolve, descend=descend, fewest_entries=_PRESOLVED_FROM)
        refined = partial(with_recentring, descend=descend)
        return with_proofs(model, refined, _FIRST_RAY_CHECK, _PHASE_ONE_AFTER)

    def _descend(self, original: Model, tol: float) -> Iterator[Candidate]:
        scaled = equilibrate(original).natural()  # so that one regularisation suits every model
        model, objective = scaled.model, scaled.model.objective
        assert isinstance(objective, Quadratic)
        is_matrix = model.rows.operator.as_sparse() or objective.hessian
        heavy = None if is_matrix else HeavyColumns(model.rows.operator)
        system = (
            Factored(model.explicit())
            if is_matrix
            else Iterated(model.rows.operator, heavy if self.precondition else None)
        )
        if not (objective.hessian or np.count_nonzero(objective.linear)):
            tol = math.inf  # any feasible point passes, whatever the gap
        guesser = heavy if heavy and self.vertex and is_standard(model) else None
        point, regularisation = self.iterate(model, system), Regularisation(self.delta**2)
        mu = 0.1 * point.mean_product
        found = Candidate(point.x, note="the barrier's steps no longer help")
        for iteration in range(1, _MOST_ITERATIONS + 1):
            if guesser and (guess := guesser.vertex(model, point.x, point.y)):
                vertex = scaled.candidate(*guess, iteration - 1, iteration - 1)
                yield vertex.changed(metrics=point.metrics())
            while True:
                try:
                    point.linearise(regularisation)
                    residual = point.refine(direction := self._aim(point, mu, system.effort))
                except RuntimeError:  # a zero pivot
                    if not regularisation.stiffened(math.inf):
                        return
                else:
                    if not regularisation.stiffened(residual):
                        break
            regularisation.adapt(residual, *point.bias(direction), point.gap)
            primal, dual = direction.steps(self._to_boundary)
            if not point.allows_unequal_steps(direction, primal, dual):
                primal = dual = min(primal, dual)
            if not point.advance(direction, primal, dual) < _RUN_AWAY:
                return
            mu *= 1 - min(primal, dual, _TO_BOUNDARY)  # (2.6)
            # Aiming far below the products that there are would leave the central path.
            mu, gap = max(mu, 0.1 * point.mean_product), point.relative_gap()
            is_far = gap > _FAR_FROM_DONE * tol and iteration < _FIRST_RAY_CHECK
            x, y = scaled.in_original_units(point.x, point.y)
            yield found.changed(
                x=x,
                y=y,
                iterations=iteration,
                evaluations=iteration,
                estimate=gap if is_far else None,
                metrics=point.metrics(),
            )
            if point.limits.t.size and not point.mean_product > _VANISHED:
                return

    def _aim(self, point: Iterate, mu: float, effort: float) -> Direction:
        return point.direction(point.new_moves(mu))

    @property
    def _to_boundary(self) -> float:
        return _TO_BOUNDARY


@dataclass(frozen=True)
class PredictorCorrector(Barrier):
    """The barrier method with Mehrotra's predictor and corrector.

        xᵢ·zᵢ = μ·(μ̂/μ)³ − Δx̂ᵢ·Δẑᵢ

    The hats mark a first Newton step toward μ = 0, whose factorisation the corrector reuses. It
    takes some tens of iterations at any size. Choose it for any LP or QP whose matrix can be
    factorised; it is the default for those.

    Mehrotra, "On the implementation of a primal-dual interior point method" (1992); Gondzio,
    "Multiple centrality corrections in a primal-dual method for linear programming" (1996).
    """

    name: ClassVar[str] = "barrier-pc"
    correctors: int | None = option(
        None,
        "Gondzio's correctors; by default more where factorising is costly. The paper has 0",
        at_least=0,
    )

    def _aim(self, point: Iterate, mu: float, effort: float) -> Direction:
        table, best = point.limits.table, point.direction(point.new_moves(0.0))
        if not table.size:
            return best
        centre = aim_corrected(table, best.moves, *best.steps(), moves := point.new_moves())
        best = point.direction(moves)
        usual = 0 if effort < 0 else min(1 + int(math.log2(1 + effort)), _MOST_CORRECTORS)
        for _ in range(usual if self.correctors is None else self.correctors):
            primal, dual = best.steps()
            if min(primal, dual) >= _LONG_ENOUGH:
                break
            longer = min(1.5 * primal + 0.1, 1.0), min(1.5 * dual + 0.1, 1.0)
            aim_recentred(table, best.moves, *longer, centre, moves := point.new_moves())
            steps = (corrected := point.direction(moves)).steps()
            gain = sum(steps) / (primal + dual)
            if gain > 1 and min(steps) > 0.9 * min(primal, dual):
                best = corrected
            if not (best is corrected and gain > _WORTH_ANOTHER):
                break
        return best

    @property
    def _to_boundary(self) -> float:
        return _TO_BOUNDARY if self.correctors == 0 else _TO_BOUNDARY_CENTRED


@dataclass(frozen=True)
class KeepingP(PredictorCorrector):
    """The predictor-corrector, with the perturbation p kept as a variable.

        Ax + δ·p = b

    In exact arithmetic it is `barrier-pc`. Choose it only to test the paper's claim that the two
    differ.

    Kikuchi, Oliveira and Cantane, section 3, on the perturbed LP of Chen, Donoho and Saunders
    (1998).
    """

    name: ClassVar[str] = "barrier-pc1"
    iterate: ClassVar[type[Iterate]] = Perturbed
