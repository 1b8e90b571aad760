import cvxpy as cp
import numpy as np
import pytest

import harness


def lasso(rng):
    matrix, x = rng.normal(size=(30, 12)), cp.Variable(12)
    misfit = cp.sum_squares(matrix @ x - rng.normal(size=30))
    return cp.Problem(cp.Minimize(misfit + cp.Parameter(nonneg=True, value=4.0) * cp.norm1(x) + 7))


def portfolio(rng):
    root, w = rng.normal(size=(8, 8)) / 10, cp.Variable(8, bounds=[0, 0.4])
    gain = rng.random(8) / 10 @ w - cp.quad_form(w, root @ root.T) - 0.25
    return cp.Problem(cp.Maximize(gain), [cp.sum(w) == 1])


def transport(rng):
    flow = cp.Variable((3, 4), nonneg=True)
    limits = [cp.sum(flow, axis=1) <= [30, 41, 52], cp.sum(flow, axis=0) == [19, 23, 29, 37]]
    return cp.Problem(cp.Minimize(cp.sum(cp.multiply(rng.random((3, 4)), flow))), limits)


@pytest.mark.parametrize("make", [lasso, portfolio, transport])
def test_the_answer_is_cvxpys_own(make):
    mine, theirs = (make(np.random.default_rng(0)) for _ in range(2))
    theirs.solve(cp.CLARABEL)
    rows = harness.compare(mine, methods=["barrier-pc", "implicit-euler"])
    assert mine.variables()[0].value is None
    result = harness.solve(mine, tol=1e-9)
    assert [*rows.objective, result.objective, mine.value] == pytest.approx(
        [theirs.value] * 4, rel=1e-5
    )
    assert mine.status == "optimal"
    np.testing.assert_allclose(mine.variables()[0].value, theirs.variables()[0].value, atol=1e-4)
    for one, other in zip(mine.constraints, theirs.constraints, strict=True):
        np.testing.assert_allclose(one.dual_value, other.dual_value, atol=1e-5)


def test_a_proof_sets_the_status():
    x = cp.Variable()
    for limits, status in (([x >= 1, x <= 0], "infeasible"), ([x >= 1], "unbounded")):
        problem = cp.Problem(cp.Maximize(x), limits)
        assert harness.solve(problem).status == problem.status == status


@pytest.mark.parametrize(
    ("objective", "kind", "message"),
    [
        (cp.norm2, {}, "second-order cone"),
        (cp.log_sum_exp, {}, "exponential cone"),
        (lambda x: cp.lambda_max(cp.diag(x)), {}, "semidefinite cone"),
        (cp.norm1, {"integer": True}, "integer"),
        (lambda x: -cp.sum_squares(x), {}, "DCP"),
    ],
)
def test_anything_else_is_refused_by_name(objective, kind, message):
    with pytest.raises(harness.InputError, match=message):
        harness.solve(cp.Problem(cp.Minimize(objective(cp.Variable(3, **kind)))))


def test_a_finite_set_and_an_unset_parameter_are_refused_by_name():
    x, limit = cp.Variable(), cp.Parameter(name="limit")
    for constraint, name in (
        (cp.FiniteSet(x, [0, 3]), "FiniteSet"),
        (x <= limit, "parameter limit"),
    ):
        with pytest.raises(harness.InputError, match=name):
            harness.solve(cp.Problem(cp.Minimize(cp.abs(x - 1)), [constraint]))


def test_a_failed_run_leaves_nothing_of_an_earlier_one():
    problem = transport(np.random.default_rng(0))
    harness.solve(problem)
    assert harness.solve(problem, method="numpy-select").status == "unsupported"
    left = problem.value, problem.variables()[0].value, problem.constraints[0].dual_value
    assert (problem.status, left) == ("solver_error", (None, None, None))
