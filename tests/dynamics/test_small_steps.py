"""The parts that make a step cheap, each against the plain formula or another solver."""

import numpy as np
import pytest
from scipy import optimize, sparse

import harness
from harness.dynamics import screening
from harness.dynamics.newton.local_model import LocalModel
from harness.model import multipliers
from harness_flows.faces import FaceScaling


@pytest.mark.parametrize("scale", [1e-8, 1.0, 1e8])
def test_skipping_idle_rows_changes_neither_the_energy_nor_its_gradient(scale, monkeypatch):
    rng, counts = np.random.default_rng(0), []
    matrix = scale * sparse.random_array((3000, 100), density=0.2, rng=rng, format="csr")
    rows = harness.Rows.of(harness.SparseMatrix(matrix), lower=-1.0, upper=2.0, stiffness=3.0)
    system = harness.system_of(
        harness.Model(harness.Quadratic(np.zeros(100)), rows, harness.Box.of(100))
    )
    system.recentre(*np.zeros((2, 3000)))
    system.penalty.skip_idle_rows()

    def counted(*arguments):
        counts.append(arguments[-1].size)
        return multipliers.add_row_gradient(*arguments)

    monkeypatch.setattr(screening, "add_row_gradient", counted)
    x = np.zeros(100)
    for length in np.tile(np.geomspace(0.3, 1e-4, 20), 2):
        x = x + length * rng.normal(size=100) / scale
        outside = matrix @ x - np.clip(matrix @ x, -1, 2)
        assert system.energy(x) == pytest.approx(1.5 * outside @ outside)
        assert system.gradient(x) / scale == pytest.approx(3 * outside @ matrix / scale)
    assert min(counts) < 2000


@pytest.mark.parametrize("seed", range(10))
def test_the_local_model_has_the_minimum_that_scipy_finds(seed):
    rng = np.random.default_rng(seed)
    root, jacobian, gradient = rng.normal(size=(6, 6)), rng.normal(size=(4, 6)), rng.normal(size=6)
    hessian, values = root.T @ root, rng.normal(size=4)
    low, high = np.array([0, 0, -np.inf, -1]), np.array([0, np.inf, 0, 1])
    table = multipliers.tabulate(low, high, *np.full((2, 4), np.inf))
    multipliers.recentre(table, np.zeros(4), np.full(4, 0.1))
    lower, upper = -rng.uniform(0, 1, 6) * (np.arange(6) > 0), rng.uniform(0, 1, 6)

    def value(move):
        outside = (there := values + jacobian @ move) - np.clip(there, low, high)
        return gradient @ move + move @ hessian @ move / 2 + 5 * outside @ outside

    local, nothing = LocalModel(gradient, hessian, jacobian, table, lower, upper), np.zeros(6)
    step = local.minimum(values, nothing, nothing)
    best = optimize.minimize(value, nothing, bounds=np.transpose([lower, upper]), tol=1e-13)
    assert value(step.move) == pytest.approx(best.fun, abs=1e-7)
    assert step.fall == pytest.approx(value(nothing) - best.fun, abs=1e-7)
    assert local.minimum(values, np.full(6, -1e3), nothing) is None


def test_the_rows_of_a_face_get_nearly_equal_lengths():
    matrix = np.array([[1.0, 0.0], [0.3, 1.0]])
    rows = harness.Rows.of(harness.SparseMatrix(matrix), 1.0, 1.0)
    face = FaceScaling(harness.Model(harness.Quadratic(np.ones(2)), rows, harness.Box.of(2)))
    for _ in range(50):
        face.observe(np.array([True, False]), np.ones(2, bool))
    first, second = face.rows(np.ones(2)) * matrix[:, 0]
    assert second / first == pytest.approx(1, abs=0.06)
