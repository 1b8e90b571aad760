"""`harness check` catches the usual mistakes, and names them."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pytest
from support import cli_rows, write

import harness
from harness import Candidate, Field


@dataclass(frozen=True)
class PrimalDual:
    name: ClassVar[str] = "mine"
    mistake: str = ""

    def field(self, model):
        project = (lambda x: x) if self.mistake == "bounds" else model.domain.project
        sign = -1 if self.mistake == "sign" else 1
        if model.size > 10 or model.is_nonlinear:
            raise harness.Unsupported("small programs only")

        def velocity(t, z):
            x, y = np.split(z, [model.size])
            new_y = model.rows.updated_multipliers(x, y, 1.0)
            return np.append(project(x - model.gradient(x, new_y)) - x, new_y - y)

        start = np.append(model.starting_point(), np.zeros(model.rows.count))
        return Field(start, velocity, lambda z: Candidate(z[: model.size], sign * z[model.size :]))


class Diagonal:
    name = "diagonal"

    def solve(self, model, settings):
        objective, hessian, _, _ = model.explicit()
        if hessian:
            diagonal = harness.SparseMatrix(np.diag(hessian.csr.diagonal()))
            model = replace(model, objective=replace(objective, hessian=diagonal))
        return harness.find_method("barrier-pc").solve(model, settings)


@dataclass(frozen=True)
class Timed:
    name: ClassVar[str] = "timed"
    keeps_time: ClassVar[bool] = True
    pace: float = 1.0

    def steps(self, system, x):
        if x.size > 3:
            raise harness.Unsupported("small systems only")
        while True:
            step = system.timeline.allowed(1 / system.lipschitz)
            x = system.descend(x, system.gradient(x), step)
            system.timeline.time += self.pace * step
            yield x


@pytest.mark.parametrize(
    ("plugin", "message"),
    [
        (PrimalDual("bounds"), "optimal without the bounds"),
        (Diagonal(), "ignores the off-diagonal entries"),
        (Timed(0.0), "never advances its time"),
        (Timed(2.0), "keeps the flow's time: .* says t = 0.2"),
    ],
)
def test_the_mistake_is_named(plugin, message):
    with pytest.raises(AssertionError, match=message):
        harness.check(plugin)


def test_the_same_plugins_pass_without_their_mistakes():
    assert harness.check(PrimalDual())
    assert harness.check(PrimalDual("sign"))  # its x is right, and the witness has multipliers
    passed = [finding.check for finding in harness.check(Timed()) if finding.status == "passed"]
    assert "it keeps the flow's time" in passed


@pytest.mark.parametrize("limit", [1e-4, 0.05])
def test_a_shorter_limit_passes_no_wrong_flow(limit):
    with pytest.raises(AssertionError, match="it converges"):
        harness.check(PrimalDual("bounds"), time_limit=limit)


def test_only_the_plugins_that_were_asked_for_are_reported(tmp_path):
    text = "class {0}:\n    name = '{0}'\n    requires = 'absent'\n    def solve(self): ...\n"
    files = [write(tmp_path, f"{name}.py", text.format(name)) for name in ("one", "two")]
    rows = cli_rows("check", "one.py", "--plugin", files[0], "--plugin", files[1])
    assert [(row["plugin"], row["status"]) for row in rows] == [("one", "skipped")]
