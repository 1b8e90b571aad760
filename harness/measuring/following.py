"""One accurate integration of a flow, for as long as it takes to see whether its error settles."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from itertools import islice, takewhile
from typing import Literal, TypeAlias

import numpy as np

from harness.core.vectors import Vector, norm
from harness.dynamics.accurate import Accuracy, Step, Trajectory
from harness.dynamics.fields import FieldSystem
from harness.measuring.crossings import ErrorHistory, Level, Measure

Status: TypeAlias = Literal["settles", "does-not-settle", "unresolved"]

FOLLOW_FACTOR = 3
"""A trajectory is followed to this multiple of its settling time, as a low error may return."""
_SHORTEST = 20  # units of 1/Lipschitz for which even a start within the tolerance is followed
_BATCH = 12  # steps between two looks at the error, where it is far from every tolerance
# An error that grows by this factor is followed further, unless it is below this fraction of tol.
_GROWTH, _HARMLESS = 1.5, 1e-3
_RESTING_DOUBLINGS = 12  # of t, in which the state must stand still
_NOISE = 10  # tolerances of the integrator, within which a state counts as still
# An orbit is declared after this many steps (some hundred periods), if the range of each variable
# has kept this fraction of its size since t was half as large, and its centre has moved by less
# than this fraction of it.
_ORBIT_STEPS, _UNDAMPED, _DRIFT = 3000, 0.9995, 0.05
_BIAS = 20  # spans; the sliding velocity looks 1.5 ahead, for each factor e by which it falls
_BLOWN_UP = 1e6  # times the size of the start


class Ending(StrEnum):
    SETTLED = "every tolerance has settled"
    UNTIL = "the error is still above the tolerance at the end"
    REST = "the flow comes to rest short of the tolerance"
    ORBIT = "the flow goes on oscillating"
    BLOW_UP = "the flow blows up"
    FAILED = "no step is short enough, as at a singularity; --until can stop before it"
    TIME = "the time limit came first"


@dataclass(frozen=True)
class Finding:
    """What one integration says of one tolerance."""

    status: Status
    reason: str | None = None
    time: float | None = None
    first_time: float | None = None
    gap: float = math.inf
    """The distance between the state at the settling time and the final one."""
    bias: float = 0.0
    """A bound on the error that sliding adds to the time."""
    event_count: int | None = None
    """The jumps of a hybrid system up to that time."""


@dataclass(frozen=True)
class Followed:
    findings: list[Finding]
    last: Step
    ending: Ending
    final_error: float
    """The largest error in the second half of the time."""


def follow(
    system: FieldSystem,
    accuracy: Accuracy,
    measure: Measure,
    tolerances: Sequence[float],
    until: float | None,
    is_late: Callable[[], bool],
) -> Followed:
    """Integrate to `until` if that is given, and otherwise until every tolerance is decided."""
    trajectory = Trajectory(system, accuracy, math.inf if until is None else until)
    history = ErrorHistory(measure, tolerances, finds_dips=accuracy.level > 0)
    began, motion = system.field.start_time, _Motion(system, accuracy)
    ending = None

    def has_settled(level: Level) -> bool:
        now, error = history.samples[-1]
        if not level.last or error > level.tol:
            return False
        if now - began < FOLLOW_FACTOR * (level.last.after - began or _SHORTEST * trajectory.unit):
            return False
        middle = (level.last.after + now) / 2
        later, earlier = history.peak(middle, now), history.peak(level.last.after, middle)
        return later <= max(_GROWTH * earlier, _HARMLESS * level.tol)

    for steps in _batches(trajectory, is_late):
        history.extend(steps)
        if until is None:
            ending = Ending.SETTLED if all(map(has_settled, history.levels)) else motion.add(steps)
        if ending:
            break
    history.finish()
    last = steps[-1]
    if last.time >= trajectory.end:
        ending = ending or Ending.UNTIL
    elif not ending:
        is_huge = norm(last.state) > _BLOWN_UP * (norm(system.start) or 1.0)
        ending = Ending.TIME if is_late() else Ending.BLOW_UP if is_huge else Ending.FAILED

    def finding(level: Level) -> Finding:
        first = level.first and history.time_of(level.first, level.tol)
        if level.last and ending != Ending.BLOW_UP:
            time = first if level.last is level.first else history.time_of(level.last, level.tol)
            assert time is not None
            gap = float(np.abs(level.last.state(time) - last.state).max())
            bias = _BIAS * max(
                step.sliding.span if step.sliding else 0 for step in level.last.steps
            )
            events = bisect_right(trajectory.event_times, time) if system.field.jump else None
            if has_settled(level) or ending == Ending.REST:
                return Finding("settles", None, time, first, gap, bias, events)
            if ending == Ending.UNTIL:
                if last.time - time > 2 * level.longest_dip:
                    short = f"followed for less than {FOLLOW_FACTOR} times as long"
                    return Finding("settles", short, time, first, gap, bias, events)
                return Finding("unresolved", "the error may yet return; raise --until", None, first)
        is_open = ending in (Ending.FAILED, Ending.TIME)
        return Finding("unresolved" if is_open else "does-not-settle", str(ending), None, first)

    final_error = history.peak((began + last.time) / 2, last.time)
    return Followed([*map(finding, history.levels)], last, ending, final_error)


def _batches(trajectory: Trajectory, is_late: Callable[[], bool]) -> Iterator[list[Step]]:
    steps = iter(trajectory)
    yield [next(steps)]
    in_time = takewhile(lambda step: not is_late(), steps)
    while batch := [*islice(in_time, _BATCH)]:
        yield batch


class _Motion:
    """Tells rest and orbits, from the range of the state in each period in which t doubles."""

    def __init__(self, system: FieldSystem, accuracy: Accuracy) -> None:
        self._began, self._accuracy = system.field.start_time, accuracy
        self._elapsed = 1 / system.lipschitz
        self._low = self._high = system.start
        self._before: tuple[Vector, Vector] | None = None
        self._steps, self._still_doublings = 0, 0.0

    def add(self, steps: list[Step]) -> Ending | None:
        states, accuracy = [step.state for step in steps], self._accuracy
        low, high = np.min([self._low, *states], axis=0), np.max([self._high, *states], axis=0)
        self._low, self._high, self._steps = low, high, self._steps + len(steps)
        if (elapsed := steps[-1].time - self._began) < 2 * self._elapsed:
            return None
        noise = (
            accuracy.atol + accuracy.rtol * np.abs(high - accuracy.origin) + np.spacing(abs(high))
        )
        moving = high - low > _NOISE * noise
        doublings = self._still_doublings + math.log2(elapsed / self._elapsed)
        self._still_doublings = 0.0 if moving.any() else doublings
        before, self._before, self._elapsed = self._before, (low, high), elapsed
        self._low = self._high = states[-1]
        is_long = self._steps >= _ORBIT_STEPS
        if self._still_doublings >= _RESTING_DOUBLINGS:
            return Ending.REST
        if before and is_long and moving.any():
            ranges, drifts = high - low, np.abs(high + low - before[0] - before[1]) / 2
            repeats = (ranges >= _UNDAMPED * (before[1] - before[0])) & (drifts <= _DRIFT * ranges)
            if repeats[moving].all():
                return Ending.ORBIT
        return None
