import csv
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog
from support import DATA, needs_data

import harness
from harness_problems.programs.instance import ProgramInstance

FORMS = ["general", "canonical-1", "canonical-2", "standard"]
INFEASIBLE = {"c": [1, 1], "A": [[1, 1], [1, 1]], "row_lower": [3, 0], "row_upper": [4, 2]}
UNBOUNDED = {"c": [-1, 0], "A_ub": [[1, -1]], "b_ub": [1]}


def random_program(seed, quadratic=False):
    """With every kind of row and bound; feasible at x, and bounded since y is dual feasible."""
    rng = np.random.default_rng(seed)
    matrix, x = rng.normal(size=(6, 9)), rng.normal(size=9)

    def interval(middle):
        below, above = rng.choice([0, 0.5, 2, np.inf], (2, middle.size))
        pull = rng.random(middle.size) * np.isfinite(above)
        return middle - below, middle + above, pull - rng.random(middle.size) * np.isfinite(below)

    (row_lower, row_upper, y), (lower, upper, z) = interval(matrix @ x), interval(x)
    program = {"c": -matrix.T @ y - z, "A": matrix, "row_lower": row_lower, "row_upper": row_upper}
    program |= {"lower": lower, "upper": upper, "constant": 3.0}
    factor = rng.normal(size=(9, 9))
    return program | ({"Q": factor.T @ factor} if quadratic else {})


@pytest.mark.parametrize("seed", range(12))
def test_random_lps_agree_with_highs(seed):
    program = random_program(seed)
    peer = harness.solve(program, method="highs")
    ours = harness.solve(program, f"lp:form={FORMS[seed % 4]}", "euler-bb", tol=1e-8)
    assert (peer.status, ours.status) == ("solved", "solved")
    assert ours.objective == pytest.approx(peer.objective, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_random_qps_agree_with_highs(seed):
    program = random_program(seed, quadratic=True)
    peer = harness.solve(program, method="highs")
    ours = harness.solve(program, method="euler-bb", tol=1e-9)
    assert (peer.status, ours.status) == ("solved", "solved")
    np.testing.assert_allclose(ours.x, peer.x, atol=1e-4)


@pytest.mark.parametrize("seed", range(10))
def test_the_certificate_rejects_a_disturbed_answer(seed):
    program = random_program(seed, quadratic=seed % 2)
    instance = ProgramInstance(harness.Program.from_arrays(program))
    solution = harness.solve(program, method="highs").solution
    answer = harness.Candidate(solution.values, solution.multipliers)
    noise = np.random.default_rng(seed).normal(0, 1e-2, 9)
    assert instance.certify(answer).error <= 1e-6
    assert instance.certify(replace(answer, x=answer.x + noise)).error > 1e-5
    for y in (answer.y + noise[:6], None):  # a right x needs no good multipliers
        assert instance.certify(replace(answer, y=y)).error <= 1e-5


def test_a_maximum_is_reported_in_the_users_sense():
    arrays = {"c": [3, 2], "A_ub": [[1, 1], [1, 3]], "b_ub": [4, 6]}
    peer = linprog([-3, -2], arrays["A_ub"], arrays["b_ub"])
    result = harness.solve(arrays | {"maximize": True, "constant": 5}, method="euler-bb")
    assert result.objective == pytest.approx(5 - peer.fun, rel=1e-5)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("method", ["euler-bb", "highs"])
@pytest.mark.parametrize(
    ("arrays", "status"), [(INFEASIBLE, "infeasible"), (UNBOUNDED, "unbounded")]
)
def test_no_optimum_is_proved_by_a_ray(arrays, status, method, form):
    result = harness.solve(arrays, f"lp:form={form}", method)
    assert (result.status, result.objective) == (status, None)
    assert "harness checked" in result.reason


@pytest.mark.parametrize(
    ("data", "problem", "cause"),
    [
        ({"c": [1, np.nan]}, "lp", "c holds NaN"),
        ({"c": [1, 1], "A": [[1, 1]]}, "lp", "go together"),
        ({"c": [1, 1], "A_ub": [[1, 1, 1]], "b_ub": 1}, "lp", "2 columns"),
        ({"c": [1], "uper": 1}, "lp", "did you mean 'upper'"),
        ({"c": [0, 0], "Q": [[1, 2], [2, 1]]}, "qp", "non-convex"),
        ({"c": [0], "Q": [[1]], "maximize": True}, "qp", "non-convex"),
        ({"c": [0], "Q": [[1]]}, "lp", "use the problem qp"),
        ([1, 2, 3], "kwta:k=4", "k = 4 is more than the n = 3"),
    ],
)
def test_bad_arrays_are_refused(data, problem, cause):
    with pytest.raises(harness.InputError, match=cause):
        harness.solve(data, problem)


def test_tied_winners_are_flagged():
    with pytest.warns(harness.HarnessWarning, match="not unique"):
        result = harness.solve([1, 5, 3, 3], "kwta:k=2", "euler-bb")
    assert result.objective == pytest.approx(8, rel=1e-5)
    assert result.metrics["winners"] in ([1, 2], [1, 3])


def test_winners_among_tiny_numbers_are_right():
    values = 1e-9 * np.random.default_rng(0).permutation(30)
    result = harness.solve(values, "kwta:k=3", "euler-bb")
    assert result.metrics["winners"] == sorted(np.argsort(values)[-3:])


def test_the_l1_fit_of_a_constant_is_the_median():
    b = np.array([1.0, 2, 4, 7, 100])
    for method in ("highs", "euler-bb"):
        assert harness.solve((np.ones((5, 1)), b), "linear-system", method).x == pytest.approx(
            4, 1e-4
        )


def table(path):
    with path.open(encoding="utf-8") as text:
        return list(csv.DictReader(text))


@pytest.mark.slow
@needs_data
@pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
def test_highs_matches_every_netlib_optimum():
    rows = harness.compare(DATA / "netlib", methods="highs", tol=1e-9).set_index("instance")
    for known in table(DATA / "netlib" / "optima.csv"):
        assert rows.status[known["name"]] == "solved"
        assert rows.objective[known["name"]] == pytest.approx(float(known["objective"]), rel=1e-8)


@needs_data
@pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
def test_highs_matches_every_quirky_file():
    for known in table(DATA / "mps-quirks" / "expected.csv"):
        result = harness.solve(DATA / "mps-quirks" / known["file"], "qp:relax=true", "highs")
        assert result.status == known["status"], known["file"]
        if known["objective"]:
            assert result.objective == pytest.approx(float(known["objective"]))


@pytest.mark.parametrize(
    "method",
    [
        "implicit-euler",
        "pdhg",
        "barrier",
        "barrier-pc",
        "barrier-pc1",
        "hopfield",
        "osqp",
        "piqp",
        "clarabel",
        "scs",
        "proxqp",
        "highs-ipm",
        "highs-pdlp",
    ],
)
@pytest.mark.parametrize("seed", range(4))
def test_solvers_agree_with_highs_on_every_kind_of_row_and_bound(seed, method):
    program = random_program(
        seed, quadratic=seed % 2 and method not in ("pdhg", "highs-ipm", "highs-pdlp")
    )
    result = harness.solve(program, method=method)
    assert result.status == "solved", result.reason
    assert result.objective == pytest.approx(
        harness.solve(program, method="highs").objective, rel=1e-4, abs=1e-4
    )


@pytest.mark.parametrize("method", ["barrier", "barrier-pc", "implicit-euler"])
def test_dependent_rows_and_a_dense_column(method):
    matrix = np.column_stack([np.eye(30), np.ones(30)])
    program = {"c": [1] * 30 + [20], "A_eq": np.vstack([matrix, matrix[:5]]), "b_eq": 2}
    assert harness.solve(program, method=method).objective == pytest.approx(40, rel=1e-5)


@pytest.mark.parametrize(
    "method", ["barrier-pc", "pdhg", "implicit-euler", "hopfield", "osqp", "clarabel", "scs"]
)
@pytest.mark.parametrize(
    ("arrays", "status"), [(INFEASIBLE, "infeasible"), (UNBOUNDED, "unbounded")]
)
def test_solvers_prove_that_there_is_no_optimum(arrays, status, method):
    result = harness.solve(arrays, method=method)
    assert (result.status, "harness checked" in result.reason) == (status, True)


@needs_data
def test_every_infeasible_netlib_file_is_proved_so():
    rows = harness.compare(DATA / "netlib-infeasible", methods="barrier-pc")
    assert list(rows.status) == ["infeasible"] * 6
