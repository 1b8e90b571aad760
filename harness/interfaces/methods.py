"""What a method is: an integrator of gradient systems, or a solver of models."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, Protocol

from harness.core.compilable import compilable
from harness.core.settings import Settings
from harness.core.vectors import Array, Vector
from harness.model.model import Model


@compilable
@dataclass
class Timeline:
    """The flow's own time t.

    An integrator that declares `keeps_time` sets `time` before each gradient that it asks for, and
    before it yields.

    Parameters
    ----------
    time : float, optional
        The present t.
    end : float, optional
        Where a trace ends.
    longest_step : float, optional
        The longest adaptive step: the field's own limit, or one that keeps a trace smooth.
    """

    time: float = 0.0
    end: float = math.inf
    longest_step: float = math.inf

    def allowed(self, step: float, is_fixed: bool = False) -> float:
        """Return the step, shortened if the field or a trace needs that."""
        return min(step if is_fixed else min(step, self.longest_step), self.end - self.time)


class GradientSystem(Protocol):
    """The system `ẋ = −∇E(x)` on a convex domain.

    It is all that an integrator sees of a problem.

    E is called the energy. The last point is remembered, so `energy` and `gradient` at one point
    cost one evaluation. For a flow that has no energy, `gradient` returns minus the velocity.
    """

    timeline: Timeline
    """The flow's time, for an integrator that declares `keeps_time`."""
    has_energy: bool
    """Whether E exists. If not, `energy` raises `Unsupported`."""

    @property
    def lipschitz(self) -> float:
        """A positive Lipschitz constant of ∇E. For a nonlinear model it is a local estimate."""

    @property
    def shortest_step(self) -> float:
        """The step at which backtracking may stop: 1/Lipschitz, or far less where that is only an
        estimate.
        """

    def energy(self, x: Vector) -> float:
        """Return E(x)."""

    def gradient(self, x: Vector) -> Vector:
        """Return ∇E(x). Do not write to it."""

    def project(self, x: Vector) -> Vector:
        """Return the nearest point of the domain."""

    def descend(self, x: Vector, gradient: Vector, step: float) -> Vector:
        """Return `project(x − step·gradient)`, computed in one pass."""

    def newton(self, x: Vector, gradient: Vector, shift: float) -> tuple[Vector, float]:
        """Return the Newton direction `−(∇²E(x) + shift·I)⁻¹·gradient`, with the active bounds held
        fixed, and a step length to try.

        The length is exact where E is piecewise quadratic and the variables are free. An integrator
        that calls this declares `stiff = True`.
        """

    def dot(self, a: Vector, b: Vector) -> float:
        """Return the inner product. Use it for every sum over a vector, since MPI ranks may each
        hold a part.
        """

    def total(self, sums: tuple[float, ...]) -> tuple[float, ...]:
        """Add up, over the ranks, the partial sums that an integrator's own kernel has computed."""


class Integrator(Protocol):
    """A plugin that steps along a system of differential equations, such as Euler's method.

    Write it as a frozen dataclass, whose fields are its options. It sees only a `GradientSystem`,
    so it runs on every problem. See also `Traits`.
    """

    name: ClassVar[str]

    def steps(self, system: GradientSystem, x: Vector) -> Iterator[Vector]:
        """Yield the new point after each step from x, without end.

        The flow decides when to stop.
        """


@dataclass(frozen=True)
class Claim:
    """A method's claim that the problem has no optimum.

    It counts only with a ray that proves it.

    Parameters
    ----------
    status : {'infeasible', 'unbounded'}
        Which of the two it claims.
    ray : ndarray, optional
        If infeasible, a Farkas certificate: one multiplier for each row. If unbounded, a direction
        of descent from the candidate's feasible `x`.
    find_proof : callable, optional
        For a library that may give no usable ray. It is called off the clock if `ray` fails, and
        returns a candidate with the same claim and another ray.
    """

    status: Literal["infeasible", "unbounded"]
    ray: Vector | None = None
    find_proof: "Callable[[], Candidate | None] | None" = field(default=None, kw_only=True)


@dataclass(frozen=True)
class Candidate:
    """An approximate solution that a method offers. The problem's certificate then judges it.

    Parameters
    ----------
    x : ndarray
        The variables.
    y : ndarray, optional
        The rows' Lagrange multipliers, with `∇f + Aᵀy = 0` off the bounds. So yᵢ is positive at a
        row's upper limit.
    iterations, evaluations : int, optional
        The steps, and the gradients or products, that it took so far.
    estimate : float, optional
        The method's own estimate of the error. While that is above the tolerance, a costly
        certificate is not computed.
    from_scratch : bool, optional
        The next candidate reuses nothing from this one, so its clock starts again at zero.
    claim : Claim, optional
        That there is no optimum.
    note : str, optional
        Why the method stops here, if it does. It becomes the row's reason.
    metrics : Mapping[str, object], optional
        More figures for the result row.
    path : ndarray, optional
        For a `TimeVarying` model, the whole answer: a row of t and x for each of many times, in
        order, up to the horizon.
    success : bool, optional
        Whether a library says that this is optimal. It is shown as its claim, and never believed.
    """

    x: Vector
    y: Vector | None = None
    iterations: int | None = None
    evaluations: int | None = None
    estimate: float | None = None
    from_scratch: bool = False
    claim: Claim | None = None
    note: str | None = None
    metrics: Mapping[str, Any] = field(default_factory=dict)
    path: Array | None = field(default=None, kw_only=True)
    success: bool | None = field(default=None, kw_only=True)

    @property
    def only_restarts(self) -> bool:
        """Whether it holds no answer, and only marks where a library's timed call begins."""
        return self.from_scratch and self.estimate == math.inf

    @property
    def flow_time(self) -> float | None:
        """The flow's own time t at this point, if the integrator keeps it."""
        return self.metrics.get("flow_time")

    def changed(self, **fields: Any) -> "Candidate":
        """Return a copy with these fields. It is `dataclasses.replace`, several times faster."""
        copy = object.__new__(type(self))
        vars(copy).update(vars(self), **fields)
        return copy

    def after(self, earlier: "Candidate | None") -> "Candidate":
        """Return this candidate with the work up to `earlier` counted in, for a method that has
        restarted.
        """
        if earlier is None:
            return self
        return self.changed(
            iterations=(earlier.iterations or 0) + (self.iterations or 0),
            evaluations=self.evaluations and (earlier.evaluations or 0) + self.evaluations,
        )


class Solver(Protocol):
    """A plugin that takes the whole model and solves it in its own way, such as a barrier method.

    Write it as a frozen dataclass, whose fields are its options. See also `Traits`.
    """

    name: ClassVar[str]

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        """Yield ever better candidates, or raise `Unsupported` with the reason."""
