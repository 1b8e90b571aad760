"""FISTA, the accelerated proximal gradient method."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from harness import Candidate, Model, Settings, Unsupported, option

_CANDIDATES = 50  # made while the number of steps doubles, so a time is right to 2%


@dataclass(frozen=True)
class FISTA:
    """The fast iterative shrinkage-thresholding algorithm, with adaptive restarts.

        xₖ₊₁ = prox(zₖ − ∇f(zₖ)/L),  zₖ₊₁ = xₖ₊₁ + βₖ·(xₖ₊₁ − xₖ)

    The objective's error falls as 1/k². The momentum is dropped whenever it points uphill, which
    gives a linear rate. Choose it for a quadratic with a prox or with bounds, when only products
    with its matrix are affordable.

    Beck and Teboulle, "A fast iterative shrinkage-thresholding algorithm for linear inverse
    problems" (2009); the restart is O'Donoghue and Candès's (2015).
    """

    name: ClassVar[str] = "fista"
    distributed: ClassVar[bool] = True
    restart: bool = option(True, "false gives the printed method")

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        if not model.objective.is_quadratic:
            raise Unsupported("it needs a quadratic objective, whose curvature sets its step")
        team = model.spread.variables
        x = ahead = model.prox(model.starting_point(), 0.0)
        objective = model.objective.tuned()
        curvature = float(team.largest(np.array([objective.curvature_bound()]))[0])
        step, momentum = 1 / (curvature or 1.0), 1.0
        count = due = 0
        while True:
            new_x = model.prox(ahead - step * objective.gradient_at(ahead), step)
            move, count = new_x - x, count + 1
            if self.restart and team.dot(ahead - new_x, move) > 0:
                momentum = 1.0
            before, momentum = momentum, (1 + math.sqrt(1 + 4 * momentum**2)) / 2
            x, ahead = new_x, new_x + (before - 1) / momentum * move
            if count >= due:
                due = count + 1 + count // _CANDIDATES
                yield Candidate(x, None, count, count)
