"""Any method of `scipy.optimize.minimize` or `linprog`, by its name."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from harness import Box, Candidate, Claim, Library, Model, Settings, Unsupported, Vector, option
from harness_baselines.calls import NO_CAP, Run, tuned
from harness_baselines.programs import Constraints
from harness_baselines.scipy_minimize import METHODS, minimizer, refusing_unknown_options

_OLD_LINPROG = ("interior-point", "revised simplex", "simplex")
_LINPROG = ("highs", "highs-ds", "highs-ipm", *_OLD_LINPROG)
_CAPS = {"tnc": ["maxfun"], "l-bfgs-b": ["maxiter", "maxfun"], "cobyqa": ["maxiter", "maxfev"]}
_HIGHS_TOLERANCES = ("primal_feasibility", "dual_feasibility", "ipm_optimality")
_HIGHS_TIGHTEST = 1e-10  # it accepts nothing below
_CLAIMS = {2: Claim("infeasible"), 3: Claim("unbounded")}  # by the status of `linprog`


@dataclass(frozen=True)
class AnyScipy(Library):
    """Any method of SciPy's `minimize` or `linprog`, with its own options.

    It is what a user's script would call. A method that would ignore a constraint is declined.

    Virtanen and others, "SciPy 1.0: fundamental algorithms for scientific computing in Python"
    (2020).
    """

    name: ClassVar[str] = "scipy"
    baseline: ClassVar[bool] = True
    approximate: ClassVar[bool] = True
    requires: ClassVar[tuple[str, ...]] = ("scipy.optimize",)
    tightest: ClassVar[float] = 1e-15
    gives_up: ClassVar[bool] = True

    method: str | None = option(None, "such as CG, trust-krylov or highs-ds; by default, SciPy's")
    library_options: tuple = option((), "they go to the method's `options`")  # type: ignore[type-arg]

    def __post_init__(self) -> None:
        known = sorted({*_LINPROG, *METHODS})
        if self.method and self.method.lower() not in known:
            raise ValueError(f"it has no method {self.method!r}; choose from {', '.join(known)}")

    def prepared(self, model: Model, settings: Settings) -> Run:
        if not (isinstance(box := model.domain, Box) and model.rows.hard.all()):
            raise Unsupported("it takes a smooth objective, with bounds and constraints")
        if (box.lower > box.upper).any() or (model.rows.lower > model.rows.upper).any():
            raise Unsupported("SciPy refuses a lower limit that is above its upper one")
        method = (self.method or _usual_method(model, box)).lower()
        call = _linprog(model, box, method) if method in _LINPROG else _minimize(model, box, method)
        return lambda tolerance: call(tolerance, dict(self.library_options))


def _usual_method(model: Model, box: Box) -> str:
    if not model.is_nonlinear and getattr(model.objective, "hessian", True) is None:
        return "highs"
    if model.rows.count:
        return "slsqp"
    return "bfgs" if box.tuned().is_free else "l-bfgs-b"


def _linprog(model: Model, box: Box, method: str) -> Any:
    from scipy.optimize import linprog

    objective, hessian, _, _ = model.explicit()
    if hessian:
        raise Unsupported("linprog takes linear objectives only")
    rows = Constraints(model, with_bounds=False)
    matrix, sides = rows.conic()
    matrix, equal = sparse.csr_array(matrix), rows.equal.size
    dense = matrix.toarray() if "simplex" in method else matrix
    data = (objective.linear, dense[equal:], sides[equal:], dense[:equal], sides[:equal])
    bounds = np.column_stack([box.lower, box.upper])

    def call(tolerance: float | None, options: dict[str, Any]) -> Candidate:
        names = (f"{kind}_tolerance" for kind in _HIGHS_TOLERANCES)
        accuracy = tuned(tolerance and max(tolerance, _HIGHS_TIGHTEST), *names)
        if method in _OLD_LINPROG:
            accuracy = tuned(tolerance, "tol", maxiter=NO_CAP)
        with refusing_unknown_options():
            found = linprog(*data, bounds=bounds, method=method, options=accuracy | options)
        x, y = np.zeros(model.size) if found.x is None else found.x, None
        if found.x is not None and "eqlin" in found:  # a marginal is the objective's derivative
            y = rows.from_conic(-np.append(found.eqlin.marginals, found.ineqlin.marginals))
        return _candidate(found, x, y).changed(claim=_CLAIMS.get(found.status))

    return call


def _minimize(model: Model, box: Box, method: str) -> Any:
    rows, minimize = model.rows, minimizer(model, box, method)
    start = box.project(model.starting_point())
    if rows.count and not hasattr(rows.operator.derivative(start), "csr"):
        raise Unsupported("it needs the entries of the constraints' matrix")
    caps = dict.fromkeys(_CAPS.get(method, ["maxiter"]), NO_CAP)

    def call(tolerance: float | None, options: dict[str, Any]) -> Candidate:
        found = minimize(tol=tolerance, options=tuned(tolerance, **caps) | options)
        y = None
        if rows.count and "v" in found:  # those of trust-constr have our signs
            y = found.v[0]
        elif rows.count and "multipliers" in found:
            y = _of_slsqp(model, found.multipliers)
        return _candidate(found, found.x, y)

    return call


def _of_slsqp(model: Model, multipliers: Vector) -> Vector:
    """They are for a − b = 0, then a − lower ≥ 0, then upper − a ≥ 0, and are subtracted."""
    lower, upper = model.rows.lower, model.rows.upper
    equal = lower == upper
    kinds = equal, ~equal & np.isfinite(lower), ~equal & np.isfinite(upper)
    parts = np.split(multipliers, np.cumsum([kind.sum() for kind in kinds]))
    y = np.zeros(lower.size)
    for kind, sign, part in zip(kinds, (-1, -1, 1), parts, strict=False):
        y[kind] += sign * part
    return y


def _candidate(found: Any, x: Vector, y: Vector | None) -> Candidate:
    counts, note = (found.get("nit"), found.get("nfev")), f"SciPy reports: {found.message}"
    return Candidate(np.array(x, float), y, *counts, note=note, success=bool(found.success))
