"""Each library as its own manual calls it, in each variant that an expert might try.

These share no options with the baselines, whose fairness they measure.
"""

from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.linalg import LinearOperator, cg

from harness import Candidate
from harness_baselines import ipopt_library
from harness_baselines.programs import Constraints, as_csc, upper_hessian
from harness_baselines.spgl1 import multiplier

Calls = Iterator[Callable[[float], Candidate]]
"""Each takes the library's tolerance. What is done before one is yielded is off the clock."""

_MANY, _SECONDS = 10**7, 5.0


def highs(solver: str, model: Any) -> Calls:
    import highspy

    lp, by_columns = highspy.HighsLp(), model.rows.operator.csr.tocsc()
    lp.num_row_, lp.num_col_ = by_columns.shape
    lp.col_cost_ = model.objective.linear
    lp.col_lower_, lp.col_upper_ = model.domain.lower, model.domain.upper
    lp.row_lower_, lp.row_upper_ = model.rows.lower, model.rows.upper
    lp.a_matrix_.start_, lp.a_matrix_.index_ = by_columns.indptr, by_columns.indices
    lp.a_matrix_.value_ = by_columns.data

    def call(options: dict[str, Any], tolerance: float) -> Candidate:
        own: Any = highspy.Highs()
        fixed = {"output_flag": False, "solver": solver, "threads": 1, "time_limit": _SECONDS}
        for key, value in (fixed | options | {"kkt_tolerance": tolerance}).items():
            own.setOptionValue(key, value)
        own.passModel(lp)
        own.run()
        found = own.getSolution()
        return Candidate(np.array(found.col_value), -np.array(found.row_dual))

    yield partial(call, {})
    if solver == "ipm":
        yield partial(call, {"run_crossover": "off"})


def osqp(model: Any) -> Calls:
    rows = Constraints(model, with_bounds=True)
    data = (
        upper_hessian(model),
        model.objective.linear,
        as_csc(rows.matrix),
        rows.lower,
        rows.upper,
    )

    def call(polishing: bool, tolerance: float) -> Candidate:
        own = import_module("osqp").OSQP()
        limits = {"max_iter": _MANY, "time_limit": _SECONDS, "verbose": False}
        own.setup(*data, eps_abs=tolerance, eps_rel=tolerance, polishing=polishing, **limits)
        found = own.solve(raise_error=False)
        return Candidate(found.x, found.y[: model.rows.count])

    yield from (partial(call, polishing) for polishing in (True, False))


def piqp(model: Any) -> Calls:
    rows, box = Constraints(model, with_bounds=False), model.domain
    equal, ranged = rows.equal, rows.ranged
    data = (
        *(upper_hessian(model), model.objective.linear, rows.rows(equal), rows.lower[equal]),
        *(rows.rows(ranged), rows.lower[ranged], rows.upper[ranged], box.lower, box.upper),
    )

    def call(tolerance: float) -> Candidate:
        own = import_module("piqp").SparseSolver()
        for name in ("eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel"):
            setattr(own.settings, name, tolerance)
        own.setup(*data)
        own.solve()
        found = own.result
        y = rows.multipliers((equal, found.y), (ranged, found.z_u - found.z_l))
        return Candidate(np.array(found.x), y)

    yield call


def clarabel(model: Any) -> Calls:
    library, rows = import_module("clarabel"), Constraints(model, with_bounds=True)
    matrix, b = rows.conic()
    cones = [library.ZeroConeT(rows.equal.size), library.NonnegativeConeT(b.size - rows.equal.size)]
    data = (upper_hessian(model), model.objective.linear, matrix, b, cones)

    def call(method: str, tolerance: float) -> Candidate:
        options = library.DefaultSettings()
        options.verbose, options.max_threads, options.direct_solve_method = False, 1, method
        options.tol_feas = options.tol_gap_abs = options.tol_gap_rel = tolerance
        found = library.DefaultSolver(*data, options).solve()
        return Candidate(np.array(found.x), rows.from_conic(np.array(found.z)))

    yield from (partial(call, method) for method in ("qdldl", "faer"))


def scs(model: Any) -> Calls:
    rows = Constraints(model, with_bounds=True)
    matrix, b = rows.conic()
    data = {"P": upper_hessian(model), "A": matrix, "b": b, "c": model.objective.linear}
    cones = {"z": rows.equal.size, "l": b.size - rows.equal.size}

    def call(solver: str, tolerance: float) -> Candidate:
        options = {"verbose": False, "linear_solver": solver, "time_limit_secs": _SECONDS}
        own = import_module("scs").SCS(data, cones, eps_abs=tolerance, eps_rel=tolerance, **options)
        found = own.solve()
        return Candidate(found["x"], rows.from_conic(found["y"]))

    yield from (partial(call, solver) for solver in ("auto", "qdldl"))


def proxqp(model: Any) -> Calls:
    library, rows = import_module("proxsuite").proxqp, Constraints(model, with_bounds=True)
    equal, ranged = rows.equal, rows.ranged
    matrices = [as_csc(model.objective.hessian.csr), rows.rows(equal), rows.rows(ranged)]
    limits = np.clip([rows.lower[ranged], rows.upper[ranged]], -1e20, 1e20)

    def call(backend: Any, matrices: list[Any], tolerance: float) -> Candidate:
        own = backend.QP(model.size, equal.size, ranged.size)
        own.settings.eps_abs, own.settings.max_iter = tolerance, 100
        own.init(
            matrices[0],
            model.objective.linear,
            matrices[1],
            rows.lower[equal],
            matrices[2],
            *limits,
        )
        own.solve()
        y = rows.multipliers((equal, own.results.y), (ranged, own.results.z))
        return Candidate(np.array(own.results.x), y)

    yield partial(call, library.sparse, matrices)
    yield partial(call, library.dense, [matrix.toarray() for matrix in matrices])


def _layouts(points: Any) -> Iterator[Any]:
    yield sparse.csr_matrix(points)
    if points.shape[1] < 1000:
        yield points.toarray()


def nu_svc(module: str, model: Any) -> Calls:
    matrix, total = model.objective.hessian, model.domain.totals.sum()
    options = {"nu": total / model.size, "gamma": matrix.function.gamma, "cache_size": 4000}

    def call(points: Any, tolerance: float) -> Candidate:
        fit = import_module(module).NuSVC(tol=tolerance, **options)
        fit.fit(points, matrix.signs.astype(points.dtype))
        weights, alpha = np.abs(sparse.csr_array(fit.dual_coef_).toarray()[0]), np.zeros(model.size)
        alpha[fit.support_] = weights.astype(float) * total / weights.sum(dtype=float)
        return Candidate(alpha)

    for points in _layouts(matrix.points):
        yield from (partial(call, points.astype(kind)) for kind in (np.float32, np.float64))


def liblinear(model: Any) -> Calls:
    from sklearn.svm import LinearSVC

    signed = model.rows.operator.csr
    signs = signed[:, [-1]].toarray().ravel()

    def call(points: Any, dual: bool, tolerance: float) -> Candidate:
        fit = LinearSVC(C=model.rows.stiffness[0] / 2, tol=tolerance, dual=dual, random_state=0)
        fit.fit(points, signs)
        return Candidate(np.append(fit.coef_, fit.intercept_))

    for points in _layouts(signed[:, :-1].multiply(signs[:, None]).tocsr()):
        yield from (partial(call, points, dual) for dual in (False, True))


def conjugate_gradients(preconditioned: bool, model: Any) -> Calls:
    def call(tolerance: float) -> Candidate:
        matrix = model.objective.hessian.tuned()
        maps = [matrix.apply, *([matrix.inverse(0.0).apply] if preconditioned else [])]
        product, *inverse = (LinearOperator(matrix.shape, f, dtype=float) for f in maps)
        side = -model.objective.linear
        return Candidate(
            cg(product, side, model.start, rtol=tolerance, M=next(iter(inverse), None))[0]
        )

    yield call


def minimize(method: str, keys: tuple[str, ...], model: Any) -> Calls:
    rows, box = model.rows, model.domain

    def jacobian(x: Any) -> Any:
        matrix = rows.operator.derivative(x).csr
        return matrix.toarray() if method == "SLSQP" else matrix

    curved = optimize.NonlinearConstraint(rows.operator.apply, rows.lower, rows.upper, jacobian)
    bounds = optimize.Bounds(box.lower, box.upper) if np.isfinite(box.lower).any() else None

    def call(tolerance: float) -> Candidate:
        found = optimize.minimize(
            model.objective.tuned().evaluate,
            box.project(model.starting_point()),
            jac=True,
            method=method,
            bounds=bounds,
            constraints=[curved] if rows.count else (),
            options={"maxiter": _MANY, **dict.fromkeys(keys, tolerance)},
        )
        return Candidate(found.x, found.v[0] if "v" in found else None)

    yield call


def least_squares(model: Any) -> Calls:
    box, slopes = model.domain, [np.empty(0)]

    def residuals(x: Any) -> Any:
        values, slopes[0] = model.objective.residuals(x)
        return values

    def call(method: str, tolerance: float) -> Candidate:
        found = optimize.least_squares(
            residuals,
            box.project(model.starting_point()),
            lambda _: slopes[0],
            (box.lower, box.upper),
            method,
            *[tolerance] * 3,
        )
        return Candidate(found.x)

    yield from (partial(call, method) for method in ("trf", "dogbox"))


def differential_evolution(model: Any) -> Calls:
    def call(tolerance: float) -> Candidate:
        found = optimize.differential_evolution(
            lambda columns: model.objective.values(np.atleast_2d(columns.T)).squeeze(),
            optimize.Bounds(model.domain.lower, model.domain.upper),
            tol=tolerance,
            seed=0,
            vectorized=True,
            updating="deferred",
        )
        return Candidate(found.x)

    yield call


def spgl1(model: Any) -> Calls:
    atoms, signal = model.rows.operator.inner, model.rows.lower
    operator = LinearOperator(atoms.shape, atoms.apply, atoms.adjoint, dtype=float)

    def call(size: float, tolerance: float) -> Candidate:
        accuracy = dict.fromkeys(("opt_tol", "bp_tol", "ls_tol"), tolerance)
        found = import_module("spgl1").spg_bp(operator, signal / size, iter_lim=10**4, **accuracy)
        x = size * np.maximum(np.concatenate([found[0], -found[0]]), 0)
        return Candidate(x, -multiplier(atoms, signal, found[0], found[1], tolerance))

    yield from (partial(call, size) for size in (1.0, float(np.linalg.norm(signal))))


def ipopt(model: Any) -> Calls:
    """Formulas keep their Jacobian's pattern, so its values go to IPOPT as they are."""
    rows, box, start = model.rows, model.domain, model.domain.project(model.starting_point())
    program = ipopt_library.Program(
        (box.lower, box.upper),
        (rows.lower, rows.upper),
        model.objective.value,
        model.objective.gradient_at,
        rows.operator.apply,
        lambda x: rows.operator.derivative(x).csr.data,
        rows.operator.derivative(start).csr.tocoo().coords,
        lambda *_: np.empty(0),
        (np.empty(0, int), np.empty(0, int)),
    )

    def call(rule: str, tolerance: float) -> Candidate:
        options: dict[str, Any] = {
            "print_level": 0,
            "sb": "yes",
            "hessian_approximation": "limited-memory",
        }
        found = ipopt_library.solve(
            program, start, options | {"mu_strategy": rule, "tol": tolerance}
        )
        return Candidate(found.x, found.y)

    yield from (partial(call, rule) for rule in ("monotone", "adaptive"))


def _lasso_layouts(points: Any) -> Iterator[Any]:
    yield sparse.csc_matrix(points)
    if points.shape[1] < 1000:
        yield sparse.csc_matrix(points).toarray("F")


def lasso(module: str, model: Any) -> Calls:
    """The estimator of scikit-learn, celer or skglm, with their checks of the input turned off."""
    import sklearn

    samples, alpha = model.objective.samples, model.rows.term.weight

    def call(points: Any, options: dict[str, Any], tolerance: float) -> Candidate:
        scaled = tolerance * alpha if module == "skglm" else tolerance
        with sklearn.config_context(assume_finite=True, skip_parameter_validation=True):
            fit = import_module(module).Lasso(alpha, tol=scaled, fit_intercept=samples.intercept)
            vars(fit).update(options, max_iter=10**4)
            unchecked = {"check_input": False} if options else {}
            return Candidate(fit.fit(points, samples.targets.copy(), **unchecked).coef_)

    def by_gram(points: Any, tolerance: float) -> Candidate:
        solver = import_module("skglm.solvers").GramCD(10**4, tol=tolerance * alpha)
        centred = points - points.mean(axis=0), samples.targets - samples.targets.mean()
        return Candidate(
            solver.solve(*centred, None, import_module("skglm.penalties").L1(alpha))[0]
        )

    for points in _lasso_layouts(samples.points):
        yield partial(call, points, {})
        if module == "skglm" and not sparse.issparse(points):
            yield partial(by_gram, points)
        for has_gram in {False, not sparse.issparse(points)} if "sklearn" in module else ():
            yield partial(call, points, {"precompute": has_gram, "copy_X": False})


CALLS: dict[str, Callable[[Any], Calls]] = {
    "highs": partial(highs, "simplex"),
    "highs-ipm": partial(highs, "ipm"),
    "highs-pdlp": partial(highs, "pdlp"),
    **{call.__name__: call for call in (osqp, piqp, clarabel, scs, proxqp, liblinear, spgl1)},
    "libsvm": partial(nu_svc, "sklearn.svm"),
    "onedal": partial(nu_svc, "sklearnex.svm"),
    "scipy-cg": partial(conjugate_gradients, False),
    "scipy-pcg": partial(conjugate_gradients, True),
    "lbfgsb": partial(minimize, "L-BFGS-B", ("ftol", "gtol")),
    "slsqp": partial(minimize, "SLSQP", ("ftol",)),
    "trust-constr": partial(minimize, "trust-constr", ("gtol", "xtol", "barrier_tol")),
    "ipopt": ipopt,
    "sklearn-lasso": partial(lasso, "sklearn.linear_model"),
    "celer": partial(lasso, "celer"),
    "skglm": partial(lasso, "skglm"),
    "least-squares": least_squares,
    "differential-evolution": differential_evolution,
}
