"""The suite passes our plugins, and catches plugins that are broken on purpose."""

from dataclasses import dataclass, replace
from itertools import islice
from typing import ClassVar

import numpy as np
import pytest
from support import ROOT, cli, cli_rows, write

import harness
from harness import Box, Model, Rows, Verdict

EXAMPLE = ROOT / "plugins" / "example" / "src" / "harness_example"


class Bowl(harness.Instance):
    def __init__(self, fault):
        class WrongGradient(harness.Objective):
            def evaluate(self, x):
                return 0.5 * x @ x, 2 * x

        class Lopsided(harness.Symmetric):
            shape = (2, 2)

            def apply(self, x):
                return np.array([[1, 0.5], [0, 1]]) @ x

        class Modest(harness.DenseMatrix):
            def norm_bound(self):
                return 0.6

        class Shrinking(Box):
            def project(self, x):
                return x / 2

        hessian = {"adjoint": Lopsided(), "Lipschitz": Modest(np.eye(2))}.get(
            fault, harness.DenseMatrix(np.eye(2))
        )
        objective = (
            WrongGradient() if fault == "gradient" else harness.Quadratic(np.zeros(2), hessian)
        )
        box = (Shrinking if fault == "projection" else Box).of(2)
        self.model, self.lenient = (
            Model(objective, Rows.none(2), box, np.ones(2)),
            fault == "certificate",
        )

    def certify(self, candidate):
        return Verdict(0.0, {"distance": 0.0 if self.lenient else harness.norm(candidate.x)})


@dataclass(frozen=True)
class BrokenProblem(harness.Problem):
    name: ClassVar[str] = "broken"
    fault: str = ""

    def examples(self):
        return {"bowl": lambda _: Bowl(self.fault)}


@pytest.mark.parametrize("fault", ["gradient", "adjoint", "projection", "Lipschitz", "certificate"])
def test_a_broken_problem_fails_the_matching_check(fault):
    assert {finding.status for finding in harness.check(BrokenProblem())} == {"passed"}
    with pytest.raises(AssertionError, match=f"broken:fault={fault}: [^:]*{fault}"):
        harness.check(BrokenProblem(fault))


@pytest.mark.parametrize("fault", ["converges", "unchanged", "seed"])
def test_a_broken_solver_fails_the_matching_check(fault):
    class CheckFailed:
        name = "broken"

        def solve(self, model, settings):
            if model.size != 3 or model.rows.count != 3:
                raise harness.Unsupported("only the thesis's LP")
            for found in islice(harness.find_method("barrier-pc").solve(model, settings), 30):
                if fault == "unchanged":
                    model.domain.upper[0] = 99
                noise = {"converges": 1, "seed": 1e-12 * np.random.default_rng().random()}.get(
                    fault, 0
                )
                yield replace(found, x=found.x + noise)

    with pytest.raises(AssertionError, match=f"broken: [^:]*{fault}"):
        harness.check(CheckFailed(), time_limit=10)


def test_an_integrator_that_ignores_the_other_ranks_is_caught():
    class Selfish:
        name = "selfish"

        def steps(self, system, x):
            if system.dot(x, x) != x.dot(x):
                raise RuntimeError("x is only a part")
            return harness.find_method("euler-bb").integrator.steps(system, x)

    with pytest.raises(AssertionError, match=r"^selfish: it agrees across ranks"):
        harness.check(Selfish())


OURS = [p.name for p in (*harness.plugins(), *harness.plugins("flow")) if not p.unavailable]


@pytest.mark.parametrize("name", OURS)
def test_our_plugins_conform(name):
    assert harness.check(name)


def test_the_example_plugins_conform_and_run_on_ranks_from_their_files():
    files = ["--plugin", EXAMPLE / "nesterov.py", "--plugin", EXAMPLE / "ridge.py"]
    assert {row["status"] for row in cli_rows("check", *files)} == {"passed"}
    rows = cli_rows("scale", "-p", "ridge", "-m", "nesterov", *files)
    assert [row["status"] for row in rows] == ["solved"] * 2


def test_a_file_without_a_working_plugin_gets_one_line(tmp_path):
    for text, message in (("x = 1", "no plugin here"), ("import nowhere", "failed to load")):
        done = cli("list", "--plugin", write(tmp_path, "mine.py", text))
        assert (done.returncode, done.stderr.count("\n")) == (2, 1)
        assert message in done.stderr


def test_a_solver_that_refuses_everything_fails():
    class Idle:
        name = "idle"

        def solve(self, model, settings):
            raise harness.Unsupported("not today")

    with pytest.raises(AssertionError, match="refuses every installed problem"):
        harness.check(Idle())
