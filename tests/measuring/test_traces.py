"""Trajectories against closed forms, and `harness trace` as it is used."""

import io
import json

import numpy as np
import pandas as pd
import PIL.Image
import pytest
from scipy.linalg import expm
from scipy.special import j1
from support import SMALL_MPS, cli, slow, write

import harness
from harness import HarnessWarning, InputError

HALF_SQUARE = {"c": [0], "Q": [[1]], "lower": -np.inf}
SYSTEM, SIDES = np.array([[1, 3, -1], [2, 1, 4]]), np.array([1, -3])
MEASURES = ["distance", "suboptimality", "violation"]


@pytest.mark.parametrize("integrator", ["euler:step=2e-6,", "euler:", "adams:", "rkc:", "rk2-pid:"])
@pytest.mark.parametrize("learning", [1, 10])
def test_the_thesis_system_slides_as_its_closed_form_does(learning, integrator):
    """Ferreira §3.10.3: the first residual is 0 from t = 0.17 on, and the second from 0.2035."""
    method = f"{integrator.replace('2e-6', str(2e-5 / learning))}flow=relay,learning={learning}"
    rows = harness.trace("example:thesis", "linear-system", method, until=0.3 / learning)
    t, residuals = learning * rows.t, rows[["x0", "x1", "x2"]].to_numpy() @ SYSTEM.T - SIDES
    first = np.minimum(-1.7 + 10 * t, 0)
    second = np.where(t < 0.17, 4.1 - 20 * t, np.maximum(0.7 - 230 / 11 * (t - 0.17), 0))
    slack = 1e-3 if "step" in method else 0.03
    np.testing.assert_allclose(residuals, np.transpose([first, second]), atol=slack)
    np.testing.assert_allclose(rows.objective, np.abs(residuals).sum(axis=1), atol=1e-12)


@pytest.mark.parametrize(("integrator", "slack"), [("solve-ivp", 1e-5), ("adams", 1e-2)])
def test_fixed_time_settles_as_its_closed_form_does(integrator, slack):
    starts = np.array([1, 100, 1e4])
    rows = harness.trace(
        HALF_SQUARE, "qp", f"{integrator}:flow=fixed-time", start=starts[:, None], until=3.5
    )
    exact = np.tan(np.maximum(np.arctan(starts[rows.start] ** 0.5) - rows.t / 2, 0)) ** 2
    np.testing.assert_allclose(rows.x0, exact, rtol=slack, atol=slack / 100)
    assert [*rows.groupby("start").t.last()] == [3.5] * 3


def test_the_inertial_flow_is_bessels_until_its_speed_falls():
    free, restarted = (
        harness.trace(
            HALF_SQUARE, "qp", f"solve-ivp:flow=inertial,restart={on}", start=[1], until=8
        )[1:]
        for on in (False, True)
    )
    np.testing.assert_allclose(free.x0, 2 * j1(free.t) / free.t, atol=1e-6)
    assert free.x0.min() < -0.1 and restarted.x0.is_monotonic_decreasing and restarted.x0.min() > 0


def test_a_diagonal_learning_matrix_sets_each_variables_pace(tmp_path):
    hessian, diagonal = np.array([[2.0, 1], [1, 3]]), write(tmp_path, "m.txt", "4\n0.5\n")
    program = {"c": [0, 0], "Q": hessian, "lower": -np.inf}
    rows = harness.trace(
        program, "qp", f"solve-ivp:flow=layer,learning={diagonal}", start=[1, 2], until=1
    )
    exact = [expm(-np.diag([4, 0.5]) @ hessian * t) @ [1, 2] for t in rows.t]
    np.testing.assert_allclose(rows[["x0", "x1"]], exact, atol=1e-7)
    assert "2 positive numbers" not in str(
        harness.solve(program, "qp", f"euler:flow=layer,learning={diagonal}").reason
    )
    assert (
        "3 positive numbers"
        in harness.solve(None, "lp", f"euler:flow=layer,learning={diagonal}").reason
    )


def test_a_narrowing_layers_bias_follows_its_width():
    """min x with x ≥ 0 rests at −width/gain."""
    rows = harness.trace({"c": [1]}, "lp", "rkc:flow=layer,gain=5,narrow=1", until=4)
    late = rows[rows.t > 0.5]
    np.testing.assert_allclose(late.x0, -0.05 * np.exp(-late.t) / 5, rtol=0.05)


def test_a_long_trace_has_few_rows_and_still_shows_its_chatter():
    """Below 0 the relay steps by +4h, and above by −h: the saw's teeth are 4h high."""
    rows = harness.trace(
        {"c": [1]}, "lp", "euler:flow=relay,gain=5,step=1e-4", start=[0.5], until=5
    )
    assert len(rows) < 2000 and (rows.t.iloc[0], rows.t.iloc[-1]) == (0, 5)
    assert rows.t.diff().max() < 5 / 300 and rows.t.is_monotonic_increasing
    assert np.ptp(rows.x0[rows.t > 4]) == pytest.approx(4e-4, rel=0.3)


@pytest.mark.parametrize("form", ["general", "canonical-1", "canonical-2", "standard"])
@pytest.mark.parametrize("flow", ["exact", "primal-dual"])
def test_a_start_is_in_the_files_own_variables(tmp_path, form, flow):
    path = write(tmp_path, "a.mps", SMALL_MPS.replace(" UP b y 3", " UP b y 3\n FR b x"))
    rows = harness.trace(path, f"lp:form={form}", f"adams:flow={flow}", start=[-2, 1], until=200)
    assert rows[["t", "objective", "x", "y"]].iloc[0].tolist() == pytest.approx([0, 0, -2, 1])
    assert rows[["objective", "x", "y"]].iloc[-1].tolist() == pytest.approx([-7, 1, 3], abs=0.01)


def test_starts_are_drawn_from_the_seed_and_shared_by_the_methods():
    def firsts(seed):
        rows = harness.trace(
            None, "qp", ["euler", "primal-dual"], start=[-1, -2], starts=2, until=0.1, seed=seed
        )
        return rows.groupby(["method", "start"]).first()[["x0", "x1"]].to_numpy().round(9)

    drawn = firsts(0)
    assert drawn[0].tolist() == [-1, -2] and np.array_equal(drawn[:3], drawn[3:])
    assert np.array_equal(drawn, firsts(0)) and not np.isin(drawn[1:3], firsts(1)).any()


def test_solve_and_compare_take_a_start():
    wells = {"minimize": "(x^2 - 1)^2", "variables": {"x": 2}}
    assert [harness.solve(wells, start=x).x[0] for x in (None, -2)] == pytest.approx(
        [1, -1], abs=1e-4
    )
    done = cli(
        "compare",
        "example:thesis",
        "-p",
        "qp",
        "-m",
        "euler",
        "--start",
        "-1,2,3",
        "--format",
        "json",
    )
    assert [row["reason"] for row in json.loads(done.stdout)] == [
        "the start has 3 numbers, and this problem needs 2"
    ]


def test_a_large_problem_traces_the_named_variables():
    with pytest.warns(HarnessWarning, match="first 12 of 60 variables; --variables"):
        assert harness.trace(None, "lp:n=60", "euler", until=1).columns[-4] == "x11"
    rows = harness.trace(None, "lp:n=60", "euler", until=1, variables=["x40", 7])
    assert [*rows.columns] == ["method", "start", "t", "objective", "error", "x40", "x7", *MEASURES]


@pytest.mark.parametrize("suffix", [slow("png"), "svg", slow("pdf")])
def test_the_command_prints_csv_and_draws(tmp_path, suffix):
    text = (
        'minimize = "(t - 2)^2 + y^2"\nsubject_to = ["t^2 + y^2 <= 1"]\nvariables = {t = 0, y = 0}'
    )
    call = ["trace", write(tmp_path, "$a$.toml", text), "-m", "primal-dual", "--start", "-1,0.5"]
    done = cli(*call, "--starts", 1, "--until", 2, "--figure", path := tmp_path / f"a.{suffix}")
    assert (done.returncode, done.stderr) == (0, "")
    rows = pd.read_csv(io.StringIO(done.stdout))
    assert [*rows.columns] == ["method", "start", "t", "objective", "error", "t_", "y", *MEASURES]
    assert rows.iloc[0].tolist()[1:4] == [0, 0, 9.25] and rows.iloc[-1].tolist()[1:3] == [1, 2]
    assert path.read_bytes().startswith(
        {"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}[suffix]
    )
    if suffix == "svg":
        assert all(
            f"{word}<" in path.read_text() for word in ("feasible", "objective", "violation")
        )
    if suffix == "png":
        assert (0xE3, 0xF1, 0xE6) in {
            c for _, c in PIL.Image.open(path).convert("RGB").getcolors(10**6)
        }


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"start": [1, 2, 3]}, "^the start has 3 numbers, and this problem needs 2$"),
        ({"start": "1;2"}, "a start is finite numbers"),
        ({"until": 0}, "until must be a positive number"),
        ({"variables": "x9"}, "unknown variable 'x9'"),
        ({"figure": "a.gif"}, "a figure is saved as"),
        ({"methods": "euler-bb"}, "euler-bb: unsupported: .* does not follow the trajectory"),
        ({"methods": "highs"}, "highs: unsupported: it is a solver"),
        ({"problem": "admm-svm"}, "a sequence of models"),
    ],
)
def test_a_wrong_call_gets_one_sentence(arguments, message):
    with pytest.raises(InputError, match=message):
        harness.trace(**{"problem": "qp", "until": 1} | arguments)


def test_the_reports_trajectory_is_the_flows_own(tmp_path):
    harness.compare(HALF_SQUARE, "qp", "adams:flow=layer", start=[3], out=tmp_path)
    (panel,) = json.loads((tmp_path / "runs.jsonl").read_text())["picture"]
    t, x = (np.array(panel["series"][0][axis]) for axis in "xy")
    assert panel["x_label"] == "t" and t.size > 100
    np.testing.assert_allclose(x, 3 * np.exp(-t), rtol=0.02)


def field_flow(*arguments, **more):
    class Mine:
        name = "mine"

        def field(self, model):
            return harness.Field(*arguments, **more)

    return Mine()


def first_only(z):
    return harness.Candidate(z[:1], metrics={"second": z[1], "word": "text"})


def test_a_flow_by_itself_is_traced_accurately():
    """A zeroing network for 2x = sin t: its residual is exp(−10t) times the first."""
    flow = field_flow(np.ones(1), lambda t, x: (np.cos(t) - 10 * (2 * x - np.sin(t))) / 2)
    rows = harness.trace(HALF_SQUARE, "qp", flow, until=10)
    np.testing.assert_allclose(2 * rows.x0 - np.sin(rows.t), 2 * np.exp(-10 * rows.t), atol=1e-9)
    assert {*rows.method} == {"mine"} and rows.t.diff().max() < 10 / 200


@pytest.mark.parametrize("integrator", [None, "solve-ivp"])
def test_a_fixed_time_flow_is_traced_past_its_arrival(integrator):
    flow = field_flow(np.ones(1), lambda t, x: -np.sign(x) * (abs(x) ** 0.5 + abs(x) ** 1.5))
    method = [(integrator, flow) if integrator else flow]
    rows = harness.trace(HALF_SQUARE, "qp", method, until=5, time_limit=20)
    truth = np.tan(np.maximum(np.pi / 4 - rows.t / 2, 0)) ** 2
    assert rows.t.iloc[-1] == 5
    np.testing.assert_allclose(rows.x0, truth, atol=1e-5)


@pytest.mark.parametrize("integrator", [None, "solve-ivp"])
def test_outputs_metrics_and_the_state_become_columns(integrator, tmp_path):
    outputs = {"lyapunov": lambda t, z: z @ z, "both": lambda t, z: t * z}
    flow = field_flow(np.ones(2), lambda t, z: -z / t, first_only, outputs=outputs, start_time=2)
    method, figure = [(integrator, flow) if integrator else flow], tmp_path / "outputs.svg"
    rows = harness.trace(HALF_SQUARE, "qp", method, until=8, state=True, figure=figure)
    assert [*rows.columns[5:9]] == ["x0", *MEASURES]
    assert [*rows.columns[9:]] == ["second", "lyapunov", "both[0]", "both[1]", "z[0]", "z[1]"]
    assert (rows.t.iloc[0], rows.t.iloc[-1]) == (2, 8) and ">lyapunov<" in figure.read_text()
    np.testing.assert_allclose(rows.lyapunov, 8 / rows.t**2, rtol=1e-6)
    np.testing.assert_allclose(rows["both[1]"], 2, rtol=1e-6)
    with pytest.raises(harness.InputError, match="after the flow's start"):
        harness.trace(HALF_SQUARE, "qp", method, until=1)


@pytest.mark.slow
def test_a_long_oscillation_keeps_its_period():
    flow = field_flow(np.array([1.0, 0.0]), lambda t, z: [z[1], -z[0]], first_only)
    rows = harness.trace(HALF_SQUARE, "qp", flow, until=3000)
    between = np.linspace(0, 3000, 20_000)
    np.testing.assert_allclose(np.interp(between, rows.t, rows.x0), np.cos(between), atol=0.1)


def test_a_function_that_writes_to_its_argument_corrupts_nothing():
    def spoiling(function):
        def spoilt(*arguments):
            value = function(*arguments)
            arguments[-1][:] = 7
            return value

        return spoilt

    flow = field_flow(
        np.array([0.5]),
        spoiling(lambda t, z: -z),
        spoiling(lambda z: harness.Candidate(z.copy())),
        energy=spoiling(lambda z: z @ z / 2),
        jump=spoiling(lambda t, z: None),
        outputs={"twice": spoiling(lambda t, z: 2 * z)},
    )
    rows = harness.trace(HALF_SQUARE, "qp", [flow, ("adams", flow)], until=2)
    np.testing.assert_allclose(rows.x0, 0.5 * np.exp(-rows.t), rtol=1e-4)


@pytest.mark.parametrize("name", ["lipschitz", "max_step"])
@pytest.mark.parametrize("value", [-1.0, float("nan")])
def test_a_field_refuses_a_bad_number_by_name(name, value):
    with pytest.raises(ValueError, match=name):
        harness.Field(np.ones(1), lambda t, z: -z, **{name: value})
