"""A user's script, with an integrator, a solver and a problem of its own. Never edit it."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

import harness
from harness import Box, Candidate, Model, Operator, Quadratic, Rows, Verdict


@dataclass(frozen=True)
class Momentum:
    name: ClassVar[str] = "momentum"
    beta: float = harness.option(0.5, "the share of the last step", at_least=0)

    def steps(self, system, x):
        previous = x
        while True:
            push = self.beta * (x - previous) - system.gradient(x) / system.lipschitz
            previous, x = x, system.project(x + push)
            yield x


@dataclass(frozen=True)
class Newton:
    name: ClassVar[str] = "newton"
    stiff: ClassVar[bool] = True

    def steps(self, system, x):
        while True:
            direction, length = system.newton(x, system.gradient(x), 1e-9 * system.lipschitz)
            x = system.descend(x, direction, -length)
            yield x


@dataclass(frozen=True)
class Clip:
    name: ClassVar[str] = "clip"
    baseline: ClassVar[bool] = True
    approximate: ClassVar[bool] = False
    requires: ClassVar[tuple[str, ...]] = ("scipy.linalg",)
    extra: ClassVar[str] = "clip"

    def solve(self, model, settings):
        if model.rows.count or not isinstance(model.objective, Quadratic):
            raise harness.Unsupported("it takes a distance on a box")
        yield Candidate(model.domain.project(-model.objective.linear), None, 1, 1)


class Identity(Operator):
    """It has only the two methods that an operator must have."""

    def __init__(self, size):
        self.shape = (size, size)

    def apply(self, x):
        return x.copy()

    def adjoint(self, y):
        return y.copy()


class Distance(harness.Instance):
    def __init__(self, point):
        self.point, size = point, point.size
        objective = Quadratic(-point, Identity(size), 0.5 * point @ point)
        self.model = Model(objective, Rows.none(size), Box.of(size, 0.0, 1.0))

    def certify(self, candidate):
        miss = harness.norm(candidate.x - np.clip(self.point, 0, 1))
        return Verdict(0.5 * harness.norm(candidate.x - self.point) ** 2, {"distance": miss})

    def metrics(self, candidate):
        return {"inside": int(np.sum((self.point > 0) & (self.point < 1)))}


@dataclass(frozen=True)
class Nearest(harness.Problem):
    name: ClassVar[str] = "nearest"

    def examples(self):
        return {"three": lambda rng: Distance(np.array([-1.0, 0.5, 3.0]))}

    def from_arrays(self, data, rng):
        return Distance(harness.as_vector("the point", data))


if __name__ == "__main__":
    methods = [Momentum(0.3), Newton, Clip(), "euler-bb", "implicit-euler", "rk2-pid:flow=exact"]
    table = harness.compare(None, Nearest(), methods, out="runs", tol=1e-8)
    assert [*table.method[:3]] == ["momentum:beta=0.3", "newton", "clip"]
    assert (table.status == "solved").all(), table.reason
    assert np.allclose(table.objective, 2.5) and table.metrics[0]["inside"] == 1
    assert harness.report("runs").exists()

    result = harness.solve([2.0, 0.25], Nearest(), "momentum:beta=0.1", plugins=__file__)
    assert np.allclose(result.x, [1, 0.25], atol=1e-5) and result.error <= 1e-6

    program = {"c": [-1, -2], "A_ub": [[1, 1]], "b_ub": [4], "upper": [np.inf, 3]}
    for method in (None, Momentum(), "pdhg", "barrier-pc", "highs"):
        assert abs(harness.solve(program, method=method).objective + 7) < 1e-4
    assert harness.solve(program, method=Clip()).status == "unsupported"
    layer = harness.solve("example:thesis", "qp", "euler:flow=layer,gain=5,epsilon=0.05", tol=0.1)
    assert layer.status == "solved"

    model = harness.Program.from_arrays(program).model()
    for candidate in harness.find_method("euler-bb").solve(model, harness.Settings()):
        if harness.certify_program(model, candidate.x, candidate.y).error < 1e-6:
            break
    assert {finding.status for finding in harness.check(Nearest())} == {"passed"}
    assert {"lp", "euler", "highs"} <= {plugin.name for plugin in harness.plugins()}
