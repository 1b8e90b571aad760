"""The baselines that take any method of a package, and all libraries as they are shipped."""

import numpy as np
import pytest

import harness

# The rows are at a lower limit, at an upper one, an equation, and slack.
A = np.array([[1.0, 0, 0], [1, 1, 0], [0, 1, 1], [1, 1, 1]])
X, Y = np.array([1.0, 2, 3]), np.array([-1.0, 2, -3, 0])
ROWS = {"A": A, "row_lower": [1, -9, 5, 0], "row_upper": [np.inf, 3, 5, 9], "lower": -np.inf}
LP, QP = ROWS | {"c": -A.T @ Y}, ROWS | {"c": -A.T @ Y - X, "Q": np.eye(3)}
VALLEY = {"minimize": "(1 - x)^2 + 5*(y - x^2)^2", "variables": {"x": 0.5, "y": 0.2}}


@pytest.mark.parametrize(
    ("program", "method"),
    [
        *[(LP, f"scipy:method={name}") for name in ("highs", "highs-ds", "highs-ipm")],
        *[(QP, f"scipy:method={name}") for name in ("SLSQP", "trust-constr")],
        *[(QP, f"qpsolvers:solver={name}") for name in ("osqp", "piqp", "clarabel", "scs")],
    ],
)
def test_the_multipliers_have_our_signs_and_order(program, method):
    model = harness.Program.from_arrays(program).model()
    answers = harness.find_method(method).solve(model, harness.Settings(tol=1e-12))
    found = next(each for each in answers if not each.only_restarts)
    if found.y is None and "SLSQP" in method:
        pytest.skip("this SciPy gives no multipliers for SLSQP")
    assert [*found.x, *found.y] == pytest.approx([*X, *Y], abs=1e-3)


def test_every_method_of_minimize_solves_a_valley():
    names = "Nelder-Mead,Powell,CG,BFGS,Newton-CG,L-BFGS-B,TNC,COBYLA,COBYQA,SLSQP,trust-constr"
    method = f"scipy:method=[{names},dogleg,trust-ncg,trust-exact,trust-krylov]"
    rows = harness.compare(VALLEY, "nlp", method, tol=1e-3)
    assert [*rows.status] == ["solved"] * 15, [*rows.reason]


@pytest.mark.parametrize("method", ["slsqp", "scipy:method=SLSQP"])
def test_slsqp_gets_no_more_gradients_than_a_script_would_compute(method):
    from scipy.optimize import minimize, rosen, rosen_der

    gradients = []

    class Valley(harness.Objective):
        def value(self, x):
            return rosen(x)

        def gradient_at(self, x):
            gradients.append(x)
            return rosen_der(x)

        def evaluate(self, x):
            return self.value(x), self.gradient_at(x)

    start, free = np.array([-1.2, 1.0]), harness.Box(np.full(2, -np.inf), np.full(2, np.inf))
    model = harness.Model(Valley(), harness.Rows.none(2), free, start)
    run = harness.find_method(method).prepared(model, harness.Settings())
    gradients.clear()
    run(None)
    script = minimize(rosen, start, method="SLSQP", jac=rosen_der)
    assert len(gradients) == script.njev < script.nfev


def test_the_librarys_own_options_reach_it_and_a_mistake_is_named():
    methods = ["scipy:method=CG,maxiter=1", "scipy:method=CG,maxitre=1"]
    rows = harness.compare(VALLEY, "nlp", methods)
    assert [*rows.status, rows.iterations[0]] == ["inaccurate", "error", 1]
    assert "maxitre" in rows.reason[1]
    rows = harness.compare(QP, "qp", ["qpsolvers:max_iter=1", "qpsolvers", "scipy:method=CG"])
    assert [*rows.status] == ["inaccurate", "solved", "unsupported"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "problem"),
    [
        *[("thesis", "lp"), ("silva-3", "nlp"), ("sensing", "lasso")],
        *[("clouds", "linear-svm"), ("clouds", "nu-svm"), ("shapes", "restoration:bounds=none")],
    ],
)
def test_every_library_runs_as_shipped_and_makes_a_claim(example, problem):
    rows = harness.compare(f"example:{example}", problem, as_shipped=True, time_limit=1)
    assert "error" not in {*rows.status}, [*rows.reason]
    ended = rows[rows.status.isin(["solved", "inaccurate"])]
    claims = {metrics["claimed"] for metrics in ended.metrics}
    assert "optimal" in claims and claims <= {"optimal", "failure"}
    assert not any("tolerance" in metrics.get("settings", {}) for metrics in ended.metrics)
