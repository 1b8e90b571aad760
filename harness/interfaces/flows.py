"""What a flow is: a rule that turns a model into a system of differential equations."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Protocol

from harness.ground.vectors import Vector
from harness.interfaces.methods import Candidate
from harness.model.model import Model


@dataclass(frozen=True)
class Field:
    """`ż = velocity(t, z)` from `start`, at t = 0. The state z may hold more than x."""

    start: Vector
    velocity: Callable[[float, Vector], Vector]
    answer: Callable[[Vector], Candidate] = Candidate
    """The candidate that a state stands for."""
    energy: Callable[[Vector], float] | None = None
    """Where the velocity is minus a gradient, its function. Some integrators need one."""
    lipschitz: float | None = None
    """How fast the velocity changes with z; Euler's step is its inverse. By default, a guess."""
    jump: Callable[[float, Vector], Vector | None] | None = None
    """Called after each step. The flow goes on from any state that it returns."""


class Flow(Protocol):
    """A system of differential equations: a frozen dataclass whose fields are its options.

    A flow that is a sequence of systems has `follow(model, stepper, settings)` in place of
    `field`. That yields candidates as a solver does, and takes its steps from the `Stepper`.
    """

    name: ClassVar[str]

    def field(self, model: Model) -> Field:
        """The system for this model, or else `Unsupported` with the reason."""
