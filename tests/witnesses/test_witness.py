"""Small inputs on which a small residual is no right answer. Each value is a closed form."""

import copy
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from support import cli, cli_rows

import harness
from harness import Candidate
from harness.witnesses import programs, reference

CASES = Path(__file__).with_name("witness")


def posed(problem, data):
    return harness.find_problem(problem).from_arrays(data, None)


@pytest.mark.parametrize(
    ("file", "method", "objective", "x"),
    [
        ("vi-noise-entry.toml", None, 0, [1, 7]),
        ("vi-shift.toml", "projection", 0, [4649015, 5]),
        ("nlp-valley.toml", None, -1, [-1, 0]),
        ("nlp-weak-saddle.toml", None, 4, [2, 0]),
        ("nlp-timestamps.toml", None, 300, None),
        ("huge-limit.toml", None, 0.25, [0.5]),
        # The best convex fit to a symmetric concave curve is its mean.
        ("qp-convex-fit.lp", None, 32.801218, None),
        ("qp-highs-refused.lp", "highs", 13.691852, None),
    ],
)
def test_the_right_answer_is_solved(file, method, objective, x):
    result = harness.solve(CASES / file, method=method)
    assert (result.status, result.objective) == ("solved", pytest.approx(objective, 1e-5))
    if x is not None:
        np.testing.assert_allclose(result.x, x, rtol=0, atol=5e-3)


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        ("vi-no-solution.toml", "could not be confirmed: Newton's method finds no solution"),
        ("nlp-shift-infeasible.toml", "constraint violation"),
        ("game-not-nash.toml", "the player one gains"),
        ("game-worst-reply.toml", "the player leader gains"),
    ],
)
def test_a_wrong_answer_is_refused_with_the_cause(file, cause):
    result = harness.solve(CASES / file, method=None if "nlp" in file else "fischer-burmeister")
    assert (result.status, result.error) == ("inaccurate", None)
    assert cause in result.reason


def test_a_reply_that_is_best_only_locally_is_no_equilibrium():
    """At (0, 0) the leader gains 8 by going to 4; in the other game, the far end is a tie."""
    assert "leader gains" in harness.solve(CASES / "game-worst-reply.toml", method="lemke").reason
    assert (
        harness.solve(CASES / "game-worst-reply.toml", method=lambda _: [4, 4]).status == "solved"
    )
    assert [*harness.solve(CASES / "game-not-nash.toml").x] == [0, 0]


def test_no_point_is_so_far_off_that_it_solves_an_inequality_with_no_solution():
    instance = harness.find_problem("vi").read(CASES / "vi-no-solution.toml", None)
    for size in np.logspace(0, 20, 401):
        fresh = copy.deepcopy(instance)
        assert fresh.certify(harness.Candidate(np.full(2, size))).error > 1e-6, size
    assert harness.solve(CASES / "vi-no-solution.toml").status == "inaccurate"


@pytest.mark.parametrize(
    ("file", "x"), [("game-not-nash.toml", [2, 2]), ("game-worst-reply.toml", [4, 4])]
)
def test_those_games_have_equilibria_that_pass(file, x):
    instance = harness.find_problem("vi").read(CASES / file, None)
    assert instance.certify(Candidate(np.array(x, float))).error < 1e-12


def test_a_fit_that_is_nearly_convex_is_not_solved_early():
    result = harness.solve(CASES / "qp-convex-fit.lp", method="implicit-euler", time_limit=1)
    assert result.status != "solved" or result.objective == pytest.approx(32.801218, 1e-5)
    assert result.error >= abs(result.objective / 32.801218 - 1) / 11


def test_a_tiny_cost_is_no_rounded_zero():
    assert harness.solve(CASES / "tiny-cost.lp").status == "unbounded"


def test_a_trace_shows_the_measured_error():
    """At its end a row is broken by 2.3, in a range of 2."""
    start = [1000001, 1000000]
    path = harness.trace(CASES / "trace-error.lp", methods="primal-dual", until=1, start=start)
    assert path.error.min() > 1e-3


def test_a_short_pulse_is_seen():
    """ẋ = −10(x − r) gains about 10·0.01·√π/2 on a pulse of height 1, by its middle."""
    result = harness.solve(CASES / "tracking-pulse.toml", method="gradient")
    assert result.status == "inaccurate"
    assert result.metrics["tracking_error"] == pytest.approx(0.92, abs=0.01)


def test_a_path_that_steps_over_a_pulse_is_not_confirmed():
    entries = {
        "equations": lambda x, t: x - np.exp(-(((t - 7.011) / 0.002) ** 2)),
        "start": [0.0],
        "horizon": 10,
    }
    path = np.column_stack([np.linspace(0, 10, 101), np.zeros(101)])
    verdict = posed("tracking", entries).certify(Candidate(path[-1, 1:], path=path))
    assert "does not cover the times from t = 6.9" in verdict.unconfirmed


def test_a_solution_that_a_coarse_grid_takes_for_a_constant():
    assert harness.solve(CASES / "tracking-alias.toml").status == "solved"


TARGETS = np.float32([2, 3])
IN_FLOAT32 = {
    "its arrays": (np.float32, lambda value: value),
    "then converted": (np.float32, np.float64),
    "only its argument": (lambda x: np.float32(x).astype(float), lambda value: value),
}


@pytest.mark.parametrize("kind", IN_FLOAT32)
def test_a_callable_in_float32_is_not_solved_below_its_precision(kind):
    rounded, returned = IN_FLOAT32[kind]
    program = {
        "minimize": lambda x: returned(np.sum(np.exp(rounded(x)) - TARGETS * rounded(x))),
        "gradient": lambda x: returned(np.exp(rounded(x)) - TARGETS),
        "start": [0.0, 0.0],
    }
    result = harness.solve_here(program, "nlp", "bfgs", tol=1e-12, time_limit=1)
    assert result.status != "solved" and "float32" in result.reason
    assert posed("nlp", program).certify(Candidate(np.log([2, 3]))).error < 1e-6


def test_one_solve_serves_every_method_and_none_is_given_it(monkeypatch):
    solves, solved = [], reference.solved
    monkeypatch.setattr(reference, "solved", lambda model: solves.append(model) or solved(model))
    instance = posed("lp", {"c": [2, 3], "A": [[1, 1]], "row_lower": [10]})
    errors = [instance.certify(Candidate(np.array([x, 0.0]))).error for x in (10, 11, 10)]
    assert errors == pytest.approx([0, 0.05, 0], abs=1e-9)
    assert (len(solves), instance.model.start) == (1, None)


@pytest.fixture
def no_solve(monkeypatch):
    """As if every program were too large to factorise."""
    monkeypatch.setattr(reference, "is_affordable", lambda model: False)
    monkeypatch.setattr(programs, "_LARGE", 0)
    monkeypatch.setattr("harness.certificates.feasibility._DENSE_ENTRIES", 0)


@pytest.mark.parametrize(("problem", "method"), [("lp", "pdhg"), ("qp", "euler-bb")])
def test_a_large_program_passes_by_its_own_bounds(no_solve, problem, method):
    instance = harness.find_problem(f"{problem}:n=400").examples()["random"](
        np.random.default_rng(0)
    )
    peer = harness.solve("example:random", f"{problem}:n=400", "clarabel", tol=1e-9)
    for found in harness.find_method(method).solve(instance.model, harness.Settings()):
        if instance.screen(found).error <= 1e-6:
            break
    verdict = instance.certify(found)
    assert verdict.error <= 1e-6
    assert verdict.objective == pytest.approx(peer.objective, 1e-5)


def test_its_own_bounds_do_not_pass_a_curve_that_is_nearly_convex(no_solve):
    curve = 1e3 - np.linspace(-1, 1, 400) ** 2
    differences = sparse.diags_array([1.0, -2, 1], offsets=[0, 1, 2], shape=(398, 400))
    program = {"Q": sparse.eye_array(400), "c": -curve, "A": differences, "row_lower": 0}
    instance, found = posed("qp", program | {"constant": curve @ curve / 2}), Candidate(curve)
    assert instance.screen(found).error < 1e-6 < 1e-3 < instance.certify(found).error


def test_a_nearly_convex_curve_does_not_pass_on_two_ranks():
    pytest.importorskip("mpi4py")
    file = CASES / "qp-convex-fit.lp"
    result = harness.solve(file, method="euler-bb", ranks=2, time_limit=1)
    assert result.status == "time-limit" and result.error > 1e-5


TWO_WELLS = """
{sense} = "{sign}((x^2 - 1)^2 + x/2)"
[variables]
x = {{ start = 0 }}
"""
PLUGIN = """
import time
import numpy as np
from harness import Candidate

LOW, _, HIGH = np.sort(np.roots([4, 0, -4, 0.5]))

class Quick:
    name = "quick"
    def solve(self, model, settings):
        yield Candidate(np.array([HIGH]))

class Careful:
    name = "careful"
    def solve(self, model, settings):
        time.sleep(0.05)
        yield Candidate(np.array([LOW]))
"""


@pytest.mark.parametrize(("sense", "sign"), [("minimize", ""), ("maximize", "-")])
def test_the_worse_local_optimum_does_not_win_on_time(tmp_path, sense, sign):
    (tmp_path / "wells.toml").write_text(TWO_WELLS.format(sense=sense, sign=sign))
    (tmp_path / "two.py").write_text(PLUGIN)
    call = ["compare", "wells.toml", "--plugin=two.py", "-mquick", "-mcareful", "--out=runs"]
    table = cli(*call, cwd=tmp_path).stdout
    assert "careful *" in table and "quick: the answers differ" in table
    quick, careful = cli_rows(*call, cwd=tmp_path)
    assert (quick["status"], quick["metrics"]["worse_than"]) == ("solved", ["careful"])
    assert "worse_than" not in careful["metrics"]
    page = harness.report(tmp_path / "runs", figures=0).read_text()
    assert "<span>careful solved 1 of 1" in page and "on 1, quick has the worse optimum" in page
