"""Settling times, against closed forms."""

import json
import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pytest
from scipy import optimize, special
from support import cli, write

import harness
from harness import Candidate, Field, InputError

DECADES = [1e-2, 1.0, 1e3, 1e6]


def free(size=1, centre=0.0):
    return {"c": np.full(size, -centre), "Q": np.eye(size), "lower": -np.inf}


def flow_of(velocity, extra=(), **more):
    """A flow from the model's start, whose state ends with `extra`."""

    class Mine:
        name = "mine"

        def field(self, model):
            start = np.append(model.starting_point(), extra)
            return Field(start, velocity, lambda z: Candidate(z[: model.size]), **more)

    return Mine()


def settle(velocity, start, extra=(), more=None, **settings):
    flow = flow_of(velocity, extra, **(more or {}))
    settings = {"target": 0, "time_limit": 30} | settings
    return harness.settle(free(np.size(start)), "qp", flow, start=start, **settings)


def assert_settles(rows, truth):
    assert {*rows.status} == {"settles"}, [*rows.reason]
    errors = np.abs(rows.settling_time - truth)
    assert (errors <= rows.uncertainty).all(), (errors, rows.uncertainty)
    assert (rows.uncertainty <= 1e-3 * np.array(truth)).all()


def power(x, exponent):
    return np.sign(x) * np.abs(x) ** exponent


def switched(x, tol):
    on_time = math.log(x / tol)
    return 2 * math.floor(2 * on_time) + on_time % 0.5


ENDLESS = {"horizon": math.inf}
CLOSED_FORMS = {
    "exponential": (lambda t, x: -x, lambda x, tol: math.log(x / tol)),
    "finite time": (lambda t, x: -power(x, 0.5), lambda x, tol: 2 * (x**0.5 - tol**0.5)),
    "fixed time": (
        lambda t, x: -power(x, 0.5) - power(x, 1.5),
        lambda x, tol: 2 * (math.atan(x**0.5) - math.atan(tol**0.5)),
    ),
    "switched gain": (lambda t, x: -x * (t % 2 < 0.5), switched),
    "relay": (lambda t, x: -np.sign(x), lambda x, tol: x - tol),
    "cube root": (lambda t, x: -np.cbrt(x), lambda x, tol: 1.5 * (x ** (2 / 3) - tol ** (2 / 3))),
    "algebraic": (lambda t, x: -(x**3), lambda x, tol: (tol**-2 - x**-2) / 2),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_closed_forms_are_met_over_eight_decades(name):
    velocity, truth = CLOSED_FORMS[name]
    rows = settle(velocity, 1.0, more=ENDLESS, scales=DECADES, tol=[1e-3, 1e-6])
    assert_settles(rows, [truth(x, tol) for x in DECADES for tol in (1e-3, 1e-6)])
    assert (rows.followed_until >= 3 * rows.settling_time).all()
    np.testing.assert_allclose(rows.distance, rows.scale, rtol=1e-3)


@pytest.mark.parametrize("name", ["exponential", "finite time", "relay"])
@pytest.mark.parametrize(
    ("length", "pace", "shift"), [(1e-8, 1, 0), (1e8, 1, 0), (1, 1e-8, 0), (1, 1e8, 0), (1, 1, 1e6)]
)
def test_units_and_a_shift_change_nothing(name, length, pace, shift):
    velocity, truth = CLOSED_FORMS[name]
    rows = settle(
        lambda t, x: pace * length * velocity(t, (x - shift) / length),
        shift + 3 * length,
        target=shift,
        tol=1e-4 * length,
    )
    assert_settles(rows, truth(3, 1e-4) / pace)


def nesterov(t, z):
    return [z[1], -3 / t * z[1] - z[0] if t else -z[0] / 4]


def test_an_error_that_dips_and_returns_settles_at_its_last_crossing():
    def excess(t):
        return abs(2 * special.j1(t) / t) - 1e-3

    rows = settle(nesterov, 1.0, extra=[0.0], tol=1e-3)
    assert_settles(rows, optimize.brentq(excess, 134.3, 135))
    assert rows.first_time[0] == pytest.approx(optimize.brentq(excess, 3, 3.83), rel=1e-5)
    assert settle(nesterov, 1.0, extra=[0.0], tol=1e-3, until=101.3).status[0] != "settles"


@pytest.mark.parametrize("rate", [1e4, 1e9])
def test_a_stiff_system(rate):
    rows = settle(lambda t, x: [-x[0], -rate * (x[1] - x[0] ** 2)], [1, 5])
    assert_settles(rows, math.log(1e6))


SLIDING = {
    # The line x + y = 0 is met at t = √3 − 1, where x is the same; along it ẋ = −x.
    "double integrator": (lambda t, z: [z[1], -np.sign(z[0] + z[1])], [1, 0], None),
    "one arrives, and one decays": (lambda t, z: [-np.sign(z[0]), -z[1]], [1, 2], math.log(2e6)),
    "three arrive in turn": (lambda t, z: -np.sign(z), [1, 2, 3], 3 - 1e-6),
    "one side is 19 times as fast": (
        lambda t, z: [0.9 - np.sign(z[0]), -z[1]],
        [0.1, 2],
        math.log(2e6),
    ),
    "a moving disturbance": (
        lambda t, z: [0.5 * math.sin(t) - np.sign(z[0]), -z[1]],
        [1, 2],
        math.log(2e6),
    ),
    "finite times in turn": (lambda t, z: -power(z, 0.5), [1, 4], 2 * (2 - 1e-3)),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SLIDING)
def test_sliding_modes(name):
    velocity, start, truth = SLIDING[name]
    rows = settle(velocity, start, more=ENDLESS)
    assert_settles(rows, truth or (met := 3**0.5 - 1) + math.log(2**0.5 * met * 1e6))


def test_a_reset_is_located():
    """ẋ = −1, and at 1 it jumps to 0.01 and decays."""
    jump = {"jump": lambda t, z: np.array([0.01, 1.0]) if z[0] <= 1 and not z[1] else None}
    rows = settle(lambda t, z: [-z[0] if z[1] else -z[0] / 2, 0], 4.0, [0.0], jump)
    assert_settles(rows, 2 * math.log(4) + math.log(1e4))


def test_a_late_start_and_a_short_pulse():
    rows = settle(lambda t, x: -2 * x / t, 1.0, more={"start_time": 2.0}, tol=1e-4, until=600)
    assert_settles(rows, 200)
    more = {"max_step": 0.01, "horizon": 30}
    rows = settle(lambda t, x: -100 * x * (t % 5 < 0.02), 1.0, more=more, tol=1e-2)
    assert_settles(rows, 10 + (math.log(100) - 4) / 100)


@pytest.mark.parametrize(
    ("velocity", "cause"),
    [
        (lambda t, z: [-(1 + z[1]), z[0] - 1], "oscillating"),
        (lambda t, z: 1.1 - z, "comes to rest"),
        (lambda t, z: z + 1, "blows up"),
        (lambda t, z: z**2 + 1, "blows up"),
        (lambda t, z: [1.0, 0.0], "still above"),
    ],
)
def test_a_flow_that_does_not_settle_says_how(velocity, cause):
    (row,) = settle(velocity, 3.0, extra=[0.0], target=1).itertuples()
    assert row.status == "does-not-settle" and cause in row.reason
    assert math.isnan(row.settling_time)


def test_until_and_the_time_limit_bound_the_claim():
    rows = settle(lambda t, x: -x, 1.0, tol=[1e-1, 1e-3, 1e-6], until=8)
    assert [*rows.status] == ["settles", "settles", "does-not-settle"]
    assert {*rows.followed_until} == {8} and "less than 3 times" in rows.reason[1]
    late = settle(lambda t, z: [z[1], -z[0] - 1e-4 * z[1]], [1, 0], time_limit=0.2)
    assert (late.status[0], late.reason[0]) == ("unresolved", "the time limit came first")


def test_the_thesis_relay_solves_its_linear_system_at_the_closed_forms_time():
    """One residual is 0 at t = 0.17. The other is then 0.7, and falls at the rate 230/11."""
    rows = harness.settle("example:thesis", "linear-system", "relay:learning=[1,10]")
    assert_settles(rows, (0.17 + 0.7 * 11 / 230) / rows.learning)


@pytest.mark.slow
def test_the_thesis_relay_is_measured_by_the_certificate_while_it_slides():
    rows = harness.settle("example:thesis", "qp", "relay:gain=5", tol=1e-2)
    path = harness.trace("example:thesis", "qp", "euler:flow=relay,gain=5,step=1e-4", until=2)
    distances = np.abs(path.iloc[:, 5:7] - [0, -1 / 3]).max(axis=1)
    assert rows.status[0] == "settles"
    assert rows.settling_time[0] == pytest.approx(path.t[distances > 5e-3].max(), rel=0.02)


@dataclass(frozen=True)
class Gained:
    name: ClassVar[str] = "gained"
    gain: float = 1.0

    def field(self, model):
        return Field(model.starting_point(), lambda t, x: -self.gain * x)


def test_a_swept_option_gets_a_column_and_a_figure(tmp_path):
    figure = tmp_path / "times.svg"
    rows = harness.settle(free(), "qp", Gained([1.0, 4.0]), start=2, target=0, figure=figure)
    assert [*rows.method] == ["gained", "gained:gain=4.0"]
    assert_settles(rows, math.log(2e6) / rows.gain)
    assert ">gain<" in figure.read_text()


def test_an_integrator_that_is_named_gets_a_warning():
    with pytest.warns(harness.HarnessWarning, match="has no effect"):
        rows = harness.settle(free(), "qp", ("euler", Gained()), start=1, target=0)
    assert_settles(rows, math.log(1e6))


def test_a_stiff_flow_that_rests_away_from_the_origin_is_decided():
    """The layer's bias keeps it 1% from the optimum."""
    rows = harness.settle("example:thesis", "qp", "layer:gain=5", tol=[0.1, 1e-3], time_limit=10)
    assert [*rows.status] == ["settles", "does-not-settle"]


def test_the_command(tmp_path):
    call = ["settle", "example:thesis", "-p", "qp", "-m", "primal-dual", "--start", "-1,-1"]
    done = cli(*call, "--scales", "1..100", "--format", "json", "--figure", tmp_path / "a.png")
    rows = json.loads(done.stdout)
    assert [(row["start"], row["scale"]) for row in rows] == [(0, 1), (1, 10), (2, 100)]
    assert rows[0]["settling_time"] < rows[2]["settling_time"]
    assert (tmp_path / "a.png").stat().st_size > 10_000
    assert "settles" in cli(*call).stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "name a flow"),
        ({"methods": "exact"}, "runs in stages"),
        ({"methods": "highs"}, "follows no flow"),
        ({"methods": "relay", "scales": "1..10"}, "give one with --start"),
        ({"methods": "relay", "scales": "10..1", "start": [1, 1]}, "positive numbers"),
        ({"methods": "relay", "target": [1, 2, 3]}, "needs 2 numbers"),
        ({"methods": "relay", "until": -1}, "until must be"),
    ],
)
def test_a_wrong_call_names_its_cause(arguments, message):
    with pytest.raises(InputError, match=message):
        harness.settle("example:thesis", "qp", **arguments)


@pytest.mark.slow
@pytest.mark.parametrize("integrator", ["adams", "rk2-pid", "solve-ivp"])
def test_flow_time_is_the_flows_own_under_a_switched_gain(integrator):
    steady, pulsed = (
        harness.solve(free(2, 20), "qp", (integrator, flow_of(velocity, **ENDLESS))).metrics
        for velocity in (lambda t, x: 20 - x, lambda t, x: (t % 2 < 0.5) * (20 - x))
    )
    on_time = steady["flow_time"]
    assert pulsed["flow_time"] == pytest.approx(2 * (on_time // 0.5) + on_time % 0.5, rel=1e-4)
    assert pulsed["flow_time_confirmed"] is True


def test_the_integrators_own_time_lies_on_the_crossing():
    metrics = harness.solve("example:thesis", "qp", "solve-ivp:flow=primal-dual").metrics
    assert metrics["integrator_time"] == pytest.approx(metrics["flow_time"], rel=0.01)
    path = harness.trace("example:thesis", "qp", "primal-dual", until=40)
    last_above = path.t[path.error > 1e-6].max()
    assert last_above <= metrics["flow_time"] <= path.t[path.t > last_above].min()


def test_a_flow_in_stages_has_no_flow_time():
    metrics = harness.solve("example:thesis", "qp", "adams").metrics
    assert metrics["flow_time"] is metrics["flow_time_confirmed"] is None


ORBIT = """
import numpy as np
from harness import Candidate, Field

class ArrowHurwicz:
    name = "ah"

    def field(self, model):
        velocity = lambda t, z: [-(1 + z[1]), z[0] - 1]
        return Field(np.zeros(2), velocity, lambda z: Candidate(z[:1], z[1:]))
"""


def test_a_row_is_flagged_where_only_the_integrator_converges(tmp_path):
    program = write(tmp_path, "one.lp", "Minimize\n x\nSubject To\n x = 1\nBounds\n x free\nEnd\n")
    plugin = write(tmp_path, "orbit.py", ORBIT)
    shown = cli(
        "compare", program, "--plugin", plugin, "-m", "ah", "--tol", "1e-2", "--out", tmp_path
    )
    assert "solved (!)" in shown.stdout and "the flow itself does not converge" in shown.stdout
    metrics = json.loads((tmp_path / "runs.jsonl").read_text())["metrics"]
    assert (metrics["flow_time"], metrics["flow_time_confirmed"]) == (None, False)


def test_compare_runs_each_start(tmp_path):
    def rows():
        starts = {"start": [[1], [100]], "starts": 1}
        return harness.compare(
            free(1, 3), "qp", flow_of(lambda t, x: 3 - x), out=tmp_path, **starts
        )

    times = [metrics["flow_time"] for metrics in rows().metrics]
    assert times[1] - times[0] == pytest.approx(math.log(97 / 2), rel=1e-3)
    assert [*rows().start] == [0, 1, 2] and len({*times}) == 3
    assert (tmp_path / "runs.jsonl").read_text().count("\n") == 3
    assert "start 2" in harness.report(tmp_path).read_text()
    with pytest.raises(InputError, match="one start"):
        harness.solve(free(), "qp", start=[[1], [2]])
