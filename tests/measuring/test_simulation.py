"""Experiments from papers on continuous-time optimisation, each against its closed form."""

import math

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp
from support import cli

import harness
from harness import Candidate, Field

BOWL = {"c": [0.0], "Q": [[1.0]], "lower": -np.inf}
OVAL = {"c": [0.0, 0.0], "Q": np.diag([1.0, 10.0]), "lower": -np.inf}
OVAL_NLP = {"minimize": "(x0^2 + 10*x1^2)/2", "variables": {"x0": 1, "x1": 1}}


def flow(velocity, start=None, size=None, **more):
    class Flow:
        name = "mine"

        def field(self, model):
            first = model.starting_point() if start is None else np.array(start, float)
            return Field(first, velocity, lambda z: Candidate(z[:size]), **more)

    return Flow()


@pytest.mark.parametrize("program", [OVAL, OVAL_NLP], ids=["qp", "nlp"])
def test_a_named_flow_follows_its_equation_in_the_users_units(program):
    flows = ["primal-dual", "plain-projection:alpha=1", "primal-dual:scaled=true"]
    times = harness.settle(program, None, flows, start=[1, 1], target=0).settling_time
    assert [*times[:2]] == pytest.approx([math.log(1e6)] * 2, rel=1e-5)
    assert times[2] != pytest.approx(math.log(1e6), rel=0.05)


def triggered(s):
    """ẋ = −x̂, with x̂ set to x whenever they differ by s·|x|."""

    def jump(t, z):
        return z[[0, 0]] if abs(z[0] - z[1]) >= s * abs(z[0]) else None

    return flow(lambda t, z: np.array([-z[1], 0]), [1, 1], 1, jump=jump)


def test_every_event_is_located():
    rows = harness.trace(BOWL, "qp", triggered(0.05), until=40)
    (times,) = rows.attrs["event_times"].values()
    assert rows.event_count.iloc[-1] == 840
    assert times == pytest.approx(np.arange(1, 841) / 21, rel=1e-9)
    (row,) = harness.settle(BOWL, "qp", triggered(0.05), target=0).itertuples()
    events = int(math.log(1e6) / math.log(1.05))
    assert row.event_count == events
    assert abs(row.settling_time - (events / 21 + 1 - 1e-6 * 1.05**events)) <= row.uncertainty


def test_what_a_jump_remembers_is_not_repeated_by_the_search():
    class Remembering:
        name = "remembering"

        def field(self, model):
            seen, last = [], 0.0

            def jump(t, z):
                nonlocal last
                if t - last < 0.25:
                    return None
                seen.append(last := t)
                return z

            outputs = {"seen": lambda t, z: len(seen)}
            return Field(np.ones(1), lambda t, x: -x, jump=jump, outputs=outputs)

    rows = harness.trace(BOWL, "qp", Remembering(), until=1.1)
    assert rows.seen.iloc[-1] == 4
    assert [*rows.attrs["event_times"].values()] == [pytest.approx([0.25, 0.5, 0.75, 1])]


def test_a_jump_at_every_moment_lets_time_go_on():
    clipped = flow(lambda t, x: -x, [1], jump=lambda t, x: np.maximum(x, 0))
    rows = harness.trace(BOWL, "qp", clipped, until=1e-4, time_limit=20)
    assert rows.x0.iloc[-1] == pytest.approx(math.exp(-1e-4))


@pytest.mark.parametrize("shift", [0, 1e3])
def test_a_fixed_time_flow_is_held_once_it_has_arrived(shift):
    rng = np.random.default_rng(0)
    matrix, targets = rng.normal(size=(50, 100)) / 50**0.5, rng.normal(size=50)

    def residual(x):
        u = x - 0.15 * matrix.T @ (matrix @ x - targets)
        return x - np.sign(u) * np.maximum(abs(u) - 0.15, 0)

    def velocity(t, z):
        speed = np.linalg.norm(r := residual(z - shift))
        return -5 * r * (speed**-0.5 + speed**0.5) if speed else r

    rest = np.zeros(100)
    for _ in range(5000):
        rest -= residual(rest)
    rest, start = rest + shift, rest + shift + rng.normal(size=100)

    def arrives(t, z):
        return np.linalg.norm(z - rest) - 1e-6

    arrives.terminal = True
    tight = {"rtol": 1e-13, "atol": 1e-12}
    ((exact,),) = solve_ivp(velocity, (0, 99), start, "LSODA", events=arrives, **tight).t_events
    program, method = (
        {"c": np.zeros(100), "Q": np.eye(100), "lower": -np.inf},
        flow(velocity, start),
    )
    (row,) = harness.settle(program, "qp", method, target=rest).itertuples()
    assert abs(row.settling_time - exact) <= row.uncertainty
    last = harness.trace(program, "qp", method, until=3 * exact, target=rest).iloc[-1]
    assert (last.t, last.distance < 1e-6) == (3 * exact, True)


def test_a_trace_that_is_stuck_within_a_step_keeps_its_rows():
    def velocity(t, x):
        __import__("time").sleep(0.02 * (x[0] < 0.01))
        return -np.sign(x)

    with pytest.warns(harness.HarnessWarning, match="reached only"):
        rows = harness.trace(BOWL, "qp", flow(velocity, [1]), until=9, time_limit=0.5)
    assert rows.t.iloc[-1] > 0.5


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_lingering_at_a_saddle_is_not_settling(unit):
    def status(rates):
        method = flow(lambda t, x: np.array(rates) * x, [unit, 1e-40 * unit])
        return harness.settle(OVAL, "qp", method, target=0, tol=1e-3 * unit).status[0]

    found = [status(rates) for rates in ([-1, 0.5], [-1, 0], [-1, -0.5])]
    assert found == ["does-not-settle", "settles", "settles"]


@pytest.mark.parametrize(
    ("velocity", "time"),
    [
        (lambda t, x: -5 * x + (20 < t < 21), 21 + math.log(200 * (1 - math.exp(-5))) / 5),
        (lambda t, x: -1e5 * x + 1e4 * (t < 5), 5 + math.log(100) / 1e5),
    ],
)
def test_a_flow_that_uses_t_is_judged_only_over_a_given_span(velocity, time):
    def row(until=None, **more):
        method = flow(velocity, [1], **more)
        return harness.settle(BOWL, "qp", method, target=0, tol=1e-3, until=until).iloc[0]

    assert (row().status, "--until" in row().reason) == ("unresolved", True)
    for found in (row(until=70), row(horizon=70)):
        assert abs(found.settling_time - time) <= found.uncertainty


def test_a_flow_time_that_is_not_confirmed_is_null_with_its_reason():
    method = ("euler", flow(lambda t, x: (2 - x) * (1 + 0 * t), [1]))
    metrics = harness.solve(BOWL | {"c": [-2.0]}, "qp", method).metrics
    assert metrics["flow_time"] is None and "uses t" in metrics["flow_time_reason"]
    assert metrics["integrator_time"] > 0


@pytest.mark.parametrize("program", [OVAL, OVAL_NLP], ids=["qp", "nlp"])
def test_the_default_panels_fall_as_the_closed_form_does(program):
    figure = Figure()
    rows = harness.trace(program, None, flow(lambda t, x: -x, [1, 1]), until=8, figure=figure)
    assert [*rows.distance] == pytest.approx([*(2**0.5 * np.exp(-rows.t))], rel=1e-4)
    assert [*rows.suboptimality] == pytest.approx([*(5.5 * np.exp(-2 * rows.t))], rel=1e-4)
    logarithmic = [axes.get_ylabel() for axes in figure.axes if axes.get_yscale() == "log"]
    assert logarithmic == ["‖x − x*‖", "|f − f*|"]


def test_a_flow_settles_on_a_qp_whose_answer_is_the_origin():
    rows = harness.settle(OVAL, "qp", "primal-dual", start=[1, 1], time_limit=10)
    assert rows.status[0] == "settles"


def test_the_violation_is_the_largest_in_the_users_units():
    program = BOWL | {"A": [[3.0]], "row_lower": [6.0], "upper": [4.0]}
    rows = harness.trace(program, "qp", flow(lambda t, x: np.ones(1), [0]), until=5)
    assert [*rows.violation] == pytest.approx(
        [*np.max([6 - 3 * rows.t, 0 * rows.t, rows.t - 4], 0)]
    )
    assert [*rows.distance] == pytest.approx([*abs(rows.t - 2)], abs=1e-8)


def test_a_saved_trace_is_drawn_again_with_any_panel_on_a_log_scale(tmp_path):
    method = flow(lambda t, x: -x / t, [1, 2], start_time=1.0, outputs={"E": lambda t, x: x**2})
    rows = harness.trace(OVAL, "qp", method, until=100, out=tmp_path)
    look = {"panels": "E,distance", "xscale": "log", "yscale": {"E": "log"}, "slopes": -2}
    again = harness.trace(from_file=tmp_path / "trace.csv", figure=(figure := Figure()), **look)
    pd.testing.assert_frame_equal(rows, again)
    assert [axes.get_yscale() for axes in figure.axes] == ["log", "log"]
    t, reference = figure.axes[0].lines[-1].get_data()
    assert reference == pytest.approx(t**-2.0, rel=1e-6)
    done = cli("trace", "--from", tmp_path / "trace.csv", "--figure", tmp_path / "again.png")
    assert (done.returncode, done.stdout, (tmp_path / "again.png").exists()) == (0, "", True)


def test_a_disturbance_is_the_same_for_every_flow():
    rows = harness.trace(BOWL, "qp", "primal-dual", until=6, disturbance="0.1*sin(t)")
    exact = 0.05 * (np.sin(rows.t) - np.cos(rows.t) + np.exp(-rows.t))
    assert [*rows.x0] == pytest.approx([*exact], abs=1e-9)

    def end(size, seed):
        still = flow(lambda t, z: 0 * z, np.zeros(size), 1)
        noise = {"disturbance": "noise:size=2,hold=0.01", "seed": seed}
        return harness.trace(BOWL, "qp", still, until=1, **noise).x0.iloc[-1]

    drawn = [np.random.default_rng([3, k]).normal() for k in range(100)]
    assert [end(1, 3), end(5, 3)] == pytest.approx([0.02 * sum(drawn)] * 2, abs=1e-8)
    assert end(1, 4) != pytest.approx(end(1, 3))


@pytest.mark.parametrize("text", ["__import__('os')", "t.real", "x", "noise:loud=1", "sin("])
def test_a_disturbance_is_only_ever_a_formula(text):
    with pytest.raises(harness.InputError):
        harness.trace(BOWL, "qp", "primal-dual", until=1, disturbance=text)


def test_the_orders_of_the_integrators():
    names, steps = ("euler", "rk2-pid", "rkc", "adams"), "step=[0.02,0.01,0.005]"
    methods = [f"{name}:flow=primal-dual,{steps}" for name in names]
    rows = harness.accuracy(BOWL, "qp", methods, until=2, start=[1])
    assert [*rows.order[::3]] == pytest.approx([1, 2, 2, 3], abs=0.15)
    counts = np.arange(101)
    errors = abs(0.98**counts - np.exp(-0.02 * counts))
    assert [rows.global_error[0], rows.final_error[0]] == pytest.approx([max(errors), errors[-1]])
    assert (rows.step[0], rows.evaluations[0]) == (0.02, pytest.approx(100, abs=1))
