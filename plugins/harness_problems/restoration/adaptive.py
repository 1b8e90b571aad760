"""`lam=auto`: Kang and Katsaggelos's weight, as Ferreira uses it (6.32)."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from harness import Candidate, Deconvolution, Model, NormalMatrix, Settings, Solver, Vector

# Each inner solve reduces its error to this fraction, since λ will move again anyway.
_INNER_FRACTION = 0.02


def adaptive_weight(misfit: float, roughness: float, observed: float) -> float:
    """The regularisation weight λ, from ‖Hf − g‖², ‖Df‖² and ‖g‖²."""
    gamma = 0.75 / (observed or 1.0)
    slack = 1 - gamma * roughness
    return math.sqrt(slack**2 + 2 * gamma * max(misfit, 0.0)) - slack


def reweighting(
    solver: Solver,
    settings: Settings,
    quadratic: Model,
    pose: Callable[[Model], Model],
) -> Iterator[Candidate]:
    """Solve, recompute λ at the answer, and solve again from there. `pose` chooses the form."""
    objective, team = quadratic.objective, quadratic.spread.variables
    assert isinstance(objective, Deconvolution) and isinstance(objective.hessian, NormalMatrix)
    matrix = objective.hessian
    blur, both = replace(matrix, lam=0.0).tuned(), replace(matrix, lam=1.0).tuned()
    (observed,) = team.total((2 * objective.constant,))

    def assess(f: Vector, lam: float | None = None) -> tuple[float, float]:
        """λ at f unless it is given, and the error under that weight."""
        assert quadratic.estimate
        fitted = blur.apply(f)
        edges = both.apply(f) - fitted
        if lam is None:
            misfit = team.dot(f, fitted + 2 * objective.linear) + observed
            lam = adaptive_weight(misfit, team.dot(f, edges), observed)
        return lam, quadratic.estimate(quadratic, f, 0.0, fitted + lam * edges + objective.linear)

    f, steps = quadratic.domain.project(quadratic.starting_point()), 0
    lam, error = assess(f)
    while True:
        goal = _INNER_FRACTION * error
        weighted = replace(objective, hessian=replace(matrix, lam=lam))
        inner = solver.solve(
            pose(replace(quadratic, objective=weighted, start=f)),
            replace(settings, tol=goal or settings.tol),
        )
        for found in inner:
            if found.only_restarts:
                continue
            reached = assess(found.x, lam)[1] if found.estimate is None else found.estimate
            if not reached > goal or found.from_scratch:
                break
            yield replace(
                found,
                iterations=steps + (found.iterations or 0),
                estimate=max(reached, 2 * settings.tol),
            )
        else:
            return
        f, steps = found.x, steps + (found.iterations or 0)
        lam, error = assess(f)
        yield Candidate(f, iterations=steps, estimate=error)
