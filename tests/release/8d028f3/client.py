"""A user's script, with two flows, an integrator and a solver of its own. Never edit it."""

from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd

import harness
from harness import Candidate, Field, Traits


@dataclass(frozen=True)
class Saddle:
    name: ClassVar[str] = "saddle"
    rate: float = harness.option(1.0, "of y", above=0)

    def field(self, model):
        scaled = harness.equilibrate(model)
        model, weight, size = scaled.model, scaled.weight, model.size

        def velocity(t, z):
            x, y = z[:size], z[size:]
            ahead = model.rows.response(x, y, weight)
            new_x = model.domain.project(x - model.gradient(x, ahead) / weight)
            return np.append(new_x - x, self.rate * (ahead - y))

        def answer(z):
            return scaled.restored(Candidate(z[:size], z[size:]))

        return Field(
            np.append(model.starting_point(), np.zeros(model.rows.count)), velocity, answer
        )


class Stages:
    name = "stages"

    def follow(self, model, stepper, settings):
        system, x, y = harness.system_of(model), model.starting_point(), np.zeros(model.rows.count)
        while True:
            system.recentre(y, np.ones(y.size))
            *_, x = islice(stepper.steps(system, x), 50)
            y = system.penalty.y.copy()
            yield Candidate(x, y)


class Timed:
    name = "timed"
    traits = Traits(keeps_time=True)

    def steps(self, system, x):
        while True:
            length = system.timeline.allowed(0.5 / system.lipschitz)
            x = system.descend(x, system.gradient(x), length)
            system.timeline.time += length
            yield x


class Reduced:
    name = "reduced"

    def solve(self, model, settings):
        inner = harness.find_method("barrier-pc:presolve=false")
        return harness.with_presolve(model, lambda smaller: inner.solve(smaller, settings))


if __name__ == "__main__":
    methods = [Saddle(0.5), ("rkc", Saddle()), "euler-bb:flow=stages", "timed:flow=saddle", Reduced]
    table = harness.compare("example:thesis", "qp", methods, plugins=[Saddle, Stages, Timed])
    assert (table.status == "solved").all(), table.reason
    assert np.allclose(table.objective, 1 / 9, atol=1e-5) and table.metrics[3]["flow_time"] > 0
    assert harness.traits_of(Timed).keeps_time

    path = harness.trace("example:thesis", "qp", Saddle(), until=2, start=[1, 2], starts=1)
    assert [*path.columns[:5]] == ["method", "start", "t", "objective", "error"]
    assert {*path.start} == {0, 1} and np.isclose(path.t.max(), 2)
    assert np.allclose(path.iloc[0, 5:].astype(float), [1, 2])

    frame = pd.DataFrame({"size": [1.0, 2.0, 8.0, 9.0], "kind": ["low", "low", "high", "high"]})
    harness.solve(frame, "linear-svm:label=kind", model="model.json")
    assert [*harness.predict("model.json", frame).label] == [*frame.kind]

    model = harness.Program.from_arrays({"c": [-1, -2], "A_ub": [[1, 1]], "b_ub": [4]}).model()
    assert harness.rows_share(model, harness.ALONE).rows.count == 1
    assert harness.entries_share(model, harness.ALONE).size == 2
    assert harness.worst_share(np.array([1.0, 1.0]), np.array([2.0, 4.0])) == 0.5
    assert not model.is_curved
    np.save("image.npy", np.ones((4, 3)))
    assert harness.read_image_share(Path("image.npy"), harness.ALONE).pixels.shape == (4, 3)
