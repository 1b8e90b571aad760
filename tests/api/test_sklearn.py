import multiprocessing

import numpy as np
import pytest
from scipy import sparse
from sklearn import datasets, svm
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import harness_sklearn as ours
from harness.workers import process

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ours.__all__)
def test_scikit_learns_own_checks(name):
    # These two compare to seven digits, which no default tolerance promises; see the test below.
    strict = [f"check_sample_weight_equivalence_on_{kind}_data" for kind in ("dense", "sparse")]
    estimator = getattr(ours, name)(**{"rounds": 15} if name == "ConsensusSVC" else {})
    check_estimator(estimator, expected_failed_checks=dict.fromkeys(strict, "the tolerance"))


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


def blobs(classes):
    return datasets.make_blobs(90, 3, centers=classes, cluster_std=6, random_state=0)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("classes", [2, 4])
@pytest.mark.parametrize(
    "options",
    [{"gamma": 0.02}, {"kernel": "poly", "gamma": 0.01}, {"kernel": "poly", "gamma": "scale"}],
)
def test_decision_values_are_libsvms(options, classes, weighted):
    weights = np.random.default_rng(0).uniform(0.2, 3, 90) if weighted else None
    mine, theirs = (
        kind(nu=0.7, tol=tol, **options, **more).fit(*blobs(classes), sample_weight=weights)
        for kind, tol, more in ((ours.NuSVC, np.float32(1e-9), {}), (svm.NuSVC, 1e-9, {"coef0": 1}))
    )
    new = blobs(classes)[0] + 0.5
    np.testing.assert_allclose(
        mine.decision_function(new), theirs.decision_function(new), atol=2e-3
    )


@pytest.mark.parametrize(
    "estimator",
    [
        ours.LinearSVC(tol=1e-13),
        ours.NuSVC(tol=1e-10, gamma=0.02),
        ours.LSSVC(tol=1e-9, gamma=0.02),
        ours.LSSVC(tol=1e-9, kernel="poly", gamma=0.01),
        ours.LSSVC(tol=1e-7, gamma=0.02, form="l1"),
    ],
)
def test_a_weight_counts_as_that_many_copies(estimator):
    (points, labels), counts = blobs(3), np.random.default_rng(0).integers(0, 4, 90)
    estimator.set_params(time_limit=5)
    weighted = estimator.fit(points, labels, sample_weight=counts).decision_function(points)
    estimator.fit(points.repeat(counts, axis=0), labels.repeat(counts))
    np.testing.assert_allclose(weighted, estimator.decision_function(points), atol=1e-3)


def test_weights_that_cannot_be_used_are_refused():
    with pytest.raises(ValueError, match="takes no sample_weight"):
        ours.ConsensusSVC().fit(*blobs(2), sample_weight=np.ones(90))


def test_the_rows_of_pairs_cannot_be_taken_for_those_of_classes():
    points, labels = blobs(3)
    fit = ours.LinearSVC(c=2, tol=1e-12).fit(points, labels)
    with pytest.raises(AttributeError, match="pair_coef_"):
        _ = fit.coef_
    peer = svm.LinearSVC(tol=1e-12, dual=False).fit(points[labels != 1], labels[labels != 1])
    np.testing.assert_allclose(fit.pair_coef_[[1]], peer.coef_, atol=1e-5)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_child_fits_after_its_parent_used_threads(monkeypatch):
    def fit():
        ours.NuSVC(tol=0.1).fit(*datasets.make_classification(3000, random_state=0))

    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    fit()
    (child := multiprocessing.get_context("fork").Process(target=fit)).start()
    child.join(30)
    child.kill()
    assert child.exitcode == 0
