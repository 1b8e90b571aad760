"""SciPy's conjugate gradients, on the same fast operators that our own methods use."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any, ClassVar

from harness import (
    Box,
    Candidate,
    Library,
    Model,
    Quadratic,
    Settings,
    Unsupported,
    Vector,
    norm,
    option,
)
from harness_baselines.calls import NO_CAP, Run, tuned

_CHECK_EVERY = 200  # steps, so that the check costs the library nothing
# An iterate this many times the size of the nearest point within the bounds has diverged.
_RUNAWAY = 1e8


@dataclass(frozen=True)
class ScipyCG(Library):
    """SciPy's conjugate gradients, for a quadratic without constraints.

    It solves Qx = −c in a number of steps that grows as the root of Q's condition number. It is the
    standard peer for restoration without bounds.

    Hestenes and Stiefel, "Methods of conjugate gradients for solving linear systems" (1952).
    """

    name: ClassVar[str] = "scipy-cg"
    baseline: ClassVar[bool] = True
    requires: ClassVar[tuple[str, ...]] = ("scipy.sparse.linalg",)
    preconditioned: ClassVar[bool] = False
    stop: float | None = option(
        None, "end once a step moves x by this fraction, as in Ferreira (6.29)", above=0
    )

    def first_tolerance(self, model: Model, settings: Settings) -> float:
        """Its residual is the certificate's gradient, so no looser tolerance could pass."""
        return settings.tol

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        run = self.prepared(model, settings)
        objective: Any = model.objective
        is_free = model.domain.tuned().is_free
        for found in self.ladder(run, model, settings, settings.tol if self.stop else None):
            outside = 0.0 if is_free else norm(found.x - model.domain.project(found.x))
            if outside > settings.tol * norm(objective.linear) and not found.only_restarts:
                raise Unsupported("it takes no bounds, and its answer breaks them; try bounds=none")
            yield found

    def prepared(self, model: Model, settings: Settings) -> Run:
        from scipy.sparse.linalg import LinearOperator, cg

        objective = model.objective
        if model.rows.count or not (
            isinstance(objective, Quadratic) and objective.hessian and isinstance(model.domain, Box)
        ):
            raise Unsupported("it only minimises a quadratic without constraints")
        hessian = objective.hessian

        def run(tolerance: float | None) -> Candidate:
            matrix, steps, inverse = hessian.tuned(), count(), None
            if self.preconditioned:
                if (own := matrix.inverse(1e-12)) is None:
                    raise Unsupported("this model has no fast preconditioner")
                inverse = LinearOperator(matrix.shape, own.apply, dtype=float)
            x = model.starting_point()

            def after_step(new: Vector) -> None:
                due = next(steps) % _CHECK_EVERY == _CHECK_EVERY - 1
                if due and not norm(new) <= _RUNAWAY * norm(model.domain.project(new)):
                    raise Unsupported("it takes no bounds, and without them there is no minimum")
                if self.stop:
                    move = norm(new - x)
                    size = norm(x)
                    x[:] = new
                    if move <= self.stop * size:
                        raise StopIteration

            try:
                operator = LinearOperator(matrix.shape, matrix.apply, dtype=float)
                limits = tuned(tolerance, "rtol", maxiter=NO_CAP)
                x, failure = cg(
                    operator,
                    -objective.linear,
                    model.start,
                    M=inverse,
                    callback=after_step,
                    **limits,
                )
            except StopIteration:
                return Candidate(x, iterations=next(steps), note="the stop rule held")
            return Candidate(x, iterations=next(steps), success=not failure)

        return run


@dataclass(frozen=True)
class ScipyPCG(ScipyCG):
    """SciPy's conjugate gradients, preconditioned by the FFT or the DCT.

    The transform nearly inverts a blur, so this is the strongest peer for restoration without
    bounds.

    Chan and Ng, "Conjugate gradient methods for Toeplitz systems" (1996).
    """

    name: ClassVar[str] = "scipy-pcg"
    preconditioned: ClassVar[bool] = True
