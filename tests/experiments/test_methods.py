"""The methods as the papers print them, each against a value from elsewhere."""

from itertools import islice

import numpy as np
import pytest
import pywt
from scipy import optimize
from scipy.sparse.linalg import cg
from support import write

import harness
from harness_problems.pursuit.dictionaries import BlockCosines
from harness_problems.pursuit.signals import SIGNALS
from harness_solvers.search.ga import GeneticAlgorithm
from harness_solvers.search.pso import ParticleSwarm

CONJUGATE = ["fletcher-reeves", "dfp", "bfgs", "scg"]
RNG = np.random.default_rng


def points_of(method, model, count):
    found = harness.find_method(method).solve(model, harness.Settings())
    return [candidate.x.copy() for candidate in islice(found, count)]


@pytest.mark.parametrize("method", CONJUGATE)
def test_on_a_quadratic_each_takes_the_steps_of_scipys_cg(method):
    root, b, expected = RNG(0).normal(size=(12, 6)), RNG(1).normal(size=6), []
    cg(root.T @ root, b, rtol=1e-12, callback=lambda x: expected.append(x.copy()))
    objective = harness.Quadratic(-b, harness.SparseMatrix(root.T @ root))
    model = harness.Model(objective, harness.Rows.none(6), harness.Box.of(6))
    np.testing.assert_allclose(points_of(method, model, 6), expected[:6], atol=2e-3)


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
@pytest.mark.parametrize("method", CONJUGATE)
def test_rosenbrock_in_any_units(method, unit):
    functions = {
        "minimize": lambda x: unit * optimize.rosen(x),
        "gradient": lambda x: unit * optimize.rosen_der(x),
    }
    result = harness.solve(functions | {"start": [-1.2, 1, 0.5]}, method=method)
    assert result.status == "solved", result.reason
    np.testing.assert_allclose(result.x, 1, atol=1e-4)


@pytest.mark.parametrize("method", CONJUGATE)
def test_a_bound_that_binds_and_a_constraint(method):
    bowl = {
        "minimize": "(x - 3)^2 + (x - y)^2",
        "variables": {"x": {"upper": 1}, "y": {"start": -4}},
    }
    assert harness.solve(bowl, method=method).x == pytest.approx([1, 1], abs=1e-5)
    assert harness.solve(problem="lp", method=method).status == "unsupported"


def test_the_printed_network_steps_then_projects():
    """On the line x + y = 2 that is gradient descent, whose error shrinks by 1 − 2·dt a cycle."""
    line = {
        "minimize": "x^2 + y^2",
        "subject_to": ["x + y == 2"],
        "variables": {"x": {"start": 3}, "y": {"start": -1}},
    }
    trace = harness.trace(line, "nlp", "hopfield:step=printed,dt=0.125", until=1)
    np.testing.assert_allclose(trace[["t", "x"]], [[k / 8, 1 + 2 * 0.75**k] for k in range(9)])
    result = harness.solve("example:silva-3", "nlp", "hopfield:step=printed")
    assert result.x == pytest.approx([0.3395628, 0.3302186], abs=1e-5)


def test_werner_sorrows_is_the_papers_signal():
    np.testing.assert_allclose(
        SIGNALS["werner-sorrows"](1024, None, None),
        pywt.data.demo_signal("WernerSorrows", 1024),
        atol=1e-9,
    )
    result = harness.solve(
        problem="basis-pursuit:signal=werner-sorrows,n=1024,dictionary=cp", tol=1e-3
    )
    assert result.objective == pytest.approx(507.5, abs=0.5)


def test_block_cosines_are_cosines_of_every_dyadic_length():
    atoms = BlockCosines(8, 3)
    wave = np.pad(np.cos(np.pi * (np.arange(4) + 0.5) / 4) / 2**0.5, (4, 0))
    np.testing.assert_allclose(atoms.column(8 + 4 + 1), wave, atol=1e-15)
    np.testing.assert_allclose(atoms.apply(atoms.adjoint(wave)), 4 * wave, atol=1e-15)


def test_the_perturbation_is_carried_and_vanishes():
    model = harness.find_problem("lp").examples()["random"](RNG(0)).model
    found = harness.find_method("barrier-pc1:presolve=false").solve(model, harness.Settings())
    sizes = [candidate.metrics["perturbation"] for candidate in islice(found, 9)]
    assert sizes[-1] < 1e-4 * sizes[0]


def test_a_child_of_the_extended_line_lies_up_to_a_quarter_beyond_its_parents():
    parents = np.array([[0.0, 0], [4, 8]])
    children = GeneticAlgorithm(crossover="line")._children(
        parents, np.tile([0, 1], (4000, 1)), RNG(0)
    )
    np.testing.assert_allclose(children[:, 1], 2 * children[:, 0])
    assert [children[:, 0].min(), children[:, 0].max()] == pytest.approx([-1, 5], abs=0.02)


@pytest.mark.parametrize(
    ("options", "speeds"),
    [
        ({"inertia": 0.5}, [0.5, 0.25, 0.125]),
        ({"inertia": 1.0, "last_inertia": 0.0}, [1, 0.5, 0]),
        ({"max_speed": 1e-3}, None),
    ],
)
def test_a_particle_that_leads_keeps_its_inertias_share_of_its_speed(options, speeds):
    """On ground that falls wherever it goes, nothing pulls it back."""

    class Falling:
        box = harness.Box.of(2)

        def values(self, points):
            visited.append(points[0].copy())
            return np.array([-float(len(visited))])

    visited, swarm = [], ParticleSwarm(rule="original", iterations=3, **options)
    [*islice(swarm.search(Falling(), np.zeros((1, 2)), np.ones(2), RNG(0)), 3)]
    first = np.linalg.norm(RNG(0).uniform(-0.5, 0.5, 2))
    expected = [1e-3] * 3 if speeds is None else first * np.array(speeds)
    np.testing.assert_allclose(
        np.linalg.norm(np.diff(visited, axis=0), axis=1), expected, atol=1e-15
    )


def test_the_adaptive_observers_differ_as_their_knowledge_does():
    def early(options):
        spec = f"observer:plant=A,form=adaptive,duration=2,effort=3,{options}"
        return harness.solve(problem=spec, tol=1e-2).metrics["online_mse_first_tenth"]

    assert early("pretrained=true") < early("estimation=sequential") < early("estimation=parallel")


def test_the_thesiss_stop_rule_and_judging_the_last_answer(tmp_path):
    """Euler halves x on ½x² + 1, so the energy's change first falls under 1e-3 at step 6."""
    study = write(tmp_path, "s.toml", 'judged = "last"\nclock = "cpu"')
    system, methods = (
        ([[1.0], [0.0]], [1.0, 2**0.5]),
        ["euler:flow=layer,step=0.5,stop=1e-3", "euler:flow=layer,step=0.5,steps=40"],
    )
    rows = harness.compare(system, "linear-system:norm=2", methods, study=study, tol=0.1)
    assert rows.iterations.tolist() == [6, 40]
