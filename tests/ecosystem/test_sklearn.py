import numpy as np
import pytest
from scipy import sparse
from sklearn import datasets, svm
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator
from support import exhaustive

import harness_sklearn as ours
from harness.workers import process

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", [exhaustive(n, when=n == "ConsensusSVC") for n in ours.__all__])
def test_scikit_learns_own_checks(name):
    check_estimator(getattr(ours, name)(**{"rounds": 15} if name == "ConsensusSVC" else {}))


@pytest.mark.parametrize("load", [datasets.load_breast_cancer, datasets.load_wine])
def test_a_grid_search_matches_scikit_learns(load):
    grid = {"nusvc__nu": [0.2, 0.5], "nusvc__gamma": [0.02, "scale"]}
    mine, theirs = (
        GridSearchCV(make_pipeline(StandardScaler(), kind()), grid, cv=3).fit(
            *load(return_X_y=True)
        )
        for kind in (ours.NuSVC, svm.NuSVC)
    )
    scores = (search.cv_results_["mean_test_score"] for search in (mine, theirs))
    np.testing.assert_allclose(*scores, atol=0.01)


def test_sparse_input_gives_liblinears_weights_without_a_worker(monkeypatch):
    monkeypatch.setattr(process, "SerialWorker", None)
    process.stop_workers()
    points, labels = datasets.make_classification(random_state=0)
    fit = ours.LinearSVC(c=2, tol=1e-12).fit(sparse.csc_matrix(points), labels)
    peer = svm.LinearSVC(C=1, tol=1e-12, dual=False).fit(points, labels)
    np.testing.assert_allclose(fit.coef_, peer.coef_, atol=1e-5)
    assert fit.error_ <= 1e-12


def test_an_answer_that_is_not_verified_warns():
    with pytest.warns(ConvergenceWarning, match="rounds=2"):
        fit = ours.ConsensusSVC(rounds=2).fit(*datasets.make_classification(random_state=0))
    assert fit.error_ > fit.tol
