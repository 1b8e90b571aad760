"""Flows for a smooth objective plus a term with a prox, such as the lasso."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from harness import Candidate, Field, Model, Rows, Vector, option
from harness_flows.smooth import smooth_system

# A variable that decays to 0 is reported as 0 once a step this much shorter would make it so.
_DEAD_ZONE = 0.01


@dataclass(frozen=True)
class Proximal:
    """The proximal gradient flow.

        ẋ = prox(x − s·∇f(x)) − x

    Euler's method with the step 1 makes it ISTA. Choose it for a lasso, or for bounds alone. A
    variable that the prox sets to 0 decays as exp(−t); the answer has an exact 0 there once the
    variable is within a hundredth of the threshold.

    Abbas and Attouch, "Dynamical systems and forward-backward algorithms associated with the sum of
    a convex subdifferential and a monotone cocoercive operator" (2015).
    """

    name: ClassVar[str] = "proximal"
    distributed: ClassVar[bool] = True
    length: float = option(1.0, "s, in units of 1/Lipschitz", above=0)

    def field(self, model: Model) -> Field:
        model, step = _prepared(model, self.length)

        def target(x: Vector) -> Vector:
            return model.prox(x - step * model.gradient(x), step)

        def answer(x: Vector) -> Candidate:
            is_small = (model.prox(x, _DEAD_ZONE * step) == 0) & (x != 0)
            if model.rows.term and is_small.any():
                x[is_small & (target(x) == 0)] = 0.0
            return Candidate(x)

        start, lipschitz = model.starting_point(), max(self.length, 1.0)
        return Field(start, lambda t, x: target(x) - x, answer, lipschitz=lipschitz)


@dataclass(frozen=True)
class LCA:
    """The locally competitive algorithm.

        u̇ = x − u − s·∇f(x),  with x = prox(u)

    The state u holds the neurons' potentials. Only those above the threshold are active, so x has
    exact zeros at all times. Choose it as the standard network for sparse coding.

    Rozell, Johnson, Baraniuk and Olshausen, "Sparse coding via thresholding and local competition
    in neural circuits" (2008).
    """

    name: ClassVar[str] = "lca"
    distributed: ClassVar[bool] = True
    length: float = option(1.0, "s, in units of 1/Lipschitz", above=0)

    def field(self, model: Model) -> Field:
        model, step = _prepared(model, self.length)

        def velocity(t: float, u: Vector) -> Vector:
            x = model.prox(u, step)
            return x - u - step * model.gradient(x)

        def answer(u: Vector) -> Candidate:
            return Candidate(model.prox(u, step))

        start = model.starting_point()
        # For soft thresholding, these are the potentials whose output is the given start.
        far = 1e3 * np.sign(start) * np.abs(start).max()
        potentials = start + (far - model.prox(far, step) if model.rows.term else 0.0)
        is_exact = np.allclose(model.prox(potentials, step), start, rtol=1e-9, atol=0)
        lipschitz = max(self.length, 1.0)
        return Field(potentials if is_exact else start, velocity, answer, lipschitz=lipschitz)


def _prepared(model: Model, length: float) -> tuple[Model, float]:
    """The model in its fastest form, and the step s."""
    model.prox(model.starting_point(), 1.0)  # one that has no prox says so here
    system = smooth_system(replace(model, rows=Rows.none(model.size)))
    return replace(model, objective=system.objective), length / system.lipschitz
