"""A flow's settling time: the last t at which its error exceeds a tolerance.

It belongs to the differential equation, and not to an integrator. So the flow is integrated ever
more accurately, until two integrations agree.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, NamedTuple, cast

import numpy as np

from harness.core.errors import InputError, Unsupported
from harness.core.settings import Settings
from harness.core.vectors import Vector, norm
from harness.dynamics import rest
from harness.dynamics.accurate import Accuracy, Step
from harness.dynamics.events import undoers
from harness.dynamics.fields import FieldSystem, field_of
from harness.dynamics.flow_solver import FlowSolver
from harness.interfaces.methods import Candidate
from harness.interfaces.problems import Instance
from harness.measuring.following import Ending, Finding, Followed, Status, follow
from harness.measuring.paths import own_model
from harness.measuring.results import Outcome
from harness.measuring.shell import Shell
from harness.model.model import Model
from harness.model.time_varying import TimeVarying

# The first integration's rtol is this fraction of the smallest tolerance, within these limits.
_FIRST_RTOL, _FIRST_RTOL_LIMITS = 1e-3, (1e-12, 1e-8)
_LATER_RTOLS = (1e-10, 1e-12, 1e-13)  # SciPy allows no less than 2e-14
# A later atol is this fraction of the distance that remains at the settling time, and falls by a
# factor within these limits.
_ATOL, _ATOL_FACTORS = 1e-5, (1e-8, 1 / 30)
# Relative differences between two settling times: enough to stop; and enough to report at all.
_AGREED, _USABLE = 5e-4, 1e-2
_LEAST_UNCERTAINTY = 1e-5  # relative; two integrations may agree more closely than that by chance
_FIRST_PART = 0.4  # of the time limit, for the first integration
_TAKES_THE_ANSWER = 1e-6  # of a move of the state: what rounding cannot add to the answer's
_NO_SPAN = "the flow uses t, so it is judged only over a span: give --until, or Field(horizon=…)"
_UNSTABLE = "the flow lingers near an unstable point, such as a saddle"
_SEQUENCE = "this problem is a sequence of models, with no one trajectory"


class Settled(NamedTuple):
    """One row of `harness settle`."""

    tol: float
    status: Status
    settling_time: float | None = None
    first_time: float | None = None
    uncertainty: float | None = None
    followed_until: float | None = None
    distance: float | None = None
    reason: str | None = None
    event_count: int | None = None


@dataclass(frozen=True)
class Settling:
    """The work that finds the settling times of a flow from one start, for several tolerances."""

    tolerances: Sequence[float]
    until: float | None = None
    target: tuple[float, ...] | None = None
    """If given, the error is the Euclidean distance from this point, and not the certificate's."""

    def __call__(self, instance: Instance, shell: Shell) -> Outcome[list[Settled]]:
        limit = shell.settings.time_limit
        # It keeps to the limit itself, so that what it has found is kept. Only a hang is killed.
        with shell.clock(2 * limit + 1) as clock:
            clock.start()
            found = self._settled(instance, shell, lambda: clock.elapsed / limit)
        return Outcome.ended(found).with_row(seconds=clock.seconds)

    def _settled(
        self, instance: Instance, shell: Shell, time_used: Callable[[], float]
    ) -> list[Settled]:
        if not isinstance(shell.solver, FlowSolver):
            raise Unsupported("it is a solver, and follows no flow")
        if not hasattr(flow := shell.solver.flow, "field"):
            staged = "runs in stages, and is not one differential equation"
            raise Unsupported(f"the flow {flow.name} {staged}; try primal-dual")
        model = _only_model(instance, shell.settings)
        runs: list[Followed] = []
        first = FieldSystem(field_of(flow, model), model.size)
        horizon = model.horizon if isinstance(model, TimeVarying) else first.field.horizon
        span = horizon if self.until is None else self.until
        if span is None and _uses_time(first, first.start):
            return self._without_span(first.field.start_time)
        until = None if span == math.inf else span
        error = _Error(instance, self.target)
        accuracy = None
        for rtol in (
            np.clip(_FIRST_RTOL * min(self.tolerances), *_FIRST_RTOL_LIMITS),
            *_LATER_RTOLS,
        ):
            # Anew, as a jump may have a memory.
            system = FieldSystem(field_of(flow, model), model.size)
            if until is not None:
                system.duration_until(until)
            accuracy = (
                _tightened(accuracy, rtol, runs[-1])
                if accuracy
                else Accuracy.from_start(system, rtol)
            )
            runs.append(
                follow(
                    system,
                    accuracy,
                    lambda step, time, system=system: error(step.answer(system, time), time),  # type: ignore[misc]
                    self.tolerances,
                    until,
                    lambda: time_used() > (1.0 if runs else _FIRST_PART),
                )
            )
            began = system.field.start_time
            verdicts = [_verdict(runs, k, tol, began) for k, tol in enumerate(self.tolerances)]
            is_hopeless = all(found.reason == Ending.TIME for found in runs[-1].findings)
            if is_hopeless or time_used() > 1 or all(is_final for _, is_final in verdicts):
                break
        last = runs[-1].last
        if span is None and _uses_time(system, last.state):
            return self._without_span(last.time)
        start, end = (instance.variables(system.answer(z)) for z in (system.start, last.state))
        rows = [row._replace(distance=norm(end - start)) for row, _ in verdicts]
        if any(row.status == "settles" for row in rows) and _is_unstable(instance, system, last):
            lost: Any = {"status": "does-not-settle", "settling_time": None, "uncertainty": None}
            return [
                row._replace(**lost, reason=_UNSTABLE) if row.status == "settles" else row
                for row in rows
            ]
        return rows

    def _without_span(self, time: float) -> list[Settled]:
        return [
            Settled(tol, "unresolved", followed_until=time, reason=_NO_SPAN)
            for tol in self.tolerances
        ]


def _uses_time(system: FieldSystem, state: Vector) -> bool:
    """Whether the velocity or the jump does, at this state."""
    undo, no_time = [*undoers(system.field.jump)], cast(float, None)
    try:
        system.jump(no_time, state)
    except TypeError:
        return True
    finally:
        for restore in undo:
            restore()
    return system.depends_on_time(state)


def _is_unstable(instance: Instance, system: FieldSystem, last: Step) -> bool:
    """Whether a small move from the final state would grow, and take the answer with it."""
    if system.field.jump or last.sliding or last.state.size > rest.MOST_VARIABLES:
        return False
    size = norm(last.state - system.start) or 1.0
    move = rest.unstable_direction(partial(system.velocity, last.time), last.state, size)
    if move is None:
        return False
    here, there = (instance.variables(system.answer(z)) for z in (last.state, last.state + move))
    return norm(there - here) > _TAKES_THE_ANSWER * norm(move)


def _tightened(accuracy: Accuracy, rtol: float, run: Followed) -> Accuracy:
    """The next accuracy. Errors are now measured from where the flow ended, so that they are small
    beside the distance that remains, however large the answer is.
    """
    least, most = (factor * accuracy.atol for factor in _ATOL_FACTORS)
    atol = min(max(_ATOL * min(found.gap for found in run.findings), least), most)
    has_limit = run.ending == Ending.REST or any(found.time is not None for found in run.findings)
    return Accuracy(rtol, atol, accuracy.level + 1, run.last.state if has_limit else 0.0)


def _verdict(runs: list[Followed], k: int, tol: float, began: float) -> tuple[Settled, bool]:
    """The row for the k-th tolerance, and whether a further integration is needless."""
    finished = [run for run in runs if run.findings[k].reason != Ending.TIME]
    run = (finished or runs)[-1]
    found = run.findings[k]
    row = Settled(tol, "unresolved", first_time=found.first_time, followed_until=run.last.time)
    if len(finished) < 2:
        return row._replace(reason=str(Ending.TIME)), len(finished) < len(runs)
    earlier = finished[-2].findings[k]
    if found.time is not None and earlier.time is not None:
        duration = found.time - began
        difference = max(abs(found.time - earlier.time), found.bias)
        if difference <= _USABLE * duration:
            uncertainty = max(difference, _LEAST_UNCERTAINTY * duration)
            row = row._replace(status="settles", settling_time=found.time, uncertainty=uncertainty)
            row = row._replace(reason=found.reason, event_count=found.event_count)
            return row, difference <= _AGREED * duration
    elif found.status == earlier.status:
        # If the final error falls as the accuracy rises, it is the integrator's and not the flow's.
        is_noise = run.final_error < finished[-2].final_error / 2 and run.ending != Ending.BLOW_UP
        if found.status == "unresolved" or not is_noise:
            return row._replace(status=found.status, reason=found.reason), True
    told = " and ".join(map(_told, (earlier, found)))
    return row._replace(reason=f"two accurate integrations disagree: {told}"), False


def _told(found: Finding) -> str:
    return found.status if found.time is None else f"{found.time:.6g}"


class _Error:
    """The error of a candidate: by the certificate, or as its distance from a target."""

    def __init__(self, instance: Instance, target: Sequence[float] | None) -> None:
        self._instance = instance
        self._target = None if target is None else np.array(target)

    def __call__(self, found: Candidate, time: float) -> float:
        if isinstance(self._instance.model, TimeVarying):
            found = replace(found, metrics={"flow_time": time})
        if self._target is not None:
            values = self._instance.variables(found)
            if self._target.size not in (1, values.size):
                raise InputError(f"the target needs {values.size} numbers, or one for all")
            error = norm(values - self._target)
        else:
            error = self._instance.certify(found).error
        return math.inf if math.isnan(error) else error


def _only_model(instance: Instance, settings: Settings) -> Model:
    """The run's own model, if the instance is solved as that one model and nothing else."""
    own = own_model(instance, instance.model, settings)
    marker = Candidate(own.starting_point())

    class Marking:
        name: ClassVar[str] = "marking"

        def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
            if model is not own:
                raise Unsupported(_SEQUENCE)
            yield marker

    if instance.parts or next(instance.candidates(Marking(), own, settings), None) is not marker:
        raise Unsupported(_SEQUENCE)
    return own
