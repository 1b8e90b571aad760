"""Solving one model of a sequence, on the clock."""

import math
from collections.abc import Callable
from time import perf_counter

from harness import Candidate, Model, Settings, Solver

_CHECK_SPACING = 1.1  # so a solve goes on at most a tenth too long


def solve_inner(
    solver: Solver,
    model: Model,
    settings: Settings,
    error_of: Callable[[Candidate], float],
    seconds: float,
) -> tuple[Candidate, float]:
    """Run a method until the error is within the tolerance, it stops, or its part of the time is
    up.
    """
    deadline, due = perf_counter() + seconds, 0.0
    found = Candidate(model.starting_point())
    for count, found in enumerate(solver.solve(model, settings)):
        if perf_counter() > deadline:
            break
        if count >= due:
            due = _CHECK_SPACING * count
            if not settings.tol < (error := error_of(found)) < math.inf:
                return found, error
    return found, error_of(found)
