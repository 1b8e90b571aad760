"""The lasso and the elastic net."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from support import cli_rows, slow, write

import harness
from harness import Candidate

datasets = pytest.importorskip("sklearn.datasets")
linear_model = pytest.importorskip("sklearn.linear_model")
X, Y = datasets.load_diabetes(return_X_y=True)
PEERS = ["sklearn-lasso", slow("celer"), slow("skglm")]


def reference(points, targets, **options):
    return linear_model.ElasticNet(**options, tol=1e-13, max_iter=10**6).fit(points, targets)


@pytest.mark.parametrize("method", ["coordinate-descent", "fista", "proximal", "lca", *PEERS])
@pytest.mark.parametrize(
    ("alpha", "objective", "nonzeros"), [(0.1, 1629.054543, 7), (1, 2586.943193, 3)]
)
def test_the_diabetes_data_with_exact_zeros(alpha, objective, nonzeros, method):
    result = harness.solve_here((X, Y), f"lasso:alpha={alpha}", method)
    assert result.status == "solved", result.reason
    assert result.objective == pytest.approx(objective, rel=1e-6)
    assert np.count_nonzero(result.x) == result.metrics["nonzeros"] == nonzeros


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, slow(sparse.csc_matrix)])
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("ratio", [1, 0.5, slow(0)])
@pytest.mark.parametrize("shape", [(200, 30), (40, 300)])
def test_the_options_mean_what_they_do_in_scikit_learn(shape, ratio, intercept, form):
    rng = np.random.default_rng(0)
    points = (rng.normal(size=shape) + 1) * (rng.random(shape) < 0.3)
    targets = points[:, :5].sum(axis=1) + rng.normal(size=shape[0]) + 3
    spec = f"lasso:alpha=0.02,l1_ratio={ratio},intercept={intercept}"
    result = harness.solve_here((form(points), targets), spec, tol=1e-10)
    ridge = linear_model.Ridge(0.02 * shape[0], fit_intercept=intercept)
    options = {"alpha": 0.02, "l1_ratio": ratio, "fit_intercept": intercept}
    fit = reference(points, targets, **options) if ratio else ridge.fit(points, targets)
    assert result.status == "solved", result.reason
    np.testing.assert_allclose(result.x, fit.coef_, atol=1e-4)
    assert result.metrics.get("intercept", 0) == pytest.approx(fit.intercept_, abs=1e-4)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    ("of_x", "of_y", "shift"), [(1e-8, 1, 0), (1e8, 1, 0), (1, 1e-8, 0), (1, 1e8, 0), (1, 1, 1e4)]
)
def test_the_verdict_is_the_same_in_any_units(of_x, of_y, shift, form):
    """The features' range is 0.2, so the shift is 5e4 times that."""
    w = reference(X, Y, alpha=0.1, l1_ratio=1).coef_ * of_y / of_x
    data, spec = (
        (form(of_x * X + shift), of_y * Y + 100 * shift),
        f"lasso:alpha={0.1 * of_x * of_y}",
    )
    certify = harness.find_problem(spec).from_arrays(data, None).certify
    assert certify(Candidate(w)).error < 1e-6 < 1e-4 < certify(Candidate(1.01 * w)).error
    result = harness.solve_here(data, spec)
    assert result.status == "solved", result.reason
    np.testing.assert_allclose(result.x, w, rtol=1e-3)


def test_repeated_constant_and_rounded_columns_and_constant_targets():
    points = np.column_stack([X, X[:, 2], np.ones(len(X)), np.full(len(X), 1e-16)])
    result = harness.solve_here((points, Y), "lasso:alpha=0.1")
    assert (result.status, result.objective) == ("solved", pytest.approx(1629.054543))
    flat = harness.solve_here((X, np.full(len(X), 0.1)), "lasso")
    assert (flat.status, flat.metrics["nonzeros"]) == ("solved", 0)


@pytest.mark.parametrize(("fraction", "nonzeros"), [(1, 0), (0.999, 1)])
def test_fraction_is_of_the_smallest_alpha_with_no_weights(fraction, nonzeros):
    result = harness.solve_here((X, Y), f"lasso:fraction={fraction}")
    assert np.count_nonzero(np.abs(result.x) > 1e-9) == nonzeros


@pytest.mark.slow
def test_tables_libsvm_files_and_two_ranks_give_the_arrays_answer(tmp_path):
    frame = pd.DataFrame(X).add_prefix("f").assign(target=Y / 7)
    frame.to_csv(table := tmp_path / "plain.csv", index=False)
    frame.to_csv(european := tmp_path / "european.csv", index=False, sep=";", decimal=",")
    datasets.dump_svmlight_file(X, Y / 7, str(libsvm := tmp_path / "sparse.svm"), zero_based=False)
    spec, expected = f"lasso:alpha={0.1 / 7}", pytest.approx(1629.054543 / 49, rel=1e-6)
    for given in (table, european, libsvm, frame):
        assert harness.solve(given, spec).objective == expected
    harness.solve(table, spec).solution.save(saved := tmp_path / "weights.csv")
    assert pd.read_csv(saved).iloc[-1].tolist() == ["intercept", pytest.approx(Y.mean() / 7)]
    pytest.importorskip("mpi4py")
    methods = ["-m", "coordinate-descent", "-m", "fista", "-m", "lca"]
    rows = cli_rows("compare", table, libsvm, "-p", spec, *methods, "--ranks", 2)
    rows += cli_rows("compare", "-p", "lasso", *methods, "--ranks", 2)
    assert {(row["status"], row["ranks"]) for row in rows} == {("solved", 2)}
    assert [row["objective"] for row in rows[:6]] == [expected] * 6
    assert rows[-1]["objective"] == pytest.approx(harness.solve(None, "lasso").objective, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "text", "spec", "message"),
    [
        ("a.csv", "x,y\n1,2\n2,low\n3,5\n", "lasso", "low"),
        ("a.svm", "cat 1:2\n1 1:3\n", "lasso", "needs numbers as targets, not 'cat'"),
        ("a.csv", "x,y\n1,2\n2,4\n", "lasso:l1_ratio=2", "between 0 and 1"),
        ("a.csv", "x,y\n1,2\n2,4\n", "lasso:alpha=-1", "at least 0"),
    ],
)
def test_bad_input(name, text, spec, message, tmp_path):
    with pytest.raises(harness.InputError, match=message):
        harness.solve(write(tmp_path, name, text), spec)


def test_lca_and_proximal_follow_their_closed_forms():
    """With one feature, both approach the solution as exp(−t/L), where the bound L
    on the curvature 1 has a margin of a tenth.
    """
    data, spec = (np.array([[1.0], [-1]]), np.array([3.0, -3])), "lasso:alpha=1"
    for flow in ("proximal", "lca"):
        path = harness.trace(data, spec, flow, start=[5], until=3)
        rates = -np.log((path.x0[1:] - 2) / 3) / path.t[1:]
        assert path.x0[0] == pytest.approx(5)
        np.testing.assert_allclose(rates, 1 / 1.1, rtol=1e-4)


class GroupNorm(harness.ProxTerm):
    def value(self, x):
        return np.linalg.norm(x)

    def prox(self, x, step):
        return x * max(1 - step / (np.linalg.norm(x) or 1), 0)


def test_a_term_of_ones_own_is_used_by_its_prox_or_refused():
    """½‖x − p‖² + ‖x‖ has its minimum at p·(1 − 1/‖p‖)."""
    objective = harness.Quadratic(np.array([-3.0, -4]), harness.SparseMatrix(np.eye(2)))
    model = harness.Model(objective, GroupNorm().rows(2), harness.Box.of(2))
    steps = harness.find_method("fista").solve(model, harness.Settings())
    np.testing.assert_allclose([next(steps) for _ in range(30)][-1].x, [2.4, 3.2])
    with pytest.raises(harness.Unsupported, match="only by its prox"):
        next(harness.find_method("euler-bb").solve(model, harness.Settings()))
    with pytest.raises(harness.Unsupported, match="cheap prox"):
        replace(model, domain=harness.Box.of(2, 0, 1)).prox(np.zeros(2), 1.0)
