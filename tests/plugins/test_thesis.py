import numpy as np
import pytest

import harness
from harness_problems.kwta import gain_bounds
from harness_problems.programs.qp import QP


def resting_point(gain):
    model = QP().examples()["thesis"](None).model
    *_, last = harness.find_method(f"euler:flow=layer,gain={gain}").solve(model, harness.Settings())
    return last.x


def test_a_low_gain_settles_at_the_wrong_point_and_the_row_says_how_far_off():
    np.testing.assert_allclose(resting_point(0.1), [0.20, -0.22], atol=0.01)
    result = harness.solve(problem="qp", method="euler:flow=layer,gain=0.1")
    assert result.status == "inaccurate"
    assert f"{result.error:.2g}" in result.reason


def test_the_layer_is_off_by_its_width_times_multiplier_over_gain():
    assert resting_point(5)[0] == pytest.approx(0.05 * 0.537 / 5, rel=0.05)


def test_a_relay_finds_the_multiplier_on_average():
    result = harness.solve(problem="qp", method="euler:flow=relay,gain=1,step=1e-3")
    assert result.objective == pytest.approx(1 / 9, abs=0.01)
    assert abs(result.solution.multipliers[0]) == pytest.approx(2 / 27, abs=0.01)


def test_the_exact_flow_finds_the_multiplier():
    result = harness.solve(problem="qp", method="euler-bb", tol=1e-9)
    assert abs(result.solution.multipliers[0]) == pytest.approx(2 / 27, rel=1e-6)


@pytest.mark.parametrize(
    ("values", "bounds"),
    [
        ([1.23, 1.32, 1.25, 1.47], (2.64, 6.60)),
        ([0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 3.3], (9.06, 20.99)),
    ],
)
def test_kwta_gain_bounds(values, bounds):
    gains = gain_bounds(np.array(values))
    assert (gains.bounds, gains.rows) == pytest.approx(bounds, abs=0.01)


@pytest.mark.parametrize("flow", ["relay", "layer"])
def test_the_thesis_flows_find_the_winners(flow):
    result = harness.solve("example:thesis-2", "kwta", f"euler:flow={flow}", time_limit=2)
    assert result.metrics["winners"] == [6, 7, 8]


@pytest.mark.parametrize(
    "method", ["euler:step=0.01", "euler-bb:safeguard=false", "rk2-pid:error=printed,tol=1e-8"]
)
def test_printed_variants_solve_a_smooth_problem(method):
    matrix, b = np.array([[2.0, 1], [1, 3], [1, -1]]), np.array([1.0, 2, 3])
    result = harness.solve((matrix, b), "linear-system:norm=2", method)
    np.testing.assert_allclose(result.x, np.linalg.lstsq(matrix, b)[0], atol=1e-4)


def test_euler_bb_does_not_crawl_along_a_face_without_curvature():
    # Two nearly tied numbers leave a slope of 1e-3 along which the row's penalty is flat. Steps of
    # 1/Lipschitz would take thousands to cross it.
    rng = np.random.default_rng(0)
    for _ in range(20):
        numbers = np.append(rng.uniform(0, 0.9, 8), [0.999, 1.0])
        run = harness.solve(numbers, "kwta", "euler-bb")
        assert run.status == "solved"
        assert run.objective == pytest.approx(1.0, abs=1e-5)
        assert run.iterations < 500
