"""A method's iterates, recorded off the clock, for traces and for the report's pictures."""

import copy
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from harness.core.settings import Settings
from harness.core.vectors import Vector
from harness.dynamics.flow_solver import FlowSolver
from harness.interfaces.methods import Candidate, Solver
from harness.interfaces.pictures import MOST_TRAJECTORIES
from harness.interfaces.problems import Instance
from harness.measuring.landscapes import drawn_start
from harness.model.model import Model

# A trace keeps every one of its first steps, up to this many.
_ALL_UP_TO = 500
# Evenly spaced times at which later steps are kept: about one for each pixel of a figure's panel.
_MARKS = 400
# Steps are also kept each time that their number grows by this factor, so a hundred million give
# some 600.
_GROWTH = 1.02
# A variable oscillates if it turns after this many steps in one direction, twice in a row. With
# fewer, it chatters.
_SWING_STEPS = 5
_PER_SWING = 6  # steps that are kept from one turn to the next: enough for a round orbit
_WATCHED = 50  # variables, among which an oscillation is sought
_REPLAY_SECONDS = 1.0  # a picture shows what a run does in this time


def own_model(instance: Instance, model: Model, settings: Settings) -> Model:
    """Copy the model, so that no method can change what the certificate or the next method sees."""
    model = copy.deepcopy(model)
    if settings.draw is not None:
        return instance.started(model, drawn_start(instance, settings.seed, settings.draw))
    return model if settings.start is None else instance.started(model, np.array(settings.start))


def thinned(steps: Iterable[Candidate], until: float) -> Iterator[Candidate]:
    """Keep the first steps, the last one, each event, some at regular times and counts, and some in
    each swing of an oscillation, which would otherwise show a false period.

    The regular ones are kept in pairs, since single ones could all fall on one side of a chattering
    motion.
    """
    due_count, due_time, is_owed, last = float(_ALL_UP_TO), 0.0, False, None
    swings, events = _Swings(), 0
    for count, found in enumerate(steps):
        time = found.flow_time or 0.0
        is_mark = count >= due_count or (time >= due_time and until < math.inf)
        if is_mark:
            due_count, due_time = max(due_count, _GROWTH * count), time + until / _MARKS
        is_event = found.metrics.get("event_count", 0) != events
        events = found.metrics.get("event_count", 0)
        if (swings.needs_previous(count, found.x[:_WATCHED]) or is_event) and last is not None:
            yield last
        last = found
        if count < _ALL_UP_TO or is_mark or is_owed or is_event:
            yield found
            last = None
        is_owed = is_mark
    if last is not None:
        yield last


class _Swings:
    """Picks the turning points of oscillating variables, and a few steps between them."""

    def __init__(self) -> None:
        self._x: Any = None
        self._stride = self._until = 0

    def needs_previous(self, count: int, x: Vector) -> bool:
        """Take in a step, and say whether the one before it should be kept."""
        before, self._x = self._x, x
        if before is None:
            self._rising = np.zeros(x.size, bool)
            self._turned, self._lengths = np.zeros((2, x.size), int)
            return False
        rising = x > before
        if (turns := rising != self._rising).any():
            lengths = count - self._turned[turns]
            swing = int(np.minimum(lengths, self._lengths[turns]).max())
            self._rising = rising
            self._turned[turns] = count
            self._lengths[turns] = lengths
            if swing >= _SWING_STEPS:
                self._stride, self._until = max(swing // _PER_SWING, 1), count + 2 * swing
                return True
        return count < self._until and count % self._stride == 0


def replayed(
    instance: Instance, solver: Solver, settings: Settings, end: Candidate
) -> list[Candidate]:
    """Run the method again, and return its iterates up to the answer, if there are few enough
    variables to draw.
    """
    if end.x.size > MOST_TRAJECTORIES or end.from_scratch:
        return []
    until = end.flow_time or math.inf
    if isinstance(solver, FlowSolver):
        solver = replace(solver, until=until)
    deadline = perf_counter() + _REPLAY_SECONDS

    def steps() -> Iterator[Candidate]:
        model = own_model(instance, instance.model, settings)
        for found in instance.candidates(solver, model, settings):
            if found.x.size != end.x.size or perf_counter() > deadline:
                return
            yield replace(found, x=found.x.copy())
            if found.flow_time is None:
                if end.iterations is None or (found.iterations or 0) > end.iterations:
                    return
            elif found.flow_time >= until * (1 - 1e-12):
                return

    return [*thinned(steps(), until)]
