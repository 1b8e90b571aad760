"""SciPy's solvers for nonlinear programs."""

import warnings
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from harness import (
    Box,
    Candidate,
    Library,
    Model,
    Settings,
    SumOfSquares,
    Unsupported,
    Vector,
    option,
)
from harness_baselines.calls import NO_CAP, Run, tuned
from harness_baselines.scipy_minimize import constraints_of, minimizer


@dataclass(frozen=True)
class SLSQP(Library):
    """SciPy's sequential quadratic programming.

    Each step solves a dense QP model of the Lagrangian. It is the peer to choose for small
    nonlinear programs.

    Kraft, "A software package for sequential quadratic programming" (1988).
    """

    name: ClassVar[str] = "slsqp"
    baseline: ClassVar[bool] = True
    requires: ClassVar[tuple[str, ...]] = ("scipy.optimize",)
    tightest: ClassVar[float] = 1e-20  # it is absolute, so a tiny objective needs a tiny one
    gives_up: ClassVar[bool] = True

    def prepared(self, model: Model, settings: Settings) -> Run:
        minimize = minimizer(model, nonlinear_box(model), "slsqp")

        def run(tolerance: float | None) -> Candidate:
            return _candidate("SLSQP", minimize(options=tuned(tolerance, "ftol", maxiter=NO_CAP)))

        return run


@dataclass(frozen=True)
class TrustConstr(SLSQP):
    """SciPy's trust-region interior-point method.

    It solves a sequence of barrier problems, with sparse Jacobians, and with the model's Hessians
    if it has any. It is the peer to choose for larger nonlinear programs where IPOPT is absent.

    Byrd, Hribar and Nocedal, "An interior point algorithm for large-scale nonlinear programming"
    (1999).
    """

    name: ClassVar[str] = "trust-constr"

    def prepared(self, model: Model, settings: Settings) -> Run:
        minimize = minimizer(model, nonlinear_box(model), "trust-constr")

        def run(tolerance: float | None) -> Candidate:
            limits = tuned(tolerance, "gtol", "xtol", "barrier_tol", maxiter=NO_CAP)
            found = minimize(options=limits)
            y = found.v[0] if model.rows.count else None  # its multipliers have our signs
            return _candidate("trust-constr", found, y)

        return run


@dataclass(frozen=True)
class LeastSquares(Library):
    """SciPy's trust-region least squares, for sums of squares.

    Each step is a damped Gauss-Newton one. It is the peer to choose for fits and observers.

    Branch, Coleman and Li, "A subspace, interior, and conjugate gradient method for large-scale
    bound-constrained minimization problems" (1999).
    """

    name: ClassVar[str] = "least-squares"
    baseline: ClassVar[bool] = True
    requires: ClassVar[tuple[str, ...]] = ("scipy.optimize",)
    tightest: ClassVar[float] = 1e-15
    variants: ClassVar[dict[str, tuple[str, ...]]] = {"method": ("trf", "dogbox")}

    method: Literal["trf", "dogbox"] | None = option(None, "by default, whichever is faster")

    def prepared(self, model: Model, settings: Settings) -> Run:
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

        def run(tolerance: float | None) -> Candidate:
            start = box.project(model.starting_point())
            limits = tuned(tolerance, "ftol", "xtol", "gtol", max_nfev=NO_CAP)
            bounds = box.lower, box.upper
            found = least_squares(residuals, start, lambda _: slopes[0], bounds, method, **limits)
            return Candidate(found.x, None, found.njev, found.nfev, success=bool(found.success))

        return run


@dataclass(frozen=True)
class DifferentialEvolution(Library):
    """SciPy's differential evolution, with its final polish.

    A trial point is `a + F·(b − c)`, from three members of a population. It is the peer to choose
    for `ga` and `pso`.

    Storn and Price, "Differential evolution" (1997).
    """

    name: ClassVar[str] = "differential-evolution"
    baseline: ClassVar[bool] = True
    requires: ClassVar[tuple[str, ...]] = ("scipy.optimize",)

    def first_tolerance(self, model: Model, settings: Settings) -> float:
        return 1.0

    def prepared(self, model: Model, settings: Settings) -> Run:
        from scipy.optimize import Bounds, differential_evolution

        box = nonlinear_box(model)
        if not np.isfinite(box.upper - box.lower).all():
            raise Unsupported("it needs both bounds on every variable")

        together = {"vectorized": not model.rows.count, "updating": "deferred"}

        def run(tolerance: float | None) -> Candidate:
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
                    constraints=constraints_of(model, True),
                    seed=settings.seed,
                    **tuned(tolerance, "tol", maxiter=NO_CAP, **together),
                )
            return Candidate(found.x, None, found.nit, evaluated[0], success=bool(found.success))

        return run


def nonlinear_box(model: Model) -> Box:
    if model.objective.is_quadratic or not (
        isinstance(model.domain, Box) and model.rows.hard.all()
    ):
        raise Unsupported(
            "it is for nonlinear programs; a linear or quadratic one has better solvers"
        )
    return model.domain


def _candidate(method: str, found: Any, y: Vector | None = None) -> Candidate:
    failure = None if found.success else f"{method} reports: {found.message}"
    counts = found.get("nit", 0), found.nfev
    return Candidate(found.x, y, *counts, note=failure, success=bool(found.success))
