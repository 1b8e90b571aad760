"""Flows that users bring, and the integrators that follow them."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pytest
from support import DATA, ROOT, cli_rows, needs_data, write

import harness
from harness import Candidate, Field, HarnessWarning
from harness_integrators.euler import Euler

BOWL = {"c": [-1, 1], "Q": np.eye(2), "upper": 5}
LINE = {"c": [0], "Q": [[1]], "lower": -np.inf}
AFIRO = DATA / "netlib" / "afiro.mps.gz"
TIMED = ["euler", "rk2-pid", "adams", "rkc", "solve-ivp"]


@dataclass(frozen=True)
class ProjectedGradient:
    name: ClassVar[str] = "projected-gradient"
    alpha: float = harness.option(0.5, "the step", above=0)

    def field(self, model):
        if model.rows.count:
            raise harness.Unsupported("it takes bounds only")

        def velocity(t, x):
            return model.domain.project(x - self.alpha * model.objective.evaluate(x)[1]) - x

        return Field(start=model.starting_point(), velocity=velocity, answer=Candidate)


def flow_of(velocity, start=(1.0,), **more):
    class Mine:
        name = "mine"

        def field(self, model):
            return Field(np.array(start), velocity, **more)

    return Mine()


@pytest.mark.parametrize(
    ("method", "plugins", "label"),
    [
        (ProjectedGradient(0.25), None, "adams:flow=projected-gradient,alpha=0.25"),
        (("rkc", ProjectedGradient(0.25)), None, "rkc:flow=projected-gradient,alpha=0.25"),
        (
            (Euler(0.01), ProjectedGradient(0.25)),
            None,
            "euler:step=0.01,flow=projected-gradient,alpha=0.25",
        ),
        ("solve-ivp:flow=projected-gradient,alpha=0.25", ProjectedGradient, None),
        ("rkc:flow=projected-gradient", ProjectedGradient(0.25), None),
        ("rkc:flow=projected-gradient,flow.alpha=0.25", [ProjectedGradient], None),
        ("projected-gradient:alpha=0.25", ProjectedGradient, None),
    ],
)
def test_a_flow_arrives_from_python_and_reports_its_own_time(method, plugins, label):
    """Here x = 1 − exp(−t/4), so at that time the error must equal the tolerance."""
    result = harness.solve(BOWL, "qp", method, plugins=plugins, tol=1e-4)
    assert (result.status, result.method) == ("solved", label or method)
    x = np.array([1 - math.exp(-result.metrics["flow_time"] / 4), 0])
    error = harness.certify_program(harness.Program.from_arrays(BOWL).model(), x, None).error
    assert error == pytest.approx(1e-4, rel=1e-3) and result.metrics["flow_time_confirmed"]


def test_no_machine_affects_the_flow_time():
    def slowed(t, x):
        np.linalg.inv(
            np.random.default_rng().random((np.random.default_rng().integers(1, 60),) * 2)
        )
        return -x

    times = {
        harness.solve(LINE, "qp", (Euler(0.01), flow_of(velocity))).metrics["flow_time"]
        for velocity in (slowed, slowed, lambda t, x: -x)
    }
    assert len(times) == 1


@pytest.mark.parametrize(
    ("integrator", "order"), [("euler", 1), ("rk2-pid", 2), ("rkc", 2), ("adams", 3)]
)
def test_each_integrator_shows_its_order(integrator, order):
    """ẋ = −x²·cos t has the solution 1/(1 + sin t)."""
    flow = flow_of(lambda t, x: -(x**2) * math.cos(t), lipschitz=1.0)
    ends = [
        harness.trace(LINE, "qp", (f"{integrator}:step={step}", flow), until=2).x0.iloc[-1]
        for step in (0.01, 0.005)
    ]
    coarse, fine = np.abs(np.array(ends) - 1 / (1 + math.sin(2)))
    assert math.log2(coarse / fine) == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize("method", ["RK45", "RK23", "DOP853", "Radau", "BDF", "LSODA"])
def test_solve_ivp_is_accurate_with_each_of_its_methods(method):
    flow = flow_of(lambda t, x: -(x**2) * math.cos(t))
    rows = harness.trace(LINE, "qp", (f"solve-ivp:method={method}", flow), until=2)
    np.testing.assert_allclose(rows.x0, 1 / (1 + np.sin(rows.t)), rtol=1e-6)


def test_rkc_takes_far_fewer_gradients_than_euler_on_a_stiff_system():
    program = {"c": [-1, -1], "Q": np.diag([1, 1e4]), "lower": -np.inf}
    rows = harness.compare(program, "qp", ["rkc:flow=layer", "euler:flow=layer"], tol=1e-4)
    assert [*rows.status] == ["solved"] * 2 and rows.evaluations[0] < rows.evaluations[1] / 10
    assert rows.metrics[0]["flow_time"] == pytest.approx(rows.metrics[1]["flow_time"], rel=0.1)


@pytest.mark.parametrize("flow", ["primal-dual", "projection"])
@pytest.mark.parametrize(
    ("given", "problem", "optimum", "integrator"),
    [
        *(("example:thesis", "qp", 1 / 9, integrator) for integrator in TIMED),
        pytest.param(AFIRO, "lp", -464.75314286, "adams", marks=[needs_data, pytest.mark.slow]),
    ],
)
def test_the_saddle_flows_solve_programs(given, problem, optimum, integrator, flow):
    result = harness.solve(given, problem, f"{integrator}:flow={flow},scaled=true")
    assert (result.status, result.objective) == ("solved", pytest.approx(optimum, rel=1e-5))


def test_an_integrator_that_knows_nothing_of_time_follows_a_flow_and_has_no_flow_time():
    class Plain:
        name = "plain"

        def steps(self, system, x):
            while True:
                yield (x := system.project(x - system.gradient(x) / system.lipschitz))

    for flow in (ProjectedGradient(), flow_of(lambda t, x: min(t, 1) * ([1, 0] - x), (0.0, 0.0))):
        result = harness.solve(BOWL, "qp", (Plain(), flow))
        assert (result.status, result.metrics["flow_time"]) == ("solved", None)


def test_a_pair_that_cannot_work_says_why():
    sloped = flow_of(lambda t, x: -x, energy=lambda x: x @ x / 2)
    methods = [("euler-bb", ProjectedGradient()), ("implicit-euler", sloped), ("euler-bb", sloped)]
    rows = harness.compare(LINE, "qp", [*methods, "euler-bb:flow=layer,narrow=1"])
    assert [*rows.status] == ["unsupported", "unsupported", "solved", "unsupported"]
    assert "needs an energy" in rows.reason[0] and "Newton" in rows.reason[1]


@pytest.mark.parametrize("integrator", TIMED)
@pytest.mark.parametrize(
    ("flow", "status", "reason"),
    [
        (flow_of(lambda t, x: np.zeros(3)), "error", "the flow's velocity has shape (3,), where 1"),
        (flow_of(lambda t, x: x, (1.0, 2.0)), "error", "the x of the flow's answer has shape (2,)"),
        (flow_of(lambda t, x: x**2), "diverged", "overflowed or became NaN by t = "),
        (flow_of(lambda t, x: np.sqrt(0.5 - t) * x), "diverged", "became NaN by t = "),
        (flow_of(lambda t, x: 2 - x), "inaccurate", "the flow came to rest"),
    ],
    ids=["velocity", "answer", "blow-up", "nan", "wrong"],
)
def test_a_faulty_flow_costs_one_row(flow, status, reason, integrator):
    if status == "inaccurate" and integrator == "solve-ivp":
        flow = flow_of(lambda t, x: 0 * x)  # SciPy hovers at its tolerance, and never rests
    rows = harness.compare(LINE, "qp", [(integrator, flow), "euler"], time_limit=20)
    assert [*rows.status] == [status, "solved"]
    assert reason in rows.reason[0] and len(rows.reason[0]) < 160


def test_a_trace_that_blows_up_keeps_its_rows():
    with pytest.warns(HarnessWarning, match=r"diverged: the flow overflowed .* by t = 1"):
        rows = harness.trace(
            LINE, "qp", [("solve-ivp", flow_of(lambda t, x: x**2)), "euler"], until=2
        )
    assert rows.groupby("method", sort=False).t.last().tolist() == pytest.approx([1, 2], abs=1e-3)


def test_two_plugins_of_one_name_are_both_listed(tmp_path):
    text = "from harness_integrators.euler import Euler\nclass Mine(Euler):\n    name = 'adams'\n"
    rows = cli_rows("list", "adams", "--plugin", write(tmp_path, "mine.py", text))
    assert {row["name"] for row in rows} == {"adams@mine.py", "adams@gradient-harness"}


@pytest.mark.slow
def test_the_example_flow_is_listed_and_conforms():
    file = ["--plugin", ROOT / "plugins" / "example" / "src" / "harness_example" / "arrow.py"]
    flows = [row["name"] for row in cli_rows("list", *file) if row["kind"] == "flow"]
    assert {"exact", "layer", "relay", "arrow"} <= {*flows}
    assert [row["status"] for row in cli_rows("check", *file)][:3] == ["passed"] * 3


@pytest.mark.slow
def test_check_passes_a_sound_flow_and_fails_broken_ones():
    class Uphill(ProjectedGradient):
        def field(self, model):
            field = super().field(model)
            return Field(field.start, lambda t, x: -field.velocity(t, x))

    class Mislabelled(ProjectedGradient):
        def field(self, model):
            field = super().field(model)
            return Field(field.start, field.velocity, energy=lambda x: x.sum())

    assert harness.check(ProjectedGradient(), time_limit=5)[0].status == "passed"
    for flow, check in ((Uphill(), "it converges"), (Mislabelled(), "its velocity is minus")):
        with pytest.raises(AssertionError, match=f"^projected-gradient: {check}"):
            harness.check(flow, time_limit=5)
