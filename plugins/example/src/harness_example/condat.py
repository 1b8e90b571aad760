"""A solver. It takes the whole model, and yields ever better answers."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import ClassVar

import numpy as np

from harness import Candidate, Model, Settings, Unsupported, equilibrate, option


@dataclass(frozen=True)
class Condat:
    """Condat and Vũ's primal-dual splitting, for linear and quadratic programs."""

    name: ClassVar[str] = "condat"
    balance: float = option(1.0, "the step in y, relative to that in x", above=0)

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        model.explicit()  # raises Unsupported for any other kind of model
        if not model.rows.hard.all():
            raise Unsupported("it takes constraints, not costs on rows")
        scaled = equilibrate(model)
        model, (_, hessian, matrix, box) = scaled.model, scaled.model.explicit()
        size, curvature = matrix.norm_bound(), hessian.norm_bound() if hessian else 0.0
        # It converges where 1/step > curvature/2 + dual_step·‖A‖².
        dual_step = self.balance * scaled.weight / (size or 1.0)
        step = 0.9 / (curvature + dual_step * size**2 or 1.0)
        x, y = box.project(model.starting_point()), np.zeros(model.rows.count)
        for k in count(1):
            new_x = box.project(x - step * model.gradient(x, y))
            x, y = new_x, model.rows.updated_multipliers(2 * new_x - x, y, dual_step)
            yield scaled.restored(Candidate(x, y, iterations=k, evaluations=k))
