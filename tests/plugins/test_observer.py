"""Plant A under u = 1.5 from the origin, against values from an independent SciPy prototype."""

from itertools import islice

import numpy as np
import pytest
from support import slow, write

import harness
from harness.dynamics.nonlinear import system_of
from harness_integrators.euler import Euler

X1, X5, ORIGIN = [-0.883895, -0.639009], [-0.570572, -1.160234], np.zeros(2)
PLANT = '[states]\nx1 = "x1^2 - x2 - u"\nx2 = "x1*x2 - 2*x1^2"\n'
PLANT += '[outputs]\ny = "x1"\n[inputs]\nu = 1.5\n'


def model(options=""):
    return (
        harness.find_problem(f"observer:{options}").examples()["A"](np.random.default_rng(0)).model
    )


def solve(options, method, **settings):
    return harness.solve("example:A", f"observer:{options}", method, **settings)


def test_the_trajectory_and_the_extended_output():
    np.testing.assert_allclose(model().dynamics.samples.states[[20, 100]], [X1, X5], atol=1e-6)
    np.testing.assert_allclose(model().objective.measured, [-0.883895, -0.079720], atol=1e-6)


@pytest.mark.parametrize(
    ("form", "expected"),
    [("static", [2.798467, 1.767791, 2.840560]), ("window", [3.539768, 10.471499, -1.812431])],
)
def test_values_and_gradients_at_the_origin(form, expected):
    objective = model(f"form={form}").objective
    value, gradient = objective.evaluate(ORIGIN)
    np.testing.assert_allclose([value, *gradient], expected, atol=1e-6)
    assert objective.values(ORIGIN[None]) == pytest.approx(value)


def test_the_hessian_at_the_true_state():
    posed = model()
    hessian = posed.objective.hessian_at(posed.dynamics.samples.states[20]).array
    np.testing.assert_allclose(np.linalg.eigvalsh(hessian), [0.406346, 9.843822], atol=1e-6)


@pytest.mark.parametrize(("form", "evaluations"), [("static", 6), ("window", 7)])
def test_least_squares(form, evaluations):
    result = solve(f"form={form}", "least-squares:method=trf", tol=1e-11)
    assert result.metrics["state_error"] < 1e-8
    assert result.evaluations == evaluations


@pytest.mark.parametrize(("step", "expected"), [(0.1, 378), (0.25, None)])
def test_euler_with_a_fixed_step(step, expected):
    system = system_of(model())
    steps = enumerate(islice(Euler(step).steps(system, ORIGIN), 400), 1)
    assert (
        next((k for k, x in steps if np.linalg.norm(system.gradient(x)) < 1e-8), None) == expected
    )


@pytest.mark.parametrize(("time", "bound"), [(1, 1e-4), (5, 1e-6)])
def test_the_kalman_filter(time, bound):
    assert solve(f"at={time}", "ekf").metrics["state_error"] < bound


@pytest.mark.parametrize(
    ("form", "method", "rms"),
    [
        ("static", "least-squares", 0.14),
        slow("window", "least-squares", 0.022),
        ("static", "ekf", 0.001),
    ],
)
def test_tracking_under_noise(form, method, rms):
    truth = model().dynamics.samples.states[20:91, 1]
    misses = [
        solve(f"form={form},track=true,noise=0.01", method, seed=seed).x[20:91, 1] - truth
        for seed in range(4)
    ]
    assert np.sqrt(np.mean(np.square(misses))) == pytest.approx(rms, rel=0.5)


def test_the_neural_observers():
    assert solve("form=neural", "euler-bb", tol=1e-4).metrics["state_mse"] < 1e-3
    adaptive = solve("form=adaptive", "implicit-euler").metrics
    assert adaptive["online_mse_last_half"] < adaptive["online_mse_first_tenth"] / 10


def test_a_users_plant_and_measured_samples(tmp_path):
    samples = model().dynamics.samples
    table = "t;Y\n" + "".join(
        f"{t};{y}\n" for t, (y,) in zip(samples.times, samples.outputs, strict=True)
    )
    spec = f"observer:form=window,samples={write(tmp_path, 'samples.csv', table)}"
    np.testing.assert_allclose(
        harness.solve(write(tmp_path, "plant.toml", PLANT), spec).x, X1, atol=1e-5
    )
    callables = {
        "states": lambda x, u: [x[0] ** 2 - x[1] - u[0], x[0] * x[1] - 2 * x[0] ** 2],
        "outputs": lambda x, u: x[0],
        "inputs": {"u": 1.5},
        "size": 2,
        "samples": {"y1": samples.outputs[:, 0]},
    }
    np.testing.assert_allclose(harness.solve(callables, "observer:form=window").x, X1, atol=1e-5)


def test_a_plant_with_abs_has_outputs_that_differentiate_twice():
    states = {"a": "b", "b": "c - b*abs(b)", "c": "-a - sqrt(b^2)"}
    plant = {"start": [1, 0.5, 0.2], "period": 0.01, "states": states, "outputs": {"y": "a"}}
    result = harness.solve(plant, "observer:form=static,at=0")
    assert result.x.ravel() == pytest.approx(plant["start"], abs=1e-4)
