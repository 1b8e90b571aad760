"""A flow. Any integrator then follows it, and `harness trace` draws it."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from harness import Candidate, Field, Model, Vector, equilibrate, option


@dataclass(frozen=True)
class Arrow:
    """Arrow and Hurwicz's primal-dual flow, whose multipliers have a rate of their own."""

    name: ClassVar[str] = "arrow"
    rate: float = option(1.0, "the multipliers' speed, relative to that of x", above=0)

    def field(self, model: Model) -> Field:
        scaled = equilibrate(model)
        model, weight, size = scaled.model, scaled.weight, model.size

        def velocity(t: float, z: Vector) -> Vector:
            x, y = z[:size], z[size:]
            new_y = model.rows.updated_multipliers(x, y, weight)
            new_x = model.domain.project(x - model.gradient(x, new_y) / weight)
            return np.concatenate([new_x - x, self.rate * (new_y - y)])

        start = np.concatenate([model.starting_point(), np.zeros(model.rows.count)])
        return Field(start, velocity, lambda z: scaled.restored(Candidate(z[:size], z[size:])))
