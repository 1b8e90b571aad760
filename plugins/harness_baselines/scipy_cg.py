"""SciPy's conjugate gradients, on the same fast operators that our own methods use."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import ClassVar

from harness import Box, Candidate, Model, Quadratic, Settings, Unsupported, Vector, norm, option
from harness_baselines.tightening import NO_CAP, clock_restart, tightening

_CHECK_EVERY = 200  # steps, so that the check costs the library nothing
# An iterate this many times the size of the nearest point within the bounds has diverged.
_RUNAWAY = 1e8


@dataclass(frozen=True)
class ScipyCG:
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

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        from scipy.sparse.linalg import LinearOperator, cg

        objective = model.objective
        if model.rows.count or not (
            isinstance(objective, Quadratic) and objective.hessian and isinstance(model.domain, Box)
        ):
            raise Unsupported("it only minimises a quadratic without constraints")
        hessian, is_free = objective.hessian, model.domain.tuned().is_free
        yield clock_restart(model)

        def run(tolerance: float) -> Candidate:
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
                    move, size, x[:] = norm(new - x), norm(x), new
                    if move <= self.stop * size:
                        raise StopIteration

            try:
                operator = LinearOperator(matrix.shape, matrix.apply, dtype=float)
                limits = {"rtol": tolerance, "maxiter": NO_CAP}
                x, _ = cg(
                    operator,
                    -objective.linear,
                    model.start,
                    M=inverse,
                    callback=after_step,
                    **limits,
                )
            except StopIteration:
                return Candidate(x, iterations=next(steps), note="the stop rule held")
            return Candidate(x, iterations=next(steps))

        # Its residual is the certificate's gradient, so no looser tolerance could pass.
        for candidate in [run(settings.tol)] if self.stop else tightening(run, settings.tol):
            outside = 0.0 if is_free else norm(candidate.x - model.domain.project(candidate.x))
            if outside > settings.tol * norm(objective.linear):
                raise Unsupported("it takes no bounds, and its answer breaks them; try bounds=none")
            yield candidate


@dataclass(frozen=True)
class ScipyPCG(ScipyCG):
    """SciPy's conjugate gradients, preconditioned by the FFT or the DCT.

    The transform nearly inverts a blur, so this is the strongest peer for restoration without
    bounds.

    Chan and Ng, "Conjugate gradient methods for Toeplitz systems" (1996).
    """

    name: ClassVar[str] = "scipy-pcg"
    preconditioned: ClassVar[bool] = True
