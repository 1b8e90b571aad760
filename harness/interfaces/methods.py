"""What a method is: an integrator of gradient systems, or a solver of models."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal, Protocol

from harness.ground.settings import Settings
from harness.ground.vectors import Vector
from harness.model.model import Model


@dataclass
class Timeline:
    """A flow's own time. An integrator that keeps it sets `time` before each gradient that it
    asks for, and before it yields."""

    time: float = 0.0
    end: float = math.inf
    """Where a trace ends."""
    longest_step: float = math.inf
    """What a trace allows a step that the user has not fixed, so that its curves are smooth."""

    def allowed(self, step: float, is_fixed: bool = False) -> float:
        """The step, cut to what a trace allows from `time`."""
        if self.end == math.inf:
            return step
        return min(step if is_fixed else min(step, self.longest_step), self.end - self.time)


class GradientSystem(Protocol):
    """`ẋ = −∇E(x)` on a domain: all that an integrator sees.

    The last point is remembered, so `energy` and `gradient` at one point cost one evaluation.
    For a flow that has no energy, the gradient is minus the velocity.
    """

    timeline: Timeline
    """For an integrator that declares `keeps_time`."""
    has_energy: bool
    """Without one, `energy` raises `Unsupported`."""

    @property
    def lipschitz(self) -> float:
        """A positive bound on the curvature of E; for a nonlinear model, only a local estimate."""

    @property
    def shortest_step(self) -> float:
        """Where backtracking may stop: 1/Lipschitz, or far less where that is only an estimate."""

    def energy(self, x: Vector) -> float:
        """E(x)."""

    def gradient(self, x: Vector) -> Vector:
        """∇E(x). Read it, or copy it; do not write to it."""

    def project(self, x: Vector) -> Vector:
        """The nearest point of the domain."""

    def descend(self, x: Vector, gradient: Vector, step: float) -> Vector:
        """`project(x − step·gradient)` in one pass."""

    def newton(self, x: Vector, gradient: Vector, shift: float) -> tuple[Vector, float]:
        """The direction `−(∇²E(x) + shift·I)⁻¹·gradient`, within the bounds that hold at x.

        With it comes a length to try: where E is piecewise quadratic on free variables, the best.
        An integrator that calls this declares `stiff = True`.
        """

    def dot(self, a: Vector, b: Vector) -> float:
        """The inner product. Use it for every sum over a vector, which ranks may share."""

    def total(self, sums: tuple[float, ...]) -> tuple[float, ...]:
        """Complete the sums that an integrator's own kernel took over its vectors."""


class Integrator(Protocol):
    """A rule for steps: a frozen dataclass whose fields are its options.

    It sees only a gradient system, so it runs on every problem. See also `Traits`.
    """

    name: ClassVar[str]

    def steps(self, system: GradientSystem, x: Vector) -> Iterator[Vector]:
        """Yield a point of the domain for each step, without end: the flow decides when to stop."""


@dataclass(frozen=True)
class Claim:
    """A method's word that there is no optimum. With a ray, the harness can check it."""

    status: Literal["infeasible", "unbounded"]
    ray: Vector | None = None
    """Row multipliers if infeasible; if unbounded, a direction from the candidate's `x`."""
    find_proof: "Callable[[], Candidate | None] | None" = field(default=None, kw_only=True)
    """For a library that may give no usable ray. It is called off the clock if `ray` fails, and
    returns a candidate with the same claim and another ray."""


@dataclass(frozen=True)
class Candidate:
    """An answer that a method offers to the runner."""

    x: Vector
    y: Vector | None = None
    """Row multipliers, with `∇f + Aᵀy = 0` off the bounds: positive at a row's upper limit."""
    iterations: int | None = None
    evaluations: int | None = None
    estimate: float | None = None
    """The method's own guess at the error. While it is above the tolerance, nothing is checked."""
    from_scratch: bool = False
    """The next candidate reuses nothing from this one, so its clock starts again at zero."""
    claim: Claim | None = None
    note: str | None = None
    """Why the method stops here, for the row's reason."""
    metrics: Mapping[str, Any] = field(default_factory=dict)

    @property
    def only_restarts(self) -> bool:
        """It holds no answer, and marks where a library's timed call begins."""
        return self.from_scratch and self.estimate == math.inf

    @property
    def flow_time(self) -> float | None:
        """The flow's own time here, where the integrator keeps it."""
        return self.metrics.get("flow_time")

    def after(self, earlier: "Candidate | None") -> "Candidate":
        """For a method that has started afresh: with the work up to `earlier` counted in."""
        if earlier is None:
            return self
        return replace(
            self,
            iterations=(earlier.iterations or 0) + (self.iterations or 0),
            evaluations=self.evaluations and (earlier.evaluations or 0) + self.evaluations,
        )


class Solver(Protocol):
    """A method that takes the model itself: a frozen dataclass whose fields are its options."""

    name: ClassVar[str]

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        """Yield ever better candidates, or raise `Unsupported` with the reason."""
