"""Variational inequalities, complementarity problems and games."""

import tomllib
from itertools import islice

import numpy as np
import pytest
from disguises import REWRITINGS, known_program, rewritten
from support import write

import harness
from harness import Candidate
from harness.measuring.landscapes import LandscapeSampling

GAME = """
[variables]
a = { start = 1, lower = 0 }
b = { start = 1, lower = 0 }

[players.first]
controls = ["a"]
minimize = "a * (a + b - 10)"

[players.second]
controls = ["b"]
minimize = "b * (a + b - 10)"
"""
# From Kojima and Shindo; Murphy, Sherali and Soyster; Braess; and by hand.
SOLUTIONS = {
    "kojima-shindo": [[1, 0, 3, 0], [6**0.5 / 2, 0, 0, 0.5]],
    "cournot": [[36.9325, 41.8181, 43.7066, 42.6592, 39.1790]],
    "traffic": [[2, 2, 2]],
    "bilinear": [[1, 1]],
}


def posed(entries):
    return harness.find_problem("vi").from_arrays(entries, None)


def example(name):
    return harness.find_problem("vi").examples()[name](np.random.default_rng(0))


@pytest.mark.parametrize("method", ["fischer-burmeister", "projection", "tseng"])
@pytest.mark.parametrize("name", SOLUTIONS)
def test_the_published_solutions(name, method):
    from harness_problems.variational.examples import NAMED

    result = harness.solve_here(NAMED[name], "vi", method)
    assert result.status == "solved", result.reason
    assert any(np.allclose(result.x, x, rtol=2e-5, atol=2e-4) for x in SOLUTIONS[name])


def test_both_of_kojima_and_shindos_solutions_pass_and_their_mean_does_not():
    certify, both = example("kojima-shindo").certify, np.array(SOLUTIONS["kojima-shindo"])
    assert [certify(Candidate(x)).error < 1e-12 for x in both] == [True, True]
    assert certify(Candidate(both.mean(axis=0))).error > 0.1


def test_a_game_in_a_file_needs_no_problem_named(tmp_path):
    result = harness.solve(write(tmp_path, "game.toml", GAME))
    assert (result.problem, result.status) == ("vi", "solved")
    np.testing.assert_allclose(result.x, 10 / 3, rtol=1e-5)


@pytest.mark.parametrize("method", ["fischer-burmeister", "projection", "primal-dual"])
def test_a_callable_over_a_simplex(method):
    """With F(x) = x − p, the solution is the projection of p."""
    entries = {
        "map": lambda x: x - [1, 0.5, -1],
        "start": [1, 1, 1],
        "lower": 0,
        "A_eq": [[1, 1, 1]],
        "b_eq": 1,
    }
    result = harness.solve_here(entries, "vi", method)
    assert result.status == "solved", result.reason
    np.testing.assert_allclose(result.x, [0.75, 0.25, 0], atol=1e-5)
    assert posed(entries).certify(Candidate(np.array([0.75, 0.25, 0]))).error < 1e-9  # with no y


def test_the_plain_network_orbits_on_the_bilinear_game_and_the_extragradient_one_settles():
    table = harness.settle("example:bilinear", "vi", ["plain-projection", "projection"], tol=1e-3)
    assert table.status.tolist() == ["does-not-settle", "settles"]
    assert "oscillating" in table.reason[0]


def test_the_plain_network_is_the_textbook_one():
    """About (1, 1) it is a rotation, at the rate α over the bound on ‖M‖ = 1."""
    path = harness.trace("example:bilinear", "vi", "plain-projection", until=30)
    np.testing.assert_allclose(np.hypot(path.x - 1, path.y - 1), 0.5**0.5, rtol=1e-7)
    assert np.ptp(path.x) > 1.4


def test_a_phase_portrait_has_the_field_and_no_contours():
    ground = LandscapeSampling(np.zeros(2), np.full(2, 2.0))(example("bilinear"), None).found
    assert np.isnan(ground.objective).all()
    np.testing.assert_allclose(ground.arrows[:, 0, 0], [1, -1])  # −F at the origin


@pytest.mark.parametrize(
    "method", ["euler-bb", "implicit-euler", "slsqp", "bfgs", "layer", "highs"]
)
def test_a_method_that_needs_an_objective_says_so(method):
    result = harness.solve_here({"M": [[0, 1], [-1, 0]], "q": [-1, 1]}, "vi", method)
    assert result.status == "unsupported"
    assert "energy" in result.reason or "objective" in result.reason


def planted_lcp(rng, size=8):
    root, x = rng.normal(size=(size, size)), rng.uniform(1, 2, size) * (np.arange(size) % 2)
    matrix = root @ root.T / size + root - root.T + np.eye(size)
    return matrix, (x == 0) * rng.uniform(1, 2, size) - matrix @ x, x


@pytest.mark.parametrize("shift", [0, 1e6])
@pytest.mark.parametrize("price", [1e-8, 1, 1e8])
@pytest.mark.parametrize("decades", [0, 8])
def test_the_verdict_is_the_same_in_any_units(decades, price, shift):
    rng = np.random.default_rng(decades)
    matrix, q, x = planted_lcp(rng)
    units = 10 ** rng.uniform(-decades, decades, x.size)
    scaled, lower = price * matrix / np.outer(units, units), shift * units
    entries = {"M": scaled, "q": price * q / units - scaled @ lower, "lower": lower, "upper": 1e30}
    certify = posed(entries).certify
    assert certify(Candidate(lower + units * x)).error < 1e-8
    for j in range(x.size):
        assert certify(Candidate(lower + units * (x + 1e-3 * np.eye(x.size)[j]))).error > 1e-5
    result = harness.solve_here(entries, "vi")
    assert result.status == "solved", result.reason
    np.testing.assert_allclose((result.x - lower) / units, x, atol=1e-4)


def test_free_variables_that_are_shifted_with_their_start():
    entries = {"map": lambda x: x - 1e6 - 1, "start": [1e6, 1e6], "lower": -np.inf}
    assert posed(entries).certify(Candidate(np.full(2, 1e6 + 1.01))).error > 1e-3


@pytest.mark.parametrize("zero", [0.0, 1e-16])
def test_a_solution_at_which_every_term_vanishes(zero):
    entries = {"M": [[0, 1], [-1, 0]], "q": [zero, -zero], "lower": -np.inf, "start": [1, 1]}
    assert harness.solve_here(entries, "vi", "projection").status == "solved"
    assert posed(entries).certify(Candidate(np.array([1e-4, 0]))).error == pytest.approx(1e-4, 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "seeds",
    [
        range(40),
        [73, 235, 387],  # the barrier's multipliers run off to 1e7 there
        [116, 304],  # small residuals once passed objectives 0.03% and 0.4% off
    ],
    ids=str,
)
def test_the_rewritings_of_a_program_change_no_verdict(seeds):
    """The optimality conditions of a convex program, whose optimum is known by construction."""
    passed = 0
    for seed in seeds:
        rng = np.random.default_rng(seed)
        plain, optimum = known_program(rng, "solved", quadratic=True)
        # A `vi` takes a limit of 1e-13 as written, so noise would make it another problem.
        # It has no objective, in which padding's big-M costs would magnify a tiny distance.
        kinds = [name for name in REWRITINGS if rng.random() < 0.5]
        rewritings = [name for name in kinds if name not in ("noise", "padding")]
        program, factor = rewritten(rng, plain, "solved", rewritings)
        size, hessian = len(program["c"]), program.get("Q")
        limits = {k: program[k] for k in ("A", "row_lower", "row_upper", "lower", "upper")}
        matrix = np.zeros((size, size)) if hessian is None else hessian
        certify = posed({"M": matrix, "q": program["c"]} | limits).certify
        model = harness.Program.from_arrays(program).model()
        steps = harness.find_method("barrier-pc").solve(model, harness.Settings(tol=1e-13))
        for found in islice(steps, 60):
            if certify(found).error <= 1e-6:
                x, passed = model.domain.project(found.x), passed + 1
                value, gradient = model.objective.evaluate(x)
                allowed = 1e-4 * factor + 1e-14 * np.abs(gradient - program["c"]) @ np.abs(x)
                assert value == pytest.approx(optimum * factor, 1e-4, allowed), (seed, rewritings)
                break
    assert passed >= 0.9 * len(seeds)


FROM_0 = {"start": [1, 2], "lower": 0}


def game_with(old, new):
    return tomllib.loads(GAME.replace(old, new, 1))


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"map": lambda x: x[:1], **FROM_0}, "returns 1 numbers, and there are 2 variables"),
        ({"map": np.copy, "jacobian": lambda x: np.eye(3), **FROM_0}, "jacobian has shape"),
        ({"M": np.eye(3), "q": [1, 2]}, "M"),
        ({"M": np.eye(2)}, "M and q go together"),
        ({"map": lambda x: 1 / x, "start": [0.0], "lower": 0}, "not finite at the start"),
        ({"map": lambda x: x + 1, "start": [0.0]}, "lower=0 for a complementarity problem"),
        ({"map": {"a": "a"}, "variables": {"a": 1, "b": 1}}, "1 formulas for 2 variables: b has"),
        ({"map": {"a": "a + c"}, "variables": {"a": 1}}, "unknown name 'c'"),
        ({"map": {"a": "a"}, "variables": {"a": 1}, "subject_to": ["a^2 <= 1"]}, "must be linear"),
        (game_with('["b"]', '["a", "b"]'), "the players first and second both control a"),
        (game_with('["b"]', '["c"]'), "unknown variable 'c'"),
        (game_with("[variables]", "[variables]\nc = 0"), "no player controls c"),
    ],
)
def test_bad_input(entries, message):
    with pytest.raises(harness.InputError, match=message):
        harness.solve_here(entries, "vi")
