"""What a flow is: a rule that turns a model into a system of differential equations."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, ClassVar, Protocol

from harness.core.settings import Settings
from harness.core.vectors import Vector
from harness.interfaces.methods import Candidate
from harness.model.model import Model


@dataclass(frozen=True)
class Field:
    """A vector field and a start: the initial-value problem `ż = velocity(t, z)`.

    The state z may hold more than the problem's variables x, such as multipliers or momenta.

    Parameters
    ----------
    start : ndarray
        The state at `start_time`.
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
        For a hybrid system. It takes t and z, and returns a new state to go on from, or None to
        leave z as it is. An integrator asks after each step. A trace and a settling time find the
        first moment at which it jumps, and undo what it assigns during that search.
    outputs : mapping, optional
        Named functions of t and z, such as a Lyapunov function, that each return a number or a
        vector. They become columns of a trace, and panels of its figure.
    start_time : float, optional
        The t at which the system starts, for one that is singular at 0.
    max_step : float, optional
        The longest step that cannot miss a feature in t, such as a short pulse.
    compiled : bool, optional
        True compiles the velocity and the energy with numba, together with the integrator's loop.
        They may use NumPy, numbers and arrays from outside, your own functions, and the methods of
        a linear or quadratic model. If numba cannot, a warning says why, and they run in Python.
        By default only the loop is compiled, and False keeps that in Python too.
    horizon : float, optional
        For a velocity that uses t: the t up to which its settling is to be judged. `math.inf` says
        that t only scales its coefficients, as in Nesterov's equation. Without it or `until`,
        such a flow gets no settling time.
    """

    start: Vector
    velocity: Callable[[float, Vector], Vector]
    answer: Callable[[Vector], Candidate] = Candidate
    energy: Callable[[Vector], float] | None = None
    lipschitz: float | None = None
    jump: Callable[[float, Vector], Vector | None] | None = None
    outputs: Mapping[str, Callable[[float, Vector], Any]] = field(default_factory=dict)
    start_time: float = 0.0
    max_step: float | None = None
    compiled: bool | None = None
    horizon: float | None = None

    def __post_init__(self) -> None:
        if self.lipschitz is not None and not 0 <= self.lipschitz < math.inf:
            raise ValueError(f"a Field's lipschitz must be a positive number, not {self.lipschitz}")
        if self.max_step is not None and not self.max_step > 0:
            raise ValueError(f"a Field's max_step must be a positive number, not {self.max_step}")
        if not (isinstance(self.start_time, Real) and math.isfinite(self.start_time)):
            raise ValueError(f"a Field's start_time must be a number, not {self.start_time!r}")
        if self.horizon is not None and not self.horizon > self.start_time:
            raise ValueError(f"a Field's horizon must lie after its start, not at {self.horizon}")
        outputs: Any = self.outputs or {}
        if not (isinstance(outputs, Mapping) and all(map(callable, outputs.values()))):
            raise TypeError("a Field's outputs must map names to functions of t and z")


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
    raises the penalty and goes on from where it was. Its time depends on where the integrator
    ends each stage, so it has no settling time, unless it also has a `field` for the same system.

    A flow may also have a method `substitute(model)`, which returns another flow to follow on that
    model, or None.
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
