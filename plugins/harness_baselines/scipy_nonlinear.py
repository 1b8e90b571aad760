"""SciPy's solvers for nonlinear programs."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from harness import Box, Candidate, Model, Settings, SumOfSquares, Unsupported, Vector, option
from harness_baselines.tightening import NO_CAP, tightening

_LOOSER, _LOOSEST = 1000.0, 0.1  # the first tolerance is this many of ours, and at most the second


@dataclass(frozen=True)
class SLSQP:
    """SciPy's sequential quadratic programming.

    Each step solves a dense QP model of the Lagrangian. It is the peer to choose for small
    nonlinear programs.

    Kraft, "A software package for sequential quadratic programming" (1988).
    """

    name: ClassVar[str] = "slsqp"
    baseline: ClassVar[bool] = True
    requires: ClassVar[tuple[str, ...]] = ("scipy.optimize",)

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        box, rows = nonlinear_box(model), model.rows
        if self.name == "slsqp" and np.sum(rows.lower == rows.upper) > model.size:
            # It has a status for this, but may overrun its memory before it says so.
            raise Unsupported("it takes no more equalities than variables")
        # Its tolerances are absolute, so a tiny objective needs a tiny one.
        return tightening(
            lambda tolerance: self._run(model, box, tolerance),
            first_tolerance(settings),
            1e-20,
            True,
        )

    def _run(self, model: Model, box: Box, tolerance: float) -> Candidate:
        found = _minimise(model, box, "SLSQP", False, {"ftol": tolerance})
        failure = None if found.success else f"SLSQP reports: {found.message}"
        return Candidate(found.x, None, found.get("nit", 0), found.nfev, note=failure)


@dataclass(frozen=True)
class TrustConstr(SLSQP):
    """SciPy's trust-region interior-point method.

    It solves a sequence of barrier problems, with sparse Jacobians, and with the model's Hessians
    if it has any. It is the peer to choose for larger nonlinear programs where IPOPT is absent.

    Byrd, Hribar and Nocedal, "An interior point algorithm for large-scale nonlinear programming"
    (1999).
    """

    name: ClassVar[str] = "trust-constr"

    def _run(self, model: Model, box: Box, tolerance: float) -> Candidate:
        limits = dict.fromkeys(("gtol", "xtol", "barrier_tol"), tolerance)
        found = _minimise(model, box, "trust-constr", True, limits)
        y = found.v[0] if model.rows.count else None  # its multipliers have our signs
        failure = None if found.success else f"trust-constr reports: {found.message}"
        return Candidate(found.x, y, found.nit, found.nfev, note=failure)


@dataclass(frozen=True)
class LeastSquares:
    """SciPy's trust-region least squares, for sums of squares.

    Each step is a damped Gauss-Newton one. It is the peer to choose for fits and observers.

    Branch, Coleman and Li, "A subspace, interior, and conjugate gradient method for large-scale
    bound-constrained minimization problems" (1999).
    """

    name: ClassVar[str] = "least-squares"
    baseline: ClassVar[bool] = True
    requires: ClassVar[tuple[str, ...]] = ("scipy.optimize",)

    variants: ClassVar[dict[str, tuple[str, ...]]] = {"method": ("trf", "dogbox")}

    method: Literal["trf", "dogbox"] | None = option(None, "by default, whichever is faster")

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        from scipy.optimize import least_squares

        method = self.method or "trf"
        objective = model.objective
        if not isinstance(objective, SumOfSquares) or model.rows.count:
            raise Unsupported("it takes a sum of squares without constraints")
        box, slopes = nonlinear_box(model), [np.empty(0)]
        if np.any(box.lower == box.upper):
            raise Unsupported("it takes no fixed variables")

        def residuals(x: Vector) -> Vector:
            values, slopes[0] = objective.residuals(x)  # it asks for the Jacobian at this x next
            return values

        def run(tolerance: float) -> Candidate:
            start, limits = (
                box.project(model.starting_point()),
                dict.fromkeys(("ftol", "xtol", "gtol"), tolerance),
            )
            found = least_squares(
                residuals,
                start,
                lambda _: slopes[0],
                (box.lower, box.upper),
                method,
                max_nfev=NO_CAP,
                **limits,
            )
            return Candidate(found.x, None, found.njev, found.nfev)

        return tightening(run, first_tolerance(settings), 1e-15, method=method)


@dataclass(frozen=True)
class DifferentialEvolution:
    """SciPy's differential evolution, with its final polish.

    A trial point is `a + F·(b − c)`, from three members of a population. It is the peer to choose
    for `ga` and `pso`.

    Storn and Price, "Differential evolution" (1997).
    """

    name: ClassVar[str] = "differential-evolution"
    baseline: ClassVar[bool] = True
    requires: ClassVar[tuple[str, ...]] = ("scipy.optimize",)

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        from scipy.optimize import Bounds, differential_evolution

        box = nonlinear_box(model)
        if not np.isfinite(box.upper - box.lower).all():
            raise Unsupported("it needs both bounds on every variable")

        def run(tolerance: float) -> Candidate:
            evaluated = [0]

            def values(columns: Vector) -> Any:
                points = np.atleast_2d(columns.T)
                evaluated[0] += len(points)
                return np.fmin(model.objective.values(points), np.inf).squeeze()  # NaN is inf

            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                found = differential_evolution(
                    values,
                    Bounds(box.lower, box.upper),
                    constraints=_constraints(model, True),
                    tol=tolerance,
                    maxiter=NO_CAP,
                    seed=settings.seed,
                    vectorized=not model.rows.count,
                    updating="deferred",
                )
            return Candidate(found.x, None, found.nit, evaluated[0])

        return tightening(run, 1.0)


def first_tolerance(settings: Settings) -> float:
    return min(_LOOSER * settings.tol, _LOOSEST)


def nonlinear_box(model: Model) -> Box:
    if model.objective.is_quadratic or not (
        isinstance(model.domain, Box) and model.rows.hard.all()
    ):
        raise Unsupported(
            "it is for nonlinear programs; a linear or quadratic one has better solvers"
        )
    return model.domain


def _constraints(model: Model, keep_sparse: bool, hessian: Any = None) -> list[Any]:
    from scipy.optimize import NonlinearConstraint

    rows = model.rows

    def jacobian(x: Vector) -> Any:
        matrix = rows.operator.derivative(x).csr  # type: ignore[attr-defined]
        return matrix if keep_sparse else matrix.toarray()

    return (
        [NonlinearConstraint(rows.operator.apply, rows.lower, rows.upper, jacobian, hessian)]
        if rows.count
        else []
    )


def _stored(hessian_at: Any) -> Any:
    return lambda *arguments: hessian_at(*arguments).as_sparse().csr


def _minimise(
    model: Model, box: Box, method: str, keep_sparse: bool, options: dict[str, float]
) -> Any:
    from scipy.optimize import Bounds, minimize

    start, objective, rows = box.project(model.starting_point()), model.objective, model.rows
    of_objective: Any = None
    of_rows: Any = None
    if keep_sparse and model.hessian(start, np.ones(rows.count)) is not None:
        of_objective, of_rows = _stored(objective.hessian_at), _stored(rows.operator.hessian_at)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # advice on how to pose the problem
        return minimize(
            objective.evaluate,
            start,
            jac=True,
            hess=of_objective,
            method=method,
            bounds=None if box.tuned().is_free else Bounds(box.lower, box.upper),
            constraints=_constraints(
                model, keep_sparse, None if rows.operator.is_linear else of_rows
            ),
            options={"maxiter": NO_CAP, **options},
        )
