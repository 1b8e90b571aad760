"""Integrating a `Field` accurately, with no choice left to the user.

LSODA takes the smooth parts, and tells for itself whether they are stiff. Where it chatters, a
Runge-Kutta pair goes on with the sliding velocity of `sliding.py`.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from harness.core.vectors import EPSILON, Array, Vector, norm
from harness.dynamics import rest
from harness.dynamics.events import first_jump
from harness.dynamics.fields import FieldSystem
from harness.dynamics.sliding import SlidingField, chatters
from harness.interfaces.methods import Candidate

LONGEST = 2.0**120
"""How long a field is followed at most, in units of 1/Lipschitz. SciPy needs some end."""
_RESOLUTION = 4 * EPSILON  # a few units in the last place
# A finite difference, relative to the offset (the root of the precision), and to the state.
_DIFFERENCE, _LEAST_DIFFERENCE = 1.5e-8, 1e-10
_FIRST_STEP = 1e-5  # of 1/Lipschitz; LSODA's own guess is far too long where the field is at rest
# A field that depends on t gets at least this many steps while t doubles; more at higher levels.
_STEPS_PER_DOUBLING = 200
_EARLY = 20  # units of 1/Lipschitz, within which t is too small to set that limit
# An integrator crawls if this many steps each advance t by less than this fraction, on average.
_WINDOW, _CRAWL = 60, 1e-4
# The span of the sliding velocity at level 0: relative to t; to the chattering step; and at most.
_SPAN, _SPAN_IN_STEPS, _LONGEST_SPAN = 1e-7, 10, 1e-4
_SLIDING_RTOL = 1e-5  # at level 0; each value of the sliding velocity costs 200 of the field's
_SLIDING_ATOL = 1e-4  # relative to the distance that is covered within the span
_SLIDING_WINDOW = 2  # steps; sliding ones are costly, so a crawl must be seen sooner
_PERSISTENT = 6  # such crawls in a row are no single arrival at a surface
_NEAR_SPAN = 20  # a sliding step of under this many spans crawls too
# Sliding has a looser tolerance, within which the solver may chatter across a new surface. So if a
# step misses the velocity at its end by this fraction, steps up to this fraction of t crawl too.
_ERRATIC, _ERRATIC_CRAWL = 0.2, 5e-3
_CONSTANT = 1e-6  # a sliding velocity that changes by less than this fraction has not changed
_EULER_STEPS = 6  # after a crawl: enough to reach the surface that caused it
_STAGES = 6  # of the Runge-Kutta pair, each of which looks at another t
# Steps this short beside t, for this many windows in a row, are chattering whatever the test says.
_STALL, _STALLED_WINDOWS = 1e-7, 30
_BLOW_UP = 1e-12  # a state that doubles while the steps are this fraction of t is going to infinity
_OUTGROWN = 4  # the factor by which t grows before the span follows, which restarts the solver
_ARRIVED = 100  # tolerances of the integrator, within which a state is at its rest point
_ARRIVING = 1e5  # tolerances, within which it is about to be
_EVENT_SLACK = 1e-10  # relative to t: what the errors of many events add up to
_INSIDE = 1e-6  # of the time for which a value is held: a margin against rounding
_JUMP_TESTS = 8  # times within each step at which a hybrid system is asked for a jump, at level 0


@dataclass(frozen=True)
class Accuracy:
    """The tolerances of one integration. `rtol` is relative to the distance from `origin`.

    A higher `level` also tightens the limit on the step, and everything else that causes an error.
    """

    rtol: float
    atol: float
    level: int = 0
    origin: Vector | float = 0.0

    @classmethod
    def from_start(cls, system: FieldSystem, rtol: float, level: int = 0) -> "Accuracy":
        """For a trajectory of which only the start is known.

        The answer may be far smaller than the start, so a large start does not loosen `atol`.
        """
        start = system.start
        size = max(np.abs(start).max(), np.abs(system.gradient(start)).max() / system.lipschitz)
        size = size if 0 < size < math.inf else 1.0
        return cls(rtol, max(rtol * min(size, 1.0), _RESOLUTION * size), level)


class Step(NamedTuple):
    began: float
    time: float
    state: Vector
    origin: Vector | float
    interpolant: Callable[[float], Vector] | None = None
    sliding: SlidingField | None = None

    def at(self, time: float) -> Vector:
        """The state at a time within the step."""
        if time >= self.time or self.interpolant is None:
            return self.state
        offset = self.interpolant(time)
        return self.origin + (self.sliding.landed(time, offset) if self.sliding else offset)

    def answer(self, system: FieldSystem, time: float) -> Candidate:
        """The candidate at that time. In a sliding mode, its multipliers are their mean."""
        found = system.answer(state := self.at(time))
        if self.sliding is None or found.y is None:
            return found
        visited = self.sliding.visited(time, state - self.origin)
        mean: Any = sum(
            weight * np.asarray(system.answer(self.origin + z).y) for weight, z in visited
        )
        return replace(found, y=mean)


class Trajectory:
    """A field's accurate steps, from its start to `end`. The first step has no length.

    They stop early if the state overflows, or if no step is short enough. A state that arrives in
    finite time is held from then on.
    """

    def __init__(self, system: FieldSystem, accuracy: Accuracy, end: float = math.inf) -> None:
        self._system, self._field, self._accuracy = system, system.field, accuracy
        self.unit = 1 / system.lipschitz
        """The field's shortest time scale at the start."""
        self.end = min(end, self._field.start_time + LONGEST * self.unit)
        self.event_times: list[float] = []
        self._depends_on_time = system.depends_on_time()
        self._is_plain = not (self._depends_on_time or self._field.jump or self._field.max_step)
        self._sliding: SlidingField | None = None
        self._crawls, self._crawling_step = 0, 0.0
        """How many windows in a row have crawled, and the mean step in the last of them."""
        self._has_blown_up = self._is_held = False
        self._hold: float = getattr(self._field, "hold", math.inf)
        self._latest = math.inf
        """The last time at which the velocity has its present value, if that is held."""
        self._rtol = accuracy.rtol
        self._atol = max(accuracy.atol, _RESOLUTION * float(np.abs(accuracy.origin).max()))
        # A step that LSODA fails is taken again by another integrator.
        warnings.filterwarnings("ignore", "lsoda", UserWarning)

    def __iter__(self) -> Iterator[Step]:
        time, origin = self._field.start_time, self._accuracy.origin
        yield (step := Step(time, time, self._system.start, origin))
        while step.time < self.end:
            if self._sliding and self._is_plain:
                for step in self._straight_steps(step, self._sliding):  # noqa: B020
                    yield step
                if step.time >= self.end:
                    return
            solver = self._solver(began := step.time, step.state - origin)
            for step in self._steps(solver):
                yield step
            offset = step.state - origin
            if self._is_held or (
                solver.status == "failed" and self._has_arrived(step.time, offset, offset)
            ):
                yield from self._held(step)
                return
            if self._has_blown_up or (solver.status == "failed" and self._sliding):
                return
            if solver.status == "failed":
                # LSODA can fail at rest on a stiff field, and then a fresh start is all it needs.
                if step.time - began < _ERRATIC_CRAWL * self._elapsed(began):
                    self._slide(step.time, step.state - origin, 0.0)
            elif self._sliding and self._crawls:
                for step in self._euler_steps(step, self._sliding):  # noqa: B020
                    yield step

    def _velocity(self, time: float, offset: Vector) -> Vector:
        return self._system.velocity(self._inside(time), self._accuracy.origin + offset)

    def _inside(self, time: float) -> float:
        """A time within the interval for which a noise holds its present value."""
        if self._hold == math.inf:
            return time
        return min(max(time, self._latest - (1 - 2 * _INSIDE) * self._hold), self._latest)

    def _jacobian(self, time: float, offset: Vector) -> Array:
        """By finite differences. LSODA's own are relative to the offset, and would be lost in
        rounding once the origin is added.
        """
        state, here = self._accuracy.origin + offset, self._velocity(time, offset)
        least = max(_LEAST_DIFFERENCE * np.abs(state).max(), self._atol)
        moved = state + np.maximum(_DIFFERENCE * np.abs(offset), least)
        jacobian = np.empty((state.size, state.size))
        for j, difference in enumerate(moved - state):
            (point := state.copy())[j] = moved[j]
            jacobian[:, j] = (self._system.velocity(self._inside(time), point) - here) / difference
        return jacobian

    def _elapsed(self, time: float) -> float:
        return max(time - self._field.start_time, self.unit)

    def _straight_steps(self, step: Step, sliding: SlidingField) -> Iterator[Step]:
        """Go on for as long as the sliding velocity is constant between surfaces, as on a linear
        program. Bisection finds the next surface far sooner than a solver's rejected steps do.
        """
        origin, length = self._accuracy.origin, _ERRATIC_CRAWL * self._elapsed(step.time)
        velocity = sliding(step.time, step.state - origin)
        is_straight = is_near = False
        while step.time < self.end:
            began, time, before = step.time, min(step.time + length, self.end), step.state - origin
            ahead = before + (time - began) * velocity
            if _is_same(velocity, sliding(time, ahead)):
                line = partial(_between, began, time, before, after := sliding.landed(time, ahead))
                yield (step := Step(began, time, origin + after, origin, line, sliding))
                is_straight, length = True, length * (0.5 if is_near else 4)
            elif not is_straight:
                return
            else:
                is_near, length = True, length / 2
            if is_near and length < self._longest_span(step.time):
                self._crawling_step, before_surface = length, velocity
                for step in self._euler_steps(step, sliding):  # noqa: B020
                    yield step
                sliding = self._sliding or sliding
                velocity = sliding(step.time, step.state - origin)
                # If that has not changed, the surface is still ahead. Otherwise the path may curve.
                is_straight = _is_same(velocity, before_surface)
                is_near, length = False, _ERRATIC_CRAWL * self._elapsed(step.time)

    def _euler_steps(self, step: Step, old: SlidingField) -> Iterator[Step]:
        """Get past a crawl by the Euler steps themselves, which land on any new surface, and then
        adapt the sliding velocity to it.
        """
        origin, longest = self._accuracy.origin, self._longest_span(step.time)
        span = max(old.span, self._usual_span(step.time))
        if self._crawls >= _PERSISTENT:
            # A curved surface falls away from the solver's stages, beyond the steps' reach.
            span = max(span, min(2 * span, longest))
        length = max(min(self._crawling_step, longest), _SPAN_IN_STEPS * span)
        after = step.state - origin
        for _ in range(_EULER_STEPS):
            began, time, before = step.time, min(step.time + length, self.end), after
            euler = SlidingField(self._velocity, time - began, old.sure_patience)
            if time == began or not np.isfinite(after := euler.advanced(began, before)).all():
                return
            line = partial(_between, began, time, before, after)
            yield (step := Step(began, time, origin + after, origin, line, old))
        self._sliding = SlidingField(self._velocity, span, old.patience).fitted(step.time, after)

    def _usual_span(self, time: float) -> float:
        return _SPAN * self._elapsed(time) / 10**self._accuracy.level

    def _longest_span(self, time: float) -> float:
        return _LONGEST_SPAN * self._elapsed(time) / 10**self._accuracy.level

    def _solver(self, time: float, offset: Vector) -> Any:
        from scipy.integrate import LSODA, RK45

        longest, end = self._field.max_step or math.inf, self.end
        if self._hold < math.inf:
            change = (math.floor(time / self._hold + _INSIDE) + 1) * self._hold
            self._latest = change - _INSIDE * self._hold
            end = change if change < end - _INSIDE * self._hold else end
        elif self._depends_on_time:  # where it is at rest, a long step would miss its next pulse
            length = max(self._elapsed(time), _EARLY * self.unit)
            count = (
                _STEPS_PER_DOUBLING * 4**self._accuracy.level / (_STAGES if self._sliding else 1)
            )
            longest = min(longest, length / count)
            end = min(end, time + length)
        first = _FIRST_STEP * self.unit
        if self._sliding:  # long enough not to be taken for a crawl
            first = _ERRATIC_CRAWL * self._elapsed(time)
        first = min(max(first, 100 * _RESOLUTION * abs(time)), longest, end - time)
        method = RK45 if self._sliding or offset.size > rest.MOST_VARIABLES else LSODA
        limits: dict[str, Any] = {
            "rtol": self._rtol,
            "atol": self._atol,
            "max_step": longest,
            "first_step": first,
        }
        if method is LSODA and np.any(self._accuracy.origin):
            limits["jac"] = self._jacobian
        return method(self._sliding or self._velocity, time, offset, end, **limits)

    def _steps(self, solver: Any) -> Iterator[Step]:
        """The solver's steps, until it ends, fails, meets a jump, or crawls."""
        origin, count, since = self._accuracy.origin, 0, solver.t
        size, earlier = norm(origin + solver.y), solver.y.copy()
        window = _SLIDING_WINDOW if self._sliding else _WINDOW
        while solver.status == "running":
            began = solver.t
            if solver.step() is not None or not math.isfinite(solver.y.dot(solver.y)):
                solver.status = "failed"
                return
            if solver.t > began:
                interpolant = solver.dense_output()
                if self._sliding:
                    solver.y = self._sliding.landed(solver.t, solver.y)
                step = Step(began, solver.t, origin + solver.y, origin, interpolant, self._sliding)
                if self._field.jump and (jumped := self._jumped(step)):
                    yield jumped
                    return
                yield step
            if (count := count + 1) % window == 0:
                self._crawling_step, since = (solver.t - since) / window, solver.t
                is_crawling = self._crawling_step < self._slowest_step(solver)
                self._crawls = self._crawls + 1 if is_crawling else 0
                # Such tests grow rarer, since each costs a Jacobian. A sliding step costs more.
                is_due = self._sliding or (is_crawling and self._crawls.bit_count() == 1)
                if is_due and self._has_arrived(solver.t, solver.y, earlier):
                    self._is_held = True
                    return
                earlier = solver.y.copy()
                size, before = norm(origin + solver.y), size
                has_doubled = size > 2 * before > 2 * norm(self._system.start)
                if has_doubled and self._crawling_step < _BLOW_UP * abs(solver.t):
                    self._has_blown_up = True
                    return
                if (
                    self._crawls > _STALLED_WINDOWS
                    and self._crawling_step <= _RESOLUTION * solver.t
                ):
                    solver.status = "failed"
                elif (is_crawling and self._escapes(solver.t, solver.y)) or self._widens(solver.t):
                    return

    def _widens(self, time: float) -> bool:
        """Let the span grow with t, since rounding makes the velocity over a short one noisy."""
        if not self._sliding or (usual := self._usual_span(time)) < _OUTGROWN * self._sliding.span:
            return False
        self._sliding = SlidingField(self._velocity, usual, self._sliding.patience)
        return True

    def _slowest_step(self, solver: Any) -> float:
        """The mean step below which the solver is said to crawl."""
        elapsed = self._elapsed(solver.t)
        if not self._sliding:
            return _CRAWL * elapsed
        velocity = self._sliding(solver.t, solver.y)
        moved = (solver.y - solver.dense_output()(solver.t_old)) / solver.step_size
        is_erratic = norm(moved - velocity) > _ERRATIC * norm(velocity)
        return max(
            (_ERRATIC_CRAWL if is_erratic else _CRAWL) * elapsed, _NEAR_SPAN * self._sliding.span
        )

    def _jumped(self, step: Step) -> Step | None:
        count = _JUMP_TESTS * 2**self._accuracy.level
        times = np.linspace(step.began, step.time, count + 1).tolist()
        if step.time >= self.end:  # an event at the very end may be located just after it
            times.append(self.end + _EVENT_SLACK * self._elapsed(self.end))
        unbounded = step._replace(time=math.inf)
        if (found := first_jump(self._system, unbounded.at, times)) is None:
            return None
        self._system.event_count += 1
        self.event_times.append(time := min(found[0], step.time))
        return step._replace(time=time, state=found[1])

    def _has_arrived(
        self, time: float, offset: Vector, before: Vector, reach: float = _ARRIVED
    ) -> bool:
        """Whether the state has reached a rest point at which the field is not Lipschitz."""
        if self._depends_on_time or self._field.jump or offset.size > rest.MOST_VARIABLES:
            return False
        state = self._accuracy.origin + offset
        radii = reach * (self._atol + self._rtol * np.abs(offset) + np.spacing(np.abs(state)))
        if np.any(np.abs(offset - before) > radii):
            return False
        return rest.has_arrived(partial(self._system.velocity, time), state, radii)

    def _held(self, step: Step) -> Iterator[Step]:
        while step.time < self.end:
            time = min(step.time + self._elapsed(step.time), self.end)
            yield (step := step._replace(began=step.time, time=time, interpolant=None))

    def _escapes(self, time: float, offset: Vector) -> bool:
        """Deal with a crawl, and say whether the solver must start afresh."""
        crawls, step = self._crawls, max(self._crawling_step, _RESOLUTION * abs(time))
        # The first window may hold the approach to a surface. After it, tests grow rarer.
        if not self._sliding and crawls > 1 and crawls.bit_count() == 1:
            is_stalled = crawls > _STALLED_WINDOWS and step < _STALL * self._elapsed(time)
            tolerance = self._atol + self._rtol * np.abs(offset)
            # Just before an arrival the fast modes chatter, while the slow ones still go on.
            if is_stalled or (
                chatters(self._velocity, time, offset, step, tolerance)
                and not self._has_arrived(time, offset, offset, _ARRIVING)
            ):
                self._slide(time, offset, step)
        return self._sliding is not None

    def _slide(self, time: float, offset: Vector, step: float) -> None:
        self._crawls = 0
        span = max(self._usual_span(time), _SPAN_IN_STEPS * step)
        self._sliding = SlidingField(self._velocity, span).fitted(time, offset)
        self._rtol = max(self._rtol, _SLIDING_RTOL / 10**self._accuracy.level)
        self._atol = max(self._atol, _SLIDING_ATOL * span * norm(self._velocity(time, offset)))


def _is_same(velocity: Vector, other: Vector) -> bool:
    return norm(other - velocity) <= _CONSTANT * norm(velocity)


def _between(began: float, ended: float, before: Vector, after: Vector, time: float) -> Vector:
    return before + (time - began) / (ended - began) * (after - before)
