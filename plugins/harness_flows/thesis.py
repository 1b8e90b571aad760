"""The flows of Ferreira's thesis (2006), `ẋ = −M·∇E`, where E is an exact L1 penalty function.

`relay` is the discontinuous system, and `layer` smooths it.
"""

import math
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path
from typing import ClassVar, Literal

import numpy as np

from harness import (
    Array,
    Box,
    Candidate,
    Field,
    Gains,
    InputError,
    LearningSystem,
    Model,
    ModelSystem,
    Rows,
    Settings,
    Stagnation,
    Stepper,
    Unsupported,
    Vector,
    option,
    read_column,
    system_of,
)
from harness_flows.penalised import default_gains, penalised
from harness_flows.slacks import copy_scale

# Relative to the first gradient: what rounding leaves of it.
_AT_REST = 1e-13
_PATIENCE = 2000  # steps without a lower energy; a chattering relay finds one only now and then
_WIDTH_TOLERANCE = 0.02  # a narrowing layer's width follows its curve to within this fraction
# Relative to the first width: a narrower layer would be lost in rounding.
_NARROWEST = 1e-12
_INSTANT = 1e-5  # of 1/Lipschitz: the time in which a bound that is projected on stops the flow


@dataclass(frozen=True)
class _Penalties:
    distributed: ClassVar[bool] = True
    approximate: ClassVar[bool] = True
    gain: float | None = option(
        None, "the weight of the constraints' penalty; by default, from the data", above=0
    )
    bound_gain: float | None = option(
        None, "the weight of the bounds' penalty; by default, gain", above=0
    )
    epsilon: float = option(
        0.05, "the boundary layer's width; for a relay, about the size of its chattering", above=0
    )
    learning: float | Path = option(
        1.0, "the learning matrix M: a number, or a file of its diagonal", above=0
    )
    scaling: Literal["auto", "diagonal", "none"] = option(
        "auto", "no effect here: see learning", only_with={"flow": "exact"}
    )
    _: KW_ONLY
    stop: float | None = option(
        None, "end once a step changes the energy by this fraction, as in Ferreira (6.28)", above=0
    )
    steps: int | None = option(None, "end after this many steps", at_least=1)

    def _penalised(self, model: Model) -> Model:
        default = Gains(self.gain, self.gain) if self.gain else default_gains(model)
        return penalised(model, Gains(default.rows, self.bound_gain or default.bounds))

    def _run(self, model: Model, stepper: Stepper) -> "_Run":
        posed = self._penalised(model)
        return _Run(posed, stepper, self._learning(model, posed), self)

    def _field(self, model: Model, is_relay: bool, narrow: float = 0.0) -> Field:
        """The same system as one vector field, for accurate traces and settling times."""
        posed, scale = self._penalised(model), copy_scale(model)
        system, learning = system_of(posed), self._learning(model, posed)
        _set_width(system, posed.rows, self.epsilon, is_relay)
        lipschitz = system.lipschitz * float(learning.max())
        instant = _INSTANT / lipschitz

        def velocity(t: float, x: Vector) -> Vector:
            if narrow:
                width = self.epsilon * max(math.exp(-narrow * t), _NARROWEST)
                _set_width(system, posed.rows, width)
            if system.domain.is_free:
                return -learning * system.gradient(x)
            pull = learning * system.gradient(system.project(x))
            return (system.project(x - instant * pull) - x) / instant

        def answer(x: Vector) -> Candidate:
            system.energy(x := system.project(x))
            return Candidate(scale * x[: model.size], system.penalty.y[: model.rows.count].copy())

        start = system.project(posed.starting_point())
        return Field(start, velocity, answer, lipschitz=lipschitz, horizon=np.inf)

    def _learning(self, model: Model, posed: Model) -> Array:
        """The diagonal of the learning matrix M, with 1 for each slack variable."""
        if not isinstance(self.learning, Path):
            return np.array(float(self.learning))
        if posed.spread.variables.size > 1 or (
            model.always_project and not isinstance(model.domain, Box)
        ):
            raise Unsupported("here the learning matrix can only be one number")
        diagonal = read_column(self.learning)
        if diagonal.size != model.size or diagonal.min() <= 0:
            needed = f"{model.size} positive numbers, one for each variable"
            raise InputError(f"the learning matrix needs {needed}", self.learning)
        return np.pad(diagonal, (0, posed.size - model.size), constant_values=1.0)


@dataclass(frozen=True)
class Layer(_Penalties):
    """The gradient flow of an L1 penalty, smoothed over a boundary layer.

        ẋ = −M·(∇f(x) + gain·Aᵀ·sat((Ax − b)/epsilon))

    That is its form for equalities; sat clips to [−1, 1]. The gain must exceed the Lagrange
    multipliers, and each active constraint is then off by epsilon × multiplier / gain. Choose it to
    study that bias, or to reproduce the thesis.

    Ferreira, "Utilização de sistemas gradientes para resolução de problemas de otimização em
    computadores paralelos" (2006).
    """

    name: ClassVar[str] = "layer"
    narrow: float = option(0.0, "the width at time t is epsilon·exp(−narrow·t)", at_least=0)

    def follow(self, model: Model, stepper: Stepper, settings: Settings) -> Iterator[Candidate]:
        if self.narrow and not stepper.traits.keeps_time:
            raise Unsupported("narrow= needs an integrator that keeps the time, such as rkc")
        run = self._run(model, stepper)
        run.set_width(self.epsilon)
        if self.narrow:
            return run.candidates(model, self._narrowing(run, stepper), may_stop=False)
        return run.candidates(model, run.steps(run.start))

    def field(self, model: Model) -> Field:
        return self._field(model, is_relay=False, narrow=self.narrow)

    def _narrowing(self, run: "_Run", stepper: Stepper) -> Iterator[Vector]:
        """Narrow the layer in small steps.

        The integrator restarts at each, since its steps must shrink with the layer.
        """
        x = run.start
        while True:
            began = stepper.timeline.time
            fraction = max(math.exp(-self.narrow * began), _NARROWEST)
            run.set_width(self.epsilon * fraction)
            for x in run.steps(x):  # noqa: B020
                yield x
                if (
                    self.narrow * (stepper.timeline.time - began) > _WIDTH_TOLERANCE
                    and fraction > _NARROWEST
                ):
                    break


@dataclass(frozen=True)
class Relay(_Penalties):
    """The discontinuous gradient flow of an exact L1 penalty, which slides along the constraints.

        ẋ = −M·(∇f(x) + gain·Aᵀ·sign(Ax − b))

    That is its form for equalities. If the gain exceeds the Lagrange multipliers, it reaches the
    feasible set in finite time. Discrete steps chatter in proportion to step × gain. Choose it to
    study sliding modes.

    Ferreira, "Utilização de sistemas gradientes para resolução de problemas de otimização em
    computadores paralelos" (2006).
    """

    name: ClassVar[str] = "relay"

    def follow(self, model: Model, stepper: Stepper, settings: Settings) -> Iterator[Candidate]:
        if stepper.traits.stiff:
            raise Unsupported("a relay has no curvature for a Newton step; use flow=layer")
        run = self._run(model, stepper)
        run.set_width(self.epsilon, is_relay=True)
        sliding = _Sliding(run.system)
        for found in run.candidates(model, sliding.watch(run.steps(run.start))):
            y = sliding.mean_output[: model.rows.count].copy()
            yield replace(found, y=y, metrics={"chatter": sliding.chatter})

    def field(self, model: Model) -> Field:
        return self._field(model, is_relay=True)


def _set_width(system: ModelSystem, rows: Rows, width: float, is_relay: bool = False) -> None:
    """Set the boundary layer's width.

    A relay has no Lipschitz constant, so it takes the layer's, and chatters within that width.
    """
    softness = np.where(np.isinf(rows.stiffness), width / rows.cap, 0.0)
    slope = float(np.max(1 / (softness + 1 / rows.stiffness), initial=0.0))
    system.recentre(np.zeros(rows.count), softness * (not is_relay), slope)


class _Run:
    """One penalised gradient system, and its integration."""

    def __init__(
        self, model: Model, stepper: Stepper, learning: Array, options: _Penalties
    ) -> None:
        self._rows, self._stepper, self._options = model.rows, stepper, options
        self._ending: str | None = None
        self._root = None if np.all(learning == 1) else np.sqrt(learning)
        self.system = system_of(model)
        self.start = self.system.project(model.starting_point())

    def set_width(self, width: float, is_relay: bool = False) -> None:
        _set_width(self.system, self._rows, width, is_relay)

    def steps(self, x: Vector) -> Iterator[Vector]:
        if self._root is None:
            return self._stepper.steps(self.system, x)
        learning = LearningSystem(self.system, 0.0, self._root, None)
        return map(learning.original, self._stepper.steps(learning, x / self._root))

    def candidates(
        self, model: Model, steps: Iterator[Vector], may_stop: bool = True
    ) -> Iterator[Candidate]:
        """Yield candidates for the user's model, until the flow comes to rest or only chatters."""
        system, may_stop = self.system, may_stop and not self._stepper.is_tracing
        at_rest = _AT_REST * system.stationarity(self.start)
        stagnation, scale = Stagnation(_PATIENCE), copy_scale(model)
        if (self._options.stop or self._options.steps) and not self._stepper.is_tracing:
            steps = self._until_stopped(steps)
        for count, point in self._stepper.sampled(steps, finely=True):
            has_stalled, note = stagnation.of_value(count, system.energy(point)), self._ending
            if may_stop and system.stationarity(point) <= at_rest:
                note = "the flow came to rest"
            elif may_stop and has_stalled:
                note = "the flow's energy stopped falling"
            y = system.penalty.y[: model.rows.count].copy()
            yield Candidate(scale * point[: model.size], y, count, system.evaluations, note=note)
            if note:
                return

    def _until_stopped(self, steps: Iterator[Vector]) -> Iterator[Vector]:
        """Apply the thesis's stop rule (6.28), once one step has failed it.

        Otherwise the first, short step would end the run.
        """
        stop, energy, has_moved = self._options.stop, self.system.energy(self.start), False
        for count, x in enumerate(steps, 1):
            before, energy = energy, self.system.energy(x)
            is_slow = stop is not None and abs(energy - before) <= stop * abs(before)
            has_moved = has_moved or not is_slow
            if is_slow and has_moved:
                self._ending = f"the stop rule held after {count:,} steps"
            elif count == self._options.steps:
                self._ending = f"stopped after steps={count}"
            yield x
            if self._ending:
                return


class _Sliding:
    """The averages of a relay's sliding motion."""

    def __init__(self, system: ModelSystem) -> None:
        self._system = system
        self.chatter = 0.0
        """The recent length of the steps that reverse the one before."""
        self.mean_output = np.zeros(system.penalty.y.size)
        """The mean of the relay's output, which is the equivalent control.

        The Lagrange multipliers are this mean.
        """

    def watch(self, steps: Iterator[Vector]) -> Iterator[Vector]:
        system, last = self._system, next(steps).copy()
        move = np.zeros(last.size)
        yield last
        for count, x in enumerate(steps):
            before, move, last = move, x - last, x.copy()
            if system.dot(before, move) < 0:
                self.chatter += 0.05 * (math.sqrt(system.dot(move, move)) - self.chatter)
            system.energy(x)
            self.mean_output += (system.penalty.y - self.mean_output) / (1 + count / 8)
            yield x
