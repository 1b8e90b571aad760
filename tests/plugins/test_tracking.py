"""Programs and equations that depend on time."""

import tomllib

import numpy as np
import pytest
from support import slow, write

import harness
from harness import Candidate

MOVING = """
minimize = "(x - sin(t))^2 / 2"
horizon = 20

[variables]
x = { start = 1 }
"""
ENTRIES = tomllib.loads(MOVING)
TIMES = np.linspace(0, 20, 201)


def error_of(entries, *columns, times=TIMES):
    path = np.column_stack([times, *columns])
    instance = harness.find_problem("tracking").from_arrays(entries, None)
    return instance.certify(Candidate(path[-1, 1:], path=path)).error


@pytest.mark.parametrize("integrator", ["adams", slow("euler"), slow("rk2-pid")])
@pytest.mark.parametrize("gamma", [2, 50])
def test_the_gradient_network_lags_as_its_closed_form_says(gamma, integrator):
    result = harness.solve_here(ENTRIES, "tracking", f"{integrator}:flow=gradient,gamma={gamma}")
    assert result.status == "inaccurate"
    assert result.metrics["tracking_error"] == pytest.approx((1 + gamma**2) ** -0.5, rel=2e-3)


def test_a_dip_below_the_tolerance_is_not_solved():
    """The lag passes through 0 twice in each period."""
    assert harness.solve_here(ENTRIES, "tracking", "gradient", tol=0.05).status == "inaccurate"
    assert error_of(ENTRIES, np.sin(TIMES) + 1e-3 * (TIMES == 15)) == pytest.approx(1e-3, rel=1e-3)
    assert error_of(ENTRIES, np.sin(TIMES) + (TIMES < 9)) < 1e-12
    assert error_of(ENTRIES, np.sin(TIMES[:150]), times=TIMES[:150]) == np.inf


def test_zeroing_from_a_file_with_its_settling_time_picture_and_kept_path(tmp_path):
    file, out = write(tmp_path, "moving.toml", MOVING), tmp_path / "runs"
    table = harness.compare(file, None, "zeroing:gamma=2", tol=1e-4, out=out, keep_solutions=True)
    assert (table.problem[0], table.status[0]) == ("tracking", "solved")
    assert table.metrics[0]["flow_time"] == pytest.approx(np.log(1e4) / 2, rel=1e-3)
    assert harness.verify(out).verdict.tolist() == ["holds"]
    assert "Error against time" in (out / "runs.jsonl").read_text()


def test_the_linear_activation_gives_an_exponential():
    path = harness.trace(ENTRIES, "tracking", "zeroing:gamma=3", until=4)
    np.testing.assert_allclose(path.x - np.sin(path.t), np.exp(-3 * path.t), atol=1e-9)
    np.testing.assert_allclose(path.error, np.exp(-3 * path.t), rtol=1e-3)


def test_the_other_activations_settle_when_a_quadrature_says():
    from scipy.integrate import quad

    activations = {
        "power-sigmoid": lambda e: np.tanh(2 * e) / np.tanh(2),
        "sign-bi-power": lambda e: (e**3 + e ** (1 / 3)) / 2,
    }
    for name, function in activations.items():
        table = harness.settle(ENTRIES, "tracking", f"zeroing:activation={name}", tol=1e-2, until=1)
        expected = quad(lambda e, function=function: 0.1 / function(e), 1e-2, 1)[0]
        assert table.settling_time[0] == pytest.approx(expected, rel=1e-3)


def test_the_examples_follow_their_closed_forms():
    def traced(name):
        path = harness.trace(f"example:{name}", "tracking", "zeroing", until=5)
        return path[path.t > 2.5]

    path = traced("linear")
    np.testing.assert_allclose(
        [path.x, path.y], [np.sin(2 * path.t), np.cos(2 * path.t)], atol=1e-7
    )
    path = traced("qp")
    free = 2 * np.array([np.cos(path.t), np.sin(path.t)])
    excess = np.maximum(free.sum(axis=0) - 1 - np.sin(2 * path.t.to_numpy()) / 2, 0)
    np.testing.assert_allclose([path.x, path.y], free - excess / 2, atol=1e-6)
    path = traced("arm")
    hand = np.exp(1j * np.cumsum([path.a, path.b, path.c], axis=0)).sum(axis=0)
    np.testing.assert_allclose(hand, 1.5 + 1j + np.exp(1j * path.t) / 2, atol=1e-7)


@pytest.mark.parametrize(
    "entries",
    [
        {"equations": lambda x, t: x - np.sin(t) - 2, "start": [1.0]},
        {"minimize": lambda x, t: (x[0] - np.sin(t) - 2) ** 2, "start": [1.0], "lower": 0},
    ],
)
def test_callables_take_the_time_last(entries):
    result = harness.solve_here(entries | {"horizon": 4}, "tracking", tol=1e-4)
    assert result.status == "solved", result.reason
    assert result.x == pytest.approx(np.sin(4) + 2, abs=1e-4)


@pytest.mark.parametrize(
    ("unit", "price", "shift"), [(1e-8, 1, 0), (1e8, 1, 0), (1, 1e-8, 0), (1, 1e8, 0), (1, 1, 1e6)]
)
def test_the_verdict_is_the_same_in_any_units(unit, price, shift):
    """x is held at 0.5 for a part of each period, and y stays at a rounded zero."""
    u = f"(x - {shift})/{unit}"
    entries = {
        "minimize": f"{price}*(({u} - sin(t))^2 + (y - 1e-16)^2)",
        "variables": {"x": {"start": shift, "upper": shift + unit / 2, "lower": -1e30}, "y": 1},
        "horizon": 20,
    }
    x, y = shift + unit * np.minimum(np.sin(TIMES), 0.5), 0 * TIMES
    assert error_of(entries, x, y) < 1e-7
    assert error_of(entries, x - 1e-3 * unit, y) == pytest.approx(1e-3 / 0.75, rel=1e-2)
    assert error_of(entries, x, y + 1e-3) == pytest.approx(1e-3, rel=1e-2)


def test_a_moving_maximum_does_not_pass():
    assert error_of(ENTRIES | {"minimize": "-(x - sin(t))^2"}, np.sin(TIMES)) > 0.1


@pytest.mark.parametrize("method", ["euler-bb", "implicit-euler", "slsqp", "primal-dual", "pso"])
def test_a_method_that_knows_no_time_says_so(method):
    result = harness.solve_here(ENTRIES, "tracking", method)
    assert result.status == "unsupported"
    assert "time" in result.reason or method == "pso"


def equations(*texts, **variables):
    return {"equations": texts, "variables": variables or {"x": 1}, "horizon": 2}


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        (equations("x + y == sin(t)", "2*x + 2*y == cos(t)", x=0, y=0), "singular at t = 0"),
        (equations("(t - 1.005)*x == 1"), "singular between t = 1 and t = 1.01"),
        (equations("x^2 == 1 - t"), r"at t = 1"),
        (equations("x == sin(s)"), "unknown name 's'"),
        (equations("t == 1", t=0), "t is the time"),
        (ENTRIES | {"horizon": -1}, "positive number, not -1"),
        (ENTRIES | {"equations": ["x"]}, "one entry minimize, maximize or equations"),
    ],
)
def test_bad_input(entries, message):
    with pytest.raises(harness.InputError, match=message):
        harness.solve_here(entries, "tracking")


def test_zeroing_declines_a_linear_program_whose_jacobian_is_singular():
    result = harness.solve("example:random", "kwta", "zeroing")
    assert (result.status, "singular at t = 0" in result.reason) == ("unsupported", True)


def test_zeroing_from_a_singular_start():
    result = harness.solve_here(equations("x^2 == 2 + sin(t)", x=0), "tracking")
    assert (result.status, "singular at t = 0" in result.reason) == ("error", True)
