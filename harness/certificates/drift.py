"""Without an optimum, a method's y or x drifts along a ray. That ray is the proof."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from harness.certificates.rays import is_descent_ray, is_infeasibility_ray
from harness.errors import Unsupported
from harness.methods import Candidate, Claim
from harness.model.model import Model
from harness.model.objectives import Quadratic

Descent = Callable[[Model], Iterator[Candidate]]
_SPACING = 1.3


def with_proofs(model: Model, descend: Descent, first_check: int) -> Iterator[Candidate]:
    """The method's candidates, ending in a claim where their drift proves one."""
    try:
        objective = model.explicit().objective
    except Unsupported:  # rays are checked on explicit models only
        yield from descend(model)
        return
    may_lack_optimum = model.rows.hard.any() or objective.linear.any()
    before, due = None, float(first_check) if may_lack_optimum else np.inf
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


def _foot_of_ray(
    model: Model, descend: Descent, first_check: int, last: Candidate, claim: Claim
) -> Iterator[Candidate]:
    """A ray of descent proves nothing until some point is feasible."""
    feasibility = replace(model, objective=Quadratic(np.zeros(model.size)))
    for found in with_proofs(feasibility, descend, first_check):
        yield replace(
            found,
            claim=found.claim or claim,
            estimate=None,
            iterations=(last.iterations or 0) + (found.iterations or 0),
            evaluations=found.evaluations and (last.evaluations or 0) + found.evaluations,
        )
