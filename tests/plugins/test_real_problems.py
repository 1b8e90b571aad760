"""Problems of realistic size and content that need no download.

The programs are generated with a known optimum, and written by HiGHS. The tables and
photographs come with scikit-learn and scikit-image.
"""

import gzip

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage, sparse
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import dijkstra
from skimage import data as photographs
from sklearn import datasets
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.preprocessing import StandardScaler, minmax_scale
from sklearn.svm import SVC, LinearSVC, NuSVC
from support import DATA, integrator_names, needs_data, slow, written_by_highs

import harness


def planted(rng, quadratic):
    """Degenerate, badly scaled, and with every kind of row and bound."""
    rows, size = 120, 200
    matrix = sparse.random_array((rows, size), density=0.04, rng=rng, data_sampler=rng.normal)
    matrix = sparse.csr_array(matrix * 10 ** rng.uniform(-2, 2, (rows, 1)))
    x = rng.normal(size=size) * (rng.random(size) < 0.6)

    def interval(middle):
        below, above = rng.choice([0, 1, np.inf], (2, middle.size))
        up, down = rng.integers(0, 3, (2, middle.size))
        return middle - below, middle + above, up * (above == 0) - down * (below == 0)

    (row_lower, row_upper, y), (lower, upper, z) = interval(matrix @ x), interval(x)
    root = sparse.random_array((size // 2, size), density=0.02 * quadratic, rng=rng)
    hessian = root.T @ root
    c = -(matrix.T @ y) - z - hessian @ x
    limits = (row_lower, row_upper, lower, upper)
    return harness.Program(c, matrix, *limits, hessian, 7.0), c @ x + x @ hessian @ x / 2 + 7


def assignment(rng):
    costs, ones, each = rng.integers(1, 100, (25, 25)), np.ones((1, 25)), sparse.eye_array(25)
    matrix = sparse.vstack([sparse.kron(each, ones), sparse.kron(ones, each)])
    program = {"c": costs.ravel(), "A_eq": matrix, "b_eq": 1, "maximize": True}
    return harness.Program.from_arrays(program), costs[linear_sum_assignment(-costs)].sum()


def network(rng, cut=False):
    """A unit of flow from the first node to each other one. With `cut`, no arc enters the last."""
    graph = sparse.random_array((150, 150), density=0.04, rng=rng) + sparse.eye_array(150, k=1)
    graph = sparse.coo_array(graph.multiply(np.arange(150) < 150 - cut))
    graph.eliminate_zeros()
    nodes = sparse.eye_array(150, format="csc")
    matrix = (nodes[:, graph.col] - nodes[:, graph.row])[1:]
    program = harness.Program.from_arrays({"c": graph.data, "A_eq": matrix, "b_eq": 1})
    return program, dijkstra(graph.tocsr(), indices=0).sum()


PROGRAMS = {
    "planted-lp": lambda rng: planted(rng, False),
    "planted-qp": lambda rng: planted(rng, True),
    "assignment": assignment,
    "network": network,
    "cut-network": lambda rng: network(rng, cut=True),
}


@pytest.mark.parametrize("method", ["barrier-pc", "implicit-euler", "highs"])
def test_a_folder_of_programs_gives_each_known_optimum(tmp_path, method):
    optima = {}
    for name, make in PROGRAMS.items():
        program, optima[name] = make(np.random.default_rng(0))
        path = written_by_highs(program, tmp_path / f"{name}.mps")
        path.with_suffix(".mps.gz").write_bytes(gzip.compress(path.read_bytes()))
        path.unlink()
    rows = harness.compare(tmp_path, methods=method).set_index("instance")
    assert rows.status["cut-network"] == "infeasible" and optima.pop("cut-network") == np.inf
    assert rows.objective[[*optima]].to_dict() == pytest.approx(optima, rel=1e-5, abs=1e-4)
    assert {*rows.status[[*optima]]} == {"solved"} and rows.problem["planted-qp"] == "qp"


def test_a_quadratic_program_is_read_back_as_highs_was_given_it(tmp_path):
    program, _ = planted(np.random.default_rng(1), True)
    read = harness.read_mps(written_by_highs(program, tmp_path / "planted.mps"))
    kept = np.isfinite(program.row_lower) | np.isfinite(program.row_upper)
    assert abs(read.matrix - program.matrix[kept]).max() < 1e-11
    assert abs(read.hessian - program.hessian).max() < 1e-11 and harness.is_convex(read.hessian)
    for name in ("c", "lower", "upper", "row_lower", "row_upper"):
        given = getattr(program, name)[kept if "row" in name else ...]
        np.testing.assert_allclose(getattr(read, name), given, atol=1e-11, err_msg=name)


def bundled(name):
    """Two classes of a set, as a table with a header and the classes' names."""
    bunch = getattr(datasets, f"load_{name}")(as_frame=True)
    pair = {"breast_cancer": [0, 1], "wine": [1, 2], "digits": [3, 8]}[name]
    table = bunch.frame[bunch.target.isin(pair)][:200]
    return table.assign(target=[f"class {number}" for number in table.target])


def linear_svm(points, signs):
    fit = LinearSVC(C=2.5, tol=1e-12, dual=False).fit(points, signs)
    slacks = np.maximum(1 - signs * fit.decision_function(points), 0)
    return 0.5 * (np.sum(fit.coef_**2) + fit.intercept_[0] ** 2) + 2.5 * slacks @ slacks


def nu_svm(points, signs):
    fit = NuSVC(nu=0.3, gamma=0.1, tol=1e-10).fit(points, signs)
    weights = fit.dual_coef_[0] * 0.3 * signs.size / np.abs(fit.dual_coef_).sum()
    return 0.5 * weights @ rbf_kernel(fit.support_vectors_, gamma=0.1) @ weights


def ls_svm(points, signs):
    q = rbf_kernel(points, gamma=0.1) * np.outer(signs, signs) + np.eye(signs.size) / 10
    system = np.block([[q, signs[:, None]], [signs, 0]])
    return -0.5 * np.linalg.solve(system, np.append(np.ones(signs.size), 0))[:-1].sum()


def hinge_svm(points, signs):
    fit = SVC(kernel="linear", tol=1e-10).fit(points, signs)
    return np.abs(fit.dual_coef_).sum() - 0.5 * np.sum(fit.coef_**2)


# SciPy's follows every path to 1e-8, which takes ADMM's thousands of inner problems a minute.
@pytest.mark.parametrize(
    "method",
    [
        slow(name, when=name not in ("euler-bb", "implicit-euler"))
        for name in integrator_names()
        if name != "solve-ivp"
    ],
)
@pytest.mark.parametrize(
    ("name", "spec", "peer"),
    [
        ("breast_cancer", "linear-svm", linear_svm),
        ("digits", "linear-svm", linear_svm),
        ("breast_cancer", "nu-svm:nu=0.3,gamma=0.1", nu_svm),
        ("digits", "nu-svm:nu=0.3,gamma=0.1", nu_svm),
        ("wine", "ls-svm:gamma=0.1", ls_svm),
        ("wine", "admm-svm:agents=3", hinge_svm),
    ],
)
def test_classifiers_match_scikit_learn_on_its_own_tables(tmp_path, name, spec, peer, method):
    table = bundled(name)
    table.to_csv(path := tmp_path / "table.csv", index=False)
    raw = table.drop(columns="target").to_numpy()
    points = minmax_scale(raw, (-1, 1)) * (np.ptp(raw, axis=0) > 0)
    expected = peer(points, np.where(table.target == table.target.max(), 1.0, -1.0))
    result = harness.solve(path, spec, method)
    assert (result.status, result.objective) == ("solved", pytest.approx(expected, rel=1e-5))


def test_a_test_file_is_scaled_and_encoded_as_the_training_file_was(tmp_path):
    table = bundled("breast_cancer")
    table.insert(0, "size", pd.cut(table["mean area"], 3, labels=["small", "middle", "large"]))
    table[:150].to_csv(train := tmp_path / "train.csv.gz", index=False)
    table[150:].to_csv(test := tmp_path / "test.csv", index=False)
    points = pd.get_dummies(table.drop(columns="target")).to_numpy(float)
    points = StandardScaler().fit(points[:150]).transform(points)
    fit = LinearSVC(C=2.5, tol=1e-10, dual=False).fit(points[:150], table.target[:150])
    result = harness.solve(train, f"linear-svm:scale=standard,test={test}", tol=1e-10)
    error = 1 - fit.score(points[150:], table.target[150:])
    assert result.metrics["test_error"] == pytest.approx(error)


@pytest.mark.parametrize("name", ["camera", "coins"])
def test_a_restored_photograph_is_nearer_to_the_original_than_the_blurred_one(tmp_path, name):
    original = getattr(photographs, name)()[100:228, 100:228].astype(float)
    np.savetxt(psf := tmp_path / "psf.csv", np.full((5, 5), 0.04), delimiter=",")
    blurred = ndimage.uniform_filter(original, 5, mode="reflect").round()
    result = harness.solve(blurred, f"restoration:degrade=false,psf={psf},lam=0.001")
    assert result.status == "solved"
    assert np.linalg.norm(result.x - original) < 0.6 * np.linalg.norm(blurred - original)


@needs_data
@pytest.mark.parametrize("name", ["QSIERRA", "UBH1"])
def test_the_barrier_keeps_its_pace_where_its_solves_are_ill_conditioned(name):
    path = DATA / "maros-meszaros" / f"{name}.qps.gz"
    ours, peer = (harness.solve(path, "qp", method) for method in ("barrier-pc", "piqp"))
    assert ours.status == "solved"
    assert ours.iterations <= 2 * peer.iterations
