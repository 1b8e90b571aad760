"""Without an optimum, a method's y or x drifts along a ray. That ray is the proof."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
from scipy import sparse

from harness.certificates.optimality import violation
from harness.certificates.rays import is_descent_ray, is_infeasibility_ray, recession
from harness.ground.errors import Unsupported
from harness.ground.vectors import Vector
from harness.interfaces.methods import Candidate, Claim
from harness.model.domains import Box
from harness.model.matrices import SparseMatrix
from harness.model.model import Model
from harness.model.objectives import Quadratic
from harness.model.rows import Rows
from harness.model.units import Units

Descent = Callable[[Model], Iterator[Candidate]]
_SPACING = 1.3  # between looks for a ray, so that looking costs a fixed share of the run
# A relative violation far below any usual tolerance; and a barrier's usual iterations, with room.
_FEASIBLE, _MOST_PHASE_ONE = 1e-9, 100


def with_proofs(
    model: Model, descend: Descent, first_check: int, phase_one_after: float = np.inf
) -> Iterator[Candidate]:
    """The method's candidates, ending in a claim where their drift proves one.

    A method that is still infeasible after `phase_one_after` iterations, or that gives up sooner,
    also minimises the violation, once. The multipliers of that program are a ray too. If it
    gives up, it also looks for a ray of descent directly.
    """
    try:
        objective = model.explicit(shared=phase_one_after == np.inf).objective
    except Unsupported:  # rays are checked on explicit models only
        yield from descend(model)
        return
    may_lack_optimum = model.rows.hard.any() or objective.linear.any()
    before, due = None, float(first_check) if may_lack_optimum else np.inf
    may_search = phase_one_after < np.inf
    for candidate in descend(model):
        yield candidate
        if before is not None and (candidate.iterations or 0) >= due:
            due = _SPACING * (candidate.iterations or 0)
            assert before.y is not None and candidate.y is not None
            if is_infeasibility_ray(model, ray := candidate.y - before.y):
                yield replace(candidate, claim=Claim("infeasible", ray), estimate=None)
                return
            if is_descent_ray(model, ray := candidate.x - before.x):
                yield from _foot_of_ray(
                    model, descend, first_check, candidate, Claim("unbounded", ray)
                )
                return
        before = candidate
        if (candidate.iterations or 0) >= phase_one_after:
            phase_one_after = np.inf
            if proof := _phase_one(model, descend, candidate):
                yield proof
                return
    if before and phase_one_after < np.inf and (proof := _phase_one(model, descend, before)):
        yield proof
    elif before and may_search and (direction := _descent_ray(model, descend)) is not None:
        yield from _foot_of_ray(model, descend, first_check, before, Claim("unbounded", direction))


def _descent_ray(model: Model, descend: Descent) -> Vector | None:
    """The steepest direction within a box, among those that nothing stops or bends."""
    objective, hessian, _, box = model.explicit()
    rows = Rows.of(model.rows.operator, *recession(model.rows.lower, model.rows.upper))
    reach = Units(model).columns
    directions = Model(
        Quadratic(objective.linear),
        rows.above(Rows.of(hessian, 0.0, 0.0)) if hessian else rows,
        Box(*(np.clip(side, -reach, reach) for side in recession(box.lower, box.upper))),
    )
    tries = (found.x for found in islice(descend(directions), _MOST_PHASE_ONE))
    return next((x for x in tries if is_descent_ray(model, x)), None)


def _phase_one(model: Model, descend: Descent, last: Candidate) -> Candidate | None:
    if violation(model, last.x) <= _FEASIBLE:
        return None
    _, _, matrix, box = model.explicit()
    identity, extra = sparse.eye_array(model.rows.count), (0, 2 * model.rows.count)
    elastic = Model(
        Quadratic(np.pad(np.zeros(model.size), extra, constant_values=1.0)),
        replace(
            model.rows, operator=SparseMatrix(sparse.hstack([matrix.csr, identity, -identity]))
        ),
        Box(np.pad(box.lower, extra), np.pad(box.upper, extra, constant_values=np.inf)),
    )
    for found in islice(descend(elastic), _MOST_PHASE_ONE):
        if found.y is not None and is_infeasibility_ray(model, found.y):
            return replace(last, claim=Claim("infeasible", found.y), estimate=None)
        if violation(model, found.x[: model.size]) <= _FEASIBLE:
            break
    return None


def _foot_of_ray(
    model: Model, descend: Descent, first_check: int, last: Candidate, claim: Claim
) -> Iterator[Candidate]:
    """A ray of descent proves nothing until some point is feasible."""
    feasibility = replace(model, objective=Quadratic(np.zeros(model.size)))
    for found in with_proofs(feasibility, descend, first_check):
        yield replace(found.after(last), claim=found.claim or claim, estimate=None)
