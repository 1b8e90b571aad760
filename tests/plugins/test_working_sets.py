"""A ν-SVM by working sets has LIBSVM's optimum."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.svm import NuSVC

import harness
from harness.dynamics.flow_solver import FlowSolver
from harness_flows.exact import Exact


def clouds(count=900, rare=0.5):
    rng = np.random.default_rng(0)
    signs = np.where(rng.random(count) < rare, 1, -1)
    return rng.normal(size=(count, 3)) + 0.6 * signs[:, None], signs


def text(count=900, words=5000):
    """Zipf's law: a few words are everywhere, and most are rare. One document is empty."""
    rng = np.random.default_rng(0)
    signs = np.resize([1, -1], count)
    drawn = (rng.zipf(1.3, (count, 30)) + 3 * (signs[:, None] > 0)) % words
    entries = (rng.random(drawn.size) / 8, (np.arange(count).repeat(30), drawn.ravel()))
    points = sparse.csr_array(entries, shape=(count, words)).tolil()
    points[0] = 0
    return points.tocsr(), signs


def libsvm_optimum(points, signs, nu, gamma):
    kernel = rbf_kernel(points, gamma=gamma)
    fit = NuSVC(nu=nu, kernel="precomputed", tol=1e-9).fit(kernel, signs)
    weights = fit.dual_coef_[0] * nu * signs.size / np.abs(fit.dual_coef_).sum()
    return weights @ kernel[np.ix_(fit.support_, fit.support_)] @ weights / 2


@pytest.mark.parametrize(
    ("data", "nu", "gamma", "method"),
    [
        (clouds(), 0.6, 0.3, "euler-bb"),
        (clouds(), 0.6, 0.3, "implicit-euler"),
        (clouds(), 0.6, 0.3, "rkc"),
        (clouds(rare=0.03), 0.04, 2, "euler-bb"),
        (clouds(), 0.3, 300, "euler-bb"),  # nearly every variable ends free
        (text(), 0.2, 1, "euler-bb"),
    ],
    ids=["bb", "newton", "rkc", "rare class", "all free", "text"],
)
def test_the_optimum_is_libsvms(data, nu, gamma, method):
    result = harness.solve(data, f"nu-svm:nu={nu},gamma={gamma}", f"{method}:working_set=40")
    assert result.status == "solved"
    assert result.objective == pytest.approx(libsvm_optimum(*data, nu, gamma), rel=1e-5)


def test_the_integrator_sees_only_a_few_variables():
    sizes, inner = set(), harness.find_method("euler-bb").integrator

    class Watching:
        name = "watching"

        def steps(self, system, x):
            sizes.add(x.size)
            return inner.steps(system, x)

    instance = harness.find_problem("nu-svm:nu=0.6").from_arrays(clouds(), np.random.default_rng(0))
    solver = FlowSolver(Watching(), Exact(working_set=40))
    next(c for c in solver.solve(instance.model, harness.Settings()) if c.estimate < 1e-6)
    assert max(sizes) < 900 / 3


def test_the_kernel_of_text():
    points, signs = text()
    matrix = harness.KernelMatrix(points, np.ones(signs.size), harness.Kernel("rbf", 0.7))
    assert matrix.written_out() == pytest.approx(rbf_kernel(points, gamma=0.7), abs=1e-12)
