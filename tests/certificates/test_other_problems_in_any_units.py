"""Each problem with its data at 1e-8 and 1e8 times the usual, or beside a huge irrelevant term."""

import re

import numpy as np
import pytest
from hock_schittkowski import PROBLEMS
from scipy import sparse
from scipy.optimize import linprog
from sklearn.datasets import make_classification
from sklearn.svm import NuSVC

import harness
from harness import Candidate

RNG = np.random.default_rng(0)
OURS = ["euler-bb", "implicit-euler"]
each_factor = pytest.mark.parametrize("factor", [1e-8, 1e8])


def instance_of(spec, data):
    return harness.find_problem(spec).from_arrays(data, np.random.default_rng(0))


def solved(data, spec, method=None, **settings):
    result = harness.solve(data, spec, method, **settings)
    assert result.status == "solved", result.reason
    return result


SCORES = RNG.permutation(30) + 1.0


@pytest.mark.parametrize("method", [*OURS, "pdhg", "barrier-pc"])
@pytest.mark.parametrize(
    "values",
    [1e-8 * SCORES, 1e8 * SCORES, 1.7e9 + SCORES, np.append(SCORES, [1e9, -1e9])],
    ids=["tiny", "huge", "timestamps", "outliers"],
)
def test_kwta(values, method):
    result, best = solved(values, "kwta:k=3", method), np.sort(np.argsort(values)[-3:])
    assert result.objective == pytest.approx(values[best].sum(), rel=1e-5, abs=0)
    np.testing.assert_allclose(result.x, np.isin(np.arange(values.size), best), atol=1e-3)


def test_kwta_rejects_a_wrong_winner_however_close():
    instance = instance_of("kwta", [1e9, 1 + 1e9, -1e9, 0.0])
    assert instance.certify(Candidate(np.array([0.0, 1, 0, 0]))).error == 0
    assert instance.certify(Candidate(np.array([1.0, 0, 0, 0]))).error >= 1


MATRIX = np.column_stack([np.ones(30), RNG.normal(size=(30, 3))])
SIDE = MATRIX @ [1, 2, 3, 4] + RNG.normal(size=30)


def best_fit(matrix, b, norm):
    if norm == 2:
        return np.linalg.lstsq(matrix, b)[0]
    slacks, costs = np.eye(b.size), np.r_[np.zeros(4), np.ones(2 * b.size)]
    bounds = [(None, None)] * 4 + [(0, None)] * 2 * b.size
    return linprog(costs, A_eq=np.hstack([matrix, slacks, -slacks]), b_eq=b, bounds=bounds).x[:4]


@pytest.mark.parametrize("method", OURS)
@pytest.mark.parametrize("norm", [1, 2])
@each_factor
def test_linear_systems(factor, norm, method):
    spec, expected = f"linear-system:norm={norm}", best_fit(MATRIX, SIDE, norm)
    column = np.array([1, factor, 1, 1])
    for matrix, b, x in [
        (MATRIX, factor * SIDE, factor * expected),
        (factor * MATRIX, SIDE, expected / factor),
        (MATRIX * column, SIDE, expected / column),
        (MATRIX * column, MATRIX @ [1, 2, 3, 4], [1, 2, 3, 4] / column),
    ]:
        np.testing.assert_allclose(solved((matrix, b), spec, method).x, x, rtol=1e-3)


@pytest.mark.parametrize("norm", [1, 2])
def test_nothing_huge_hides_a_wrong_fit(norm):
    expected = best_fit(MATRIX, SIDE, norm)
    shift = np.array([1e9, 0, 0, 0])
    for matrix, b, x in [
        (np.vstack([MATRIX, np.zeros(4)]), np.append(SIDE, 1e12), expected),
        (MATRIX, SIDE + 1e9, expected + shift),
        (np.diag([1e8, 1, 1e-8, 1]), np.array([1e8, 2, 3e-8, 4]), np.array([1.0, 2, 3, 4])),
    ]:
        instance = instance_of(f"linear-system:norm={norm}", (matrix, b))
        y = np.sign(matrix @ x - b)
        assert instance.certify(Candidate(x + np.array([0, 0, 0.1, 0]), y)).error > 1e-4


@pytest.mark.parametrize("method", OURS)
def test_an_outlier_does_not_move_an_l1_fit(method):
    near, far = (np.append(SIDE[:-1], outlier) for outlier in (1e3, 1e9))
    result = solved((MATRIX, far), "linear-system", method)
    np.testing.assert_allclose(result.x, best_fit(MATRIX, near, 1), rtol=1e-3)


@pytest.mark.parametrize("norm", [1, 2])
def test_a_sparse_system_too_large_for_a_basis(norm):
    """Each unknown is measured three times, so the fit is their median or their mean."""
    measured = np.random.default_rng(1).normal(size=(3, 4000))
    matrix = sparse.vstack([sparse.eye_array(4000)] * 3)
    result = solved((matrix, measured.ravel()), f"linear-system:norm={norm}", "implicit-euler")
    np.testing.assert_allclose(
        result.x, (np.median if norm == 1 else np.mean)(measured, 0), atol=1e-3
    )


def rewritten(entries, objective=1.0, rows=1.0, first=1.0, constant=0.0):
    """With the objective and the constraints times a factor, and x1 in another unit."""

    def text(formula):
        return re.sub(r"\bx1\b", f"(x1/{first})", formula)

    def constraint(formula):
        parts = re.split(r"(<=|>=|==)", text(formula))
        return " ".join(p if k % 2 else f"{rows}*({p})" for k, p in enumerate(parts))

    x1 = {key: first * value for key, value in entries["variables"]["x1"].items()}
    return {
        "minimize": f"{objective}*({text(entries['minimize'])}) + {constant}",
        "subject_to": [*map(constraint, entries["subject_to"])],
        "variables": entries["variables"] | {"x1": x1},
    }


@pytest.mark.parametrize("method", ["implicit-euler", "hopfield", "slsqp"])
@pytest.mark.parametrize("what", ["objective", "rows", "first"])
@each_factor
def test_nonlinear_programs(factor, what, method):
    for number in (14, 32, 65, 71):
        entries, optimum = PROBLEMS[number]
        limit = 0.2 if method == "slsqp" else 20
        result = harness.solve(
            rewritten(entries, **{what: factor}), method=method, time_limit=limit
        )
        assert result.status == "solved" or method == "slsqp", (number, result.reason)
        if result.status == "solved":
            expected = optimum * (factor if what == "objective" else 1)
            assert result.objective == pytest.approx(expected, rel=1e-4, abs=0), number


def program(formula, *constraints, **variables):
    variables = {name: {"start": 0} for name in "xy" if name in formula} | variables
    return {"minimize": formula, "subject_to": constraints, "variables": variables}


STATIONARY = {
    "hilltop": (program("(x^2 - 1)^2"), 0),
    "under a constant": (program("(x^2 - 1)^2 + 1e9"), 1e9),
    "tiny variable": (program("((1e8*x)^2 - 1)^2 + 1"), 1),
    "flat hilltop": (program("x^6 - 1.5*x^4"), -0.5),
    "inflection": (program("x^4 + 4*x^3/3"), -1 / 3),
    "saddle": (program("x*y + x^4 + y^4"), -1 / 8),
    "toward a saddle": (program("x^2 + (y^2 - 1)^2 + 1", x={"start": 1}), 1),
    "on a bound": (program("(x^2 - 1)^2 + 1", x={"lower": 0}), 1),
    "on a circle": (program("x + 0*y", "x^2 + y^2 == 1", x={"start": 1}), -1),
}


@pytest.mark.parametrize("name", STATIONARY)
def test_a_stationary_point_that_is_no_minimum_is_left(name):
    entries, optimum = STATIONARY[name]
    instance = instance_of("nlp", entries)
    assert instance.certify(Candidate(instance.model.start * (name == "on a circle"))).error > 1e-4
    for method in (*OURS, "hopfield"):
        assert solved(entries, "nlp", method).objective == pytest.approx(optimum, abs=1e-5), method


@pytest.mark.parametrize(
    ("entries", "x"),
    [
        (program("x^4 + y^4"), [0, 0]),
        (program("10 + x^2 - 10*cos(2*pi*x)"), [0]),
        (program("(x + y - 1)^2"), [0.25, 0.75]),
        (program("x^2 + y^2", "x^2 + y^2 >= 1"), [0.6, 0.8]),
        (program("x + y", "x >= 0", "y >= 0"), [0, 0]),
        (program("x^3", x={"lower": 0}), [0]),
        (program("x^3", "x >= 0"), [0]),
        (program("y - x^2", "y >= 2*x^2"), [0, 0]),
    ],
    ids=range(8),
)
def test_a_flat_or_constrained_minimum_passes(entries, x):
    assert instance_of("nlp", entries).certify(Candidate(np.array(x, float))).error <= 1e-6


@pytest.mark.parametrize(
    ("entries", "x"),
    [
        (program("(1e8*x - 3)^2 + 1"), [0]),
        (program("1e9*(x - y)^2 + (x - 3)^2 + 1"), [0, 0]),
        (program("(x - 1766000000)^2 + 1", x={"start": 1766000500}), [1766000100]),
        (program("(x - 3)^2 + 1 + 1e9*y", y={"start": 1, "lower": 0}), [3, 1e-9]),
        (program("100*(y - x^2)^2 + (1 - x)^2", x={"start": 1e4}), [0.99, 0.9801]),
        (program("(1e8*x - 3)^2 + (1e8*y - 1)^2", "x <= y"), [3e-8, 1e-8]),
    ],
    ids=["tiny variable", "valley", "timestamp", "penalty", "far start", "tiny violation"],
)
def test_a_small_kkt_residual_is_not_enough(entries, x):
    y = np.zeros(len(entries["subject_to"]))
    assert instance_of("nlp", entries).certify(Candidate(np.array(x, float), y)).error > 1e-5


@pytest.mark.parametrize("form", ["static", "window"])
@each_factor
def test_observers(factor, form):
    """x' = −x + y, y' = −y from (1, 1) is ((1 + t)/eᵗ, 1/eᵗ)."""
    plant = {"states": {"x": "y - x", "y": "-y"}, "outputs": {"z": f"{factor}*x"}, "start": [1, 1]}
    for method in OURS:
        result = solved(plant, f"observer:form={form}", method)
        np.testing.assert_allclose(result.x, np.array([2, 1]) / np.e, rtol=1e-4)


@each_factor
def test_an_untrained_network_does_not_pass(factor):
    plant = {"states": {"x": "-x"}, "outputs": {"z": "x"}, "start": [factor]}
    instance = instance_of("observer:form=neural", plant)
    for weights in (instance.model.start, 0 * instance.model.start):
        assert instance.certify(Candidate(weights)).error > 1e-3


X, Y = make_classification(80, 4, flip_y=0.1, random_state=0)


@each_factor
def test_the_nu_svm(factor):
    peer = NuSVC(nu=0.6, kernel="linear", tol=1e-9).fit(X, Y)
    expected = 0.5 * np.sum((peer.coef_ * 48 / np.abs(peer.dual_coef_).sum()) ** 2)
    result = solved((factor * X, Y), "nu-svm:nu=0.6,kernel=linear")
    assert result.objective == pytest.approx(factor**2 * expected, rel=1e-5, abs=0)


def test_a_huge_useless_feature_does_not_make_a_bad_nu_svm_pass():
    noise = np.random.default_rng(0).normal(size=80)
    for label in (0, 1):  # its class means agree, so that the even start cancels it
        noise[label == Y] -= noise[label == Y].mean()
    instance = instance_of("nu-svm:nu=0.6,kernel=linear", (np.column_stack([X, 1e8 * noise]), Y))
    assert instance.certify(Candidate(instance.model.start)).error > 1e-3


@each_factor
def test_the_linear_svm(factor):
    """Tiny features leave the bias alone to fit, and huge ones all but lose their ridge."""
    signs = 2.0 * Y - 1
    result = harness.solve((factor * X, Y), "linear-svm", time_limit=1)
    if factor < 1:
        bias = 5 * signs.sum() / (1 + 5 * 80)
        expected = 0.5 * bias**2 + 2.5 * np.sum((1 - signs * bias) ** 2)
    else:
        expected = solved((1e3 * X, Y), "linear-svm").objective
    assert (result.status, result.objective) == ("solved", pytest.approx(expected, rel=1e-5))


def test_a_tiny_b_leaves_the_ls_svm_its_bias():
    """α is then b times the misfit, and must sum to 0 over the classes."""
    signs = np.where(np.arange(80) < 60, 1.0, -1.0)
    instance = instance_of("ls-svm:b=1e-8,form=l1", (X, signs))
    right, wrong = (np.append(1e-8 * (1 - signs * bias), bias) for bias in (0.5, 0.0))
    assert instance.certify(Candidate(right)).error < 1e-6
    assert instance.certify(Candidate(wrong)).error > 1e-2


def test_idle_agents_do_not_pass_under_a_tiny_c():
    instance = instance_of("admm-svm:kernel=rbf,C=1e-8,agents=2,anchors=5", (X, Y))
    assert instance.certify(Candidate(np.zeros(12), np.zeros(80))).error > 1e-2


def test_agents_that_disagree_in_tiny_weights_do_not_pass():
    instance = instance_of("admm-svm:agents=2", (1e8 * X, Y))
    models = np.array([[1e-8, 0, 0, 0, 0], [-1e-8, 0, 0, 0, 0]])
    assert instance.certify(Candidate(models.ravel(), np.zeros(80))).errors["disagreement"] > 0.1


PICTURE = RNG.uniform(50, 200, (12, 12))
DEBLUR = "restoration:degrade=false,psf_size=3"


@pytest.mark.parametrize("method", OURS)
@pytest.mark.parametrize(("factor", "offset"), [(1e-8, 0), (1e8, 0), (1, 1e8)])
def test_restoration_is_linear_and_keeps_an_offset(factor, offset, method):
    usual = solved(PICTURE, f"{DEBLUR},bounds=none", "scipy-pcg").x
    result = solved(factor * PICTURE + offset, f"{DEBLUR},bounds=none", method)
    np.testing.assert_allclose((result.x - offset) / factor, usual, atol=0.5)


def test_a_picture_far_beyond_the_bounds_is_all_white():
    instance = instance_of(DEBLUR, 1e8 * PICTURE)
    assert instance.certify(Candidate(np.full(144, 255.0))).error == 0
    assert instance.certify(Candidate(np.zeros(144))).error > 0.1


@pytest.mark.parametrize("method", [*OURS, "pdhg", "barrier-pc"])
@each_factor
def test_basis_pursuit(factor, method):
    signal = np.cos(np.pi * (np.arange(32) + 0.5) * 5 / 32) / 4 + 2 * (np.arange(32) == 7)
    result = solved(factor * signal, "basis-pursuit:dictionary=dct+dirac", method)
    assert result.objective == pytest.approx(3 * factor, rel=1e-5, abs=0)


def test_kwta_lets_no_near_miss_win():
    values = np.append(np.arange(20.0), 19 - 1e-9)
    assert instance_of("kwta", values).certify(Candidate(np.eye(21)[20])).error >= 1


def test_nu_svm_rejects_an_answer_whose_classes_are_out_of_balance():
    """Two opposite points: (½, ½) is optimal, and (0, 0) has no gap but is not feasible."""
    instance = instance_of("nu-svm:kernel=linear,nu=0.5", (np.array([[1.0], [-1.0]]), [1, -1]))
    assert instance.certify(Candidate(np.full(2, 0.5))).error < 1e-12
    assert instance.certify(Candidate(np.zeros(2))).error == pytest.approx(1)
