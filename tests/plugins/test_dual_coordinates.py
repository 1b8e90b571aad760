"""Dual coordinate descent, against LIBLINEAR."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.svm import LinearSVC

import harness


def text(count, features):
    rng = np.random.default_rng(0)
    points = sparse.random_array((count, features), density=0.03, rng=rng, format="csr")
    return points, np.sign(points @ rng.normal(size=features) + 0.3 * rng.normal(size=count))


@pytest.mark.parametrize("method", ["dual-coordinates", "dual-coordinates:newton=false"])
@pytest.mark.parametrize(("count", "features", "c"), [(200, 900, 5), (900, 60, 1), (400, 400, 300)])
def test_it_reaches_liblinears_optimum(method, count, features, c):
    points, signs = text(count, features)
    weights = np.random.default_rng(1).uniform(0.5, 2, count)
    fit = LinearSVC(C=c / 2, tol=1e-10, dual=False, max_iter=10**5).fit(points, signs, weights)
    rows = sparse.hstack([points, np.ones((count, 1))]).multiply(signs[:, None])
    model = harness.Model(
        harness.Quadratic(np.zeros(features + 1), harness.SparseMatrix(np.eye(features + 1))),
        harness.Rows.of(harness.SparseMatrix(rows), lower=1.0, stiffness=c * weights),
        harness.Box.of(features + 1),
        estimate=lambda model, x, energy, gradient: gradient @ gradient / 2 / energy,
    )
    candidates = harness.find_method(method).solve(model, harness.Settings(tol=1e-12))
    found = next(each for each in candidates if each.estimate < 1e-12)
    assert found.x == pytest.approx(np.append(fit.coef_, fit.intercept_), abs=1e-3)


def test_it_is_the_default_and_refuses_other_problems():
    result = harness.solve(text(200, 900), "linear-svm")
    assert (result.method, result.status) == ("dual-coordinates", "solved")
    refused = harness.solve(None, "qp", "dual-coordinates")
    assert refused.status == "unsupported" and "linear SVM" in refused.reason
