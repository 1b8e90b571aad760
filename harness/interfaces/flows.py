"""What a flow is: a rule that turns a model into a system of differential equations."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

from harness.core.settings import Settings
from harness.core.vectors import Vector
from harness.interfaces.methods import Candidate
from harness.model.model import Model


@dataclass(frozen=True)
class Field:
    """A vector field and a start: the initial-value problem `ż = velocity(t, z)`, from t = 0.

    The state z may hold more than the problem's variables x, such as multipliers or momenta.

    Parameters
    ----------
    start : ndarray
        The state at t = 0.
    velocity : callable
        Takes t and z, and returns ż.
    answer : callable, optional
        Takes z, and returns the `Candidate` that it stands for. By default x is z.
    energy : callable, optional
        The function E(z), if the velocity is −∇E. `euler-bb` needs it for its line search.
    lipschitz : float, optional
        A Lipschitz constant of the velocity in z. Euler's step is its inverse. By default it is
        estimated at the start.
    jump : callable, optional
        For a hybrid system. It takes t and z after each step, and returns a new state to go on
        from, or None to leave z as it is.
    """

    start: Vector
    velocity: Callable[[float, Vector], Vector]
    answer: Callable[[Vector], Candidate] = Candidate
    energy: Callable[[Vector], float] | None = None
    lipschitz: float | None = None
    jump: Callable[[float, Vector], Vector | None] | None = None


class Flow(Protocol):
    """A plugin that turns a model into one system of differential equations.

    Write it as a frozen dataclass, whose fields are its options. See also `StagedFlow`.
    """

    name: ClassVar[str]

    def field(self, model: Model) -> Field:
        """Return the system for this model, or raise `Unsupported` with the reason."""


class StagedFlow(Protocol):
    """A flow that integrates one gradient system after another, as the default flow does.

    A penalty method is an example: it follows one system until that has nearly settled, then
    raises the penalty and goes on from where it was.
    """

    name: ClassVar[str]

    def follow(self, model: Model, stepper: Any, settings: Settings) -> Iterator[Candidate]:
        """Integrate the stages, and yield candidates as a solver does.

        Parameters
        ----------
        model : Model
            The run's own copy of the problem.
        stepper : Stepper
            The user's integrator. `stepper.steps(system, x)` gives its points along one stage,
            and the flow's time goes on from each stage to the next. While `stepper.is_tracing`,
            yield a candidate for every step.
        settings : Settings
            The run's tolerance, seed and limits.
        """
