"""Textbook models and games, as people type them in."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

import harness


def solved(entries, problem="nlp", **settings):
    result = harness.solve(entries, problem, **settings)
    assert result.status == "solved", result.reason
    return result


@pytest.mark.parametrize("shift", [0, 2030, 1e9])
def test_a_formula_is_evaluated_as_it_was_written(shift):
    best = minimize_scalar(lambda d: 0.5 * d - 10 / (1 + math.exp(-0.5 * d)), bounds=(0, 20))
    formula = f"10/(1 + exp(-0.5*(year - {shift}))) - 0.5*(year - {shift})"
    year = {"start": shift + 1, "lower": shift, "upper": shift + 20}
    result = solved({"maximize": formula, "variables": {"year": year}})
    assert result.objective == pytest.approx(-best.fun)


def test_each_function_has_its_derivative():
    names = "exp log sqrt sin cos tan asin acos atan sinh cosh tanh abs"
    formula = " + ".join(f"{name}((x - y)*y)*x" for name in names.split()) + " + x^y/(1 + x*y)"
    entries = {"minimize": formula, "variables": {"x": 0.9, "y": 0.4}}
    model = harness.find_problem("nlp").from_arrays(entries, None).model
    x, value = model.starting_point(), model.objective.value
    differences = [(value(x + move) - value(x - move)) / 2e-6 for move in 1e-6 * np.eye(2)]
    assert [*model.gradient(x)] == pytest.approx(differences, rel=1e-7)


def test_a_long_sum_within_a_square():
    names = [f"x{j}" for j in range(300)]
    formula = " + ".join(f"({name} - 1)^2" for name in names) + f" + ({' + '.join(names)})^2"
    result = solved({"minimize": formula, "variables": dict.fromkeys(names, 0.5)})
    assert [*result.x] == pytest.approx([1 / 301] * 300, rel=1e-5)


@pytest.mark.parametrize(
    ("formula", "bounds", "optimum"),
    [
        ("7200/q + 0.5*q", {"lower": 0}, 120),
        ("q - log(q - 5)", {}, 6),
        ("-log(q) - log(1 - q)", {"lower": 0, "upper": 1}, 2 * math.log(2)),
        ("-q - log(-q)", {"upper": 0}, 1),
    ],
)
def test_a_start_that_is_not_given_is_regular(formula, bounds, optimum):
    result = solved({"minimize": formula, "variables": {"q": bounds}})
    assert result.objective == pytest.approx(optimum)


def test_a_singular_start_of_the_users_is_named():
    with pytest.raises(harness.InputError, match=r"7200.*/q or its slope is not finite at q = 0"):
        harness.solve({"minimize": "7200/q + r^2", "variables": {"r": 1, "q": 0}}, "nlp")


def test_an_objective_that_rises_without_end_seems_unbounded():
    entries = {"maximize": "3*x - (y - 1)^2", "variables": {"y": 0, "x": {"lower": 0}}}
    assert "seems unbounded: x has run off" in harness.solve(entries, "nlp").reason


@pytest.mark.parametrize("seed", range(40))
def test_a_random_game_in_mixed_strategies_is_solved_by_default(seed):
    """Payoffs of few values make it degenerate. No pure strategy may beat the mixed one."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(2, 11, 2)
    a, b = rng.integers(-1, 2, (2, m, n)) if seed % 2 else 100 * rng.normal(size=(2, m, n))
    matrix = -np.block([[np.zeros((m, m)), a], [b.T, np.zeros((n, n))]])
    sums = {"A_eq": np.repeat(np.eye(2), [m, n], axis=1), "b_eq": [1, 1]}
    result = solved({"M": matrix, "q": np.zeros(m + n)} | sums, "vi", time_limit=5)
    r, c = np.split(result.x, [m])
    assert [r @ a @ c, r @ b @ c] == pytest.approx([max(a @ c), max(r @ b)], abs=1e-8)
    assert (result.method, [r.sum(), c.sum()]) == ("lemke", pytest.approx([1, 1]))


@pytest.mark.slow
def test_the_default_goes_on_where_newtons_method_runs_off():
    profit = "({0} - 1)*exp(2 - {0})/(1 + exp(2 - p) + exp(2 - q))"
    players = {name: {"controls": name, "maximize": profit.format(name)} for name in "pq"}
    variables = {name: {"start": 5, "lower": 0} for name in "pq"}
    price = brentq(lambda p: (p - 1) * (1 - 1 / (2 + math.exp(p - 2))) - 1, 1, 5)
    result = solved({"players": players, "variables": variables}, "vi")
    assert [*result.x] == pytest.approx([price] * 2, rel=1e-5)


def test_a_bump_is_tracked_by_the_problems_own_method():
    entries = {"minimize": "(x - exp(-4*(t - 15)^2))^2", "horizon": 20, "variables": {"x": 0}}
    assert solved(entries, "tracking").method == "solve-ivp:flow=zeroing"


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_the_lasso_with_no_penalty_is_least_squares(unit):
    rng = np.random.default_rng(0)
    points, targets = rng.normal(size=(30, 3)), unit * rng.normal(size=30)
    weights, (square,), _, _ = np.linalg.lstsq(np.c_[points, np.ones(30)], targets)
    result = solved((points, targets), "lasso:alpha=0")
    assert result.objective / square == pytest.approx(1 / 60, rel=2e-6)
    wrong = harness.solve((points, targets), "lasso:alpha=0", lambda model: 1.1 * weights[:3])
    assert wrong.status == "inaccurate"


@pytest.mark.parametrize(
    ("entries", "optimum"),
    [
        ({"minimize": "(w - 0.3)^2 + 2*abs(w) + v^2"}, 0.09),
        ({"minimize": "max((w - 1)^2, (w + 1)^2, v) + abs(v - 3)/2"}, 2),
        ({"maximize": "min(w, 3 - 2*w) - v^2"}, 1),
        ({"maximize": "2*w + v", "subject_to": "abs(w) + abs(v) <= 1"}, 2),
        ({"minimize": "w^2 + v^2", "subject_to": "min(w, v) >= 1"}, 2),
    ],
)
def test_a_kink_is_made_smooth(entries, optimum):
    result = solved(entries | {"variables": {"w": 2, "v": 1}}, time_limit=5)
    assert (result.objective, result.x.size) == (pytest.approx(optimum, rel=1e-5), 2)


def test_another_kink_is_named_and_a_field_keeps_its_own_equation():
    with pytest.warns(harness.HarnessWarning, match=r"abs\(w\) cannot be made smooth"):
        solved({"minimize": "w^2 - 2*abs(w)", "variables": {"w": 2}})
    rows = harness.trace(
        {"minimize": "abs(w)", "variables": {"w": 2}}, "nlp", "primal-dual", until=1
    )
    assert [*rows.w] == pytest.approx([*(2 - rows.t)])


@pytest.mark.parametrize(("goal", "sign"), [("minimize", ""), ("maximize", "-")])
@pytest.mark.parametrize(("root", "size"), [("10*size^0.6", 0), ("-sqrt(size)", 0.25)])
def test_a_root_may_be_least_at_its_bound(root, size, goal, sign):
    variables = {"size": {"start": 9, "lower": 0}, "level": 0}
    result = solved({goal: f"{sign}({root} + size + (level - 3)^2)", "variables": variables})
    assert [*result.x] == pytest.approx([size, 3], rel=2e-3 if size else 1e-5)
    assert result.metrics["objective_scale"] < 10  # the root's huge slope is no scale
