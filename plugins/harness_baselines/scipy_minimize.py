"""A model as the arguments of `scipy.optimize.minimize`."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from harness import Box, Model, Objective, SparseMatrix, Unsupported, Vector, remembering_the_last

_WITH_ROWS = ("slsqp", "trust-constr", "cobyla", "cobyqa")
_WITH_BOUNDS = (*_WITH_ROWS, "nelder-mead", "powell", "l-bfgs-b", "tnc")
_WITHOUT_GRADIENT = ("nelder-mead", "powell", "cobyla", "cobyqa")
_WITH_TRIAL_VALUES = ("slsqp", "trust-constr")  # they try a step without asking for its gradient
_WITH_DENSE_HESSIAN = ("dogleg", "trust-exact")
_WITH_HESSIAN = (*_WITH_DENSE_HESSIAN, "newton-cg", "trust-ncg", "trust-krylov", "trust-constr")
METHODS = {*_WITH_BOUNDS, *_WITH_HESSIAN, "cg", "bfgs"}


def minimizer(model: Model, box: Box, method: str) -> Callable[..., Any]:
    """`minimize` on this model, awaiting its `tol` and `options`."""
    from scipy.optimize import Bounds, minimize

    objective, rows, start = model.objective, model.rows, box.project(model.starting_point())
    if rows.count and method not in _WITH_ROWS:
        raise Unsupported(f"{method} takes no constraints")
    if not (box.tuned().is_free or method in _WITH_BOUNDS):
        raise Unsupported(f"{method} takes no bounds")
    if method == "slsqp" and np.sum(rows.lower == rows.upper) > model.size:
        # It has a status for this, but may overrun its memory before it says so.
        raise Unsupported("it takes no more equalities than variables")

    posed: dict[str, Any] = {"fun": objective.evaluate, "jac": True}
    if method in _WITHOUT_GRADIENT:
        posed = {"fun": objective.value}
    elif method in _WITH_TRIAL_VALUES and type(objective).value is not Objective.value:
        posed = {"fun": objective.value, "jac": objective.gradient_at}
    posed["bounds"] = None if box.tuned().is_free else Bounds(box.lower, box.upper)
    terms = model.hessian_terms(start, np.ones(rows.count)) if method in _WITH_HESSIAN else None
    if terms:
        posed["hess"] = _exact_hessian(objective, terms[0], method)
    else:
        posed["hess"] = _stand_in_hessian(model, method)

    def call(**settings: Any) -> Any:
        constraints = constraints_of(model, method == "trust-constr", with_hessian=bool(terms))
        with refusing_unknown_options():
            return minimize(
                x0=start.copy(), method=method, constraints=constraints, **posed, **settings
            )

    return call


@contextmanager
def refusing_unknown_options() -> Iterator[None]:
    """SciPy only warns of those. Its other warnings are advice on how to pose the problem."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.filterwarnings("error", "Unknown solver options|Unrecognized options")
        yield


def constraints_of(model: Model, keep_sparse: bool, with_hessian: bool = False) -> list[Any]:
    from scipy.optimize import NonlinearConstraint

    rows = model.rows
    operator: Any = rows.operator

    def jacobian(x: Vector) -> Any:
        matrix = operator.derivative(x)
        return matrix.csr if keep_sparse else matrix.toarray()

    def hessian(x: Vector, y: Vector) -> Any:
        return operator.hessian_at(x, y).as_sparse().csr

    values: Any = operator.apply
    slopes: Any = jacobian
    is_equal = rows.lower == rows.upper
    if is_equal.any() and not is_equal.all():  # SciPy then asks twice at each point
        values, slopes = remembering_the_last(values), remembering_the_last(slopes)
    curvature = hessian if with_hessian and not operator.is_linear else None
    constraint = NonlinearConstraint(values, rows.lower, rows.upper, slopes, curvature)
    return [constraint] if rows.count else []


def _exact_hessian(
    objective: Objective, at_start: SparseMatrix, method: str
) -> Callable[[Vector], Any]:
    from scipy.sparse.linalg import aslinearoperator

    def hessian(x: Vector) -> Any:
        own: Any = at_start if objective.is_quadratic else objective.hessian_at(x)
        matrix = own.as_sparse().csr
        if method in _WITH_DENSE_HESSIAN:
            return matrix.toarray()
        return matrix if method == "trust-constr" else aslinearoperator(matrix)

    return hessian


def _stand_in_hessian(model: Model, method: str) -> Any:
    """Differences, for the methods that have no stand-in of their own."""
    from scipy.optimize import approx_fprime

    if method in _WITH_DENSE_HESSIAN:
        return lambda x: np.atleast_2d(approx_fprime(x, model.gradient))
    return "2-point" if method in ("trust-ncg", "trust-krylov") else None
