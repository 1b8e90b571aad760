"""Proofs that a program has no optimum, from a method that only knows how to descend.

On an infeasible program a method's multipliers drift along a Farkas ray, and on an unbounded one
its variables drift along a ray of descent. Where the drift is too rough to pass as a proof, the
same method solves an auxiliary program whose solution is the ray.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from scipy import sparse

from harness.certificates.optimality import is_feasible
from harness.certificates.rays import is_descent_ray, is_infeasibility_ray, recession
from harness.core.errors import Unsupported
from harness.core.vectors import Vector
from harness.interfaces.methods import Candidate, Claim
from harness.linalg.operators import SparseMatrix
from harness.model.domains import Box
from harness.model.model import Model
from harness.model.objectives import Quadratic
from harness.model.rounding import has_crossed_limits
from harness.model.rows import Rows
from harness.model.units import Units
from harness.transforms.rounded_zeros import with_zeros_restored

Descent = Callable[[Model], Iterator[Candidate]]
# A ray is sought each time that the iterations have grown by this factor, so the search costs a
# fixed fraction of the run.
_SPACING = 1.3
_FEASIBLE = 1e-9  # a relative violation far below any usual tolerance
_MOST_AUXILIARY = 200  # iterations on an auxiliary program: a barrier's usual number, with room


def with_proofs(
    model: Model, descend: Descent, first_check: int, phase_one_after: float = np.inf
) -> Iterator[Candidate]:
    """Run a method, and end in a proof if the program is infeasible or unbounded.

    The method is given the program with its rounded zeros, such as 1e-16, restored to 0.

    Parameters
    ----------
    model : Model
        The program. One that is not explicit is passed to the method unchanged.
    descend : callable
        The method: it takes a model, and yields candidates that hold x and y.
    first_check : int
        The iteration at which the drift is first tested for a ray.
    phase_one_after : float, optional
        A method that has not finished by this iteration, or that gives up sooner, also minimises
        the violation, whose multipliers are a Farkas ray, and then seeks a ray of descent.

    Yields
    ------
    Candidate
        The method's own; the last has a `claim` if a ray was found.
    """
    try:
        model.explicit(shared=phase_one_after == np.inf)
    except Unsupported:  # rays are checked on explicit models only
        return descend(model)
    return with_zeros_restored(model, _Search(descend, first_check, phase_one_after).candidates)


@dataclass(frozen=True)
class _Search:
    descend: Descent
    first_check: int
    phase_one_after: float

    def candidates(self, model: Model) -> Iterator[Candidate]:
        objective = model.explicit(shared=True).objective
        if has_crossed_limits(model):
            yield Candidate(model.starting_point(), None, 0, 0, claim=Claim("infeasible"))
            return
        may_lack_optimum = np.count_nonzero(objective.linear) or model.rows.hard.any()
        before, due = None, float(self.first_check) if may_lack_optimum else np.inf
        may_solve_for_ray, last_tested = self.phase_one_after < np.inf, None
        for candidate in self.descend(model):
            yield candidate
            iterations, claim = candidate.iterations or 0, None
            if before is not None and iterations >= due:
                due, claim = _SPACING * iterations, _drift(model, before, candidate)
                if not claim and last_tested:  # inexact ends spoil a long drift less
                    claim = _drift(model, last_tested, candidate)
                last_tested = candidate
            if not claim and may_solve_for_ray and iterations >= self.phase_one_after:
                may_solve_for_ray, claim = False, self._solve_for_ray(model, candidate.x)
            if claim:
                yield from self._claimed(model, candidate, claim)
                return
            before = candidate
        before = before or Candidate(model.starting_point(), None, 0, 0)
        if may_solve_for_ray and (claim := self._solve_for_ray(model, before.x)):
            yield from self._claimed(model, before, claim)

    def _claimed(self, model: Model, last: Candidate, claim: Claim) -> Iterator[Candidate]:
        """A ray of descent proves nothing until some point is feasible."""
        if claim.status == "infeasible":
            yield replace(last, claim=claim, estimate=None)
            return
        for found in self.candidates(replace(model, objective=Quadratic(np.zeros(model.size)))):
            yield replace(found.after(last), claim=found.claim or claim, estimate=None)

    def _solve_for_ray(self, model: Model, x: Vector) -> Claim | None:
        if not is_feasible(model, x, _FEASIBLE) and (y := self._farkas_ray(model)) is not None:
            return Claim("infeasible", y)
        direction = self._descent_ray(model)
        return None if direction is None else Claim("unbounded", direction)

    def _farkas_ray(self, model: Model) -> Vector | None:
        """Phase one: the multipliers of the program that minimises the rows' violation."""
        _, _, matrix, box = model.explicit()
        slacks, extra = sparse.diags_array(1 / Units(model).rows), (0, 2 * model.rows.count)
        widened = SparseMatrix(sparse.hstack([matrix.csr, slacks, -slacks]))
        elastic = Model(
            Quadratic(np.pad(np.zeros(model.size), extra, constant_values=1.0)),
            replace(model.rows, operator=widened),
            Box(np.pad(box.lower, extra), np.pad(box.upper, extra, constant_values=np.inf)),
        )
        for found in islice(self.descend(elastic), _MOST_AUXILIARY):
            if found.y is not None and is_infeasibility_ray(model, found.y):
                return found.y
            if is_feasible(model, found.x[: model.size], _FEASIBLE):
                break
        return None

    def _descent_ray(self, model: Model) -> Vector | None:
        """Solve for the steepest direction of recession within a box: one that no limit blocks, and
        that has no curvature.
        """
        objective, hessian, _, box = model.explicit()
        if not objective.linear.any():
            return None
        rows = Rows.of(model.rows.operator, *recession(model.rows.lower, model.rows.upper))
        reach = Units(model).columns
        directions = Model(
            Quadratic(objective.linear),
            rows.above(Rows.of(hessian, 0.0, 0.0)) if hessian else rows,
            Box(*(np.clip(side, -reach, reach) for side in recession(box.lower, box.upper))),
        )
        tries = (found.x for found in islice(self.descend(directions), _MOST_AUXILIARY))
        return next((x for x in tries if is_descent_ray(model, x)), None)


def _drift(model: Model, before: Candidate, after: Candidate) -> Claim | None:
    """The claim that the step between two candidates proves, if any."""
    assert before.y is not None and after.y is not None
    if is_infeasibility_ray(model, ray := after.y - before.y):
        return Claim("infeasible", ray)
    return Claim("unbounded", ray) if is_descent_ray(model, ray := after.x - before.x) else None
