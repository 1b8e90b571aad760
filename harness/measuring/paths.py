"""A method's iterates, recorded off the clock, for traces and for the report's pictures."""

import copy
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from time import perf_counter

import numpy as np

from harness.core.settings import Settings
from harness.dynamics.flow_solver import FlowSolver
from harness.interfaces.methods import Candidate, Solver
from harness.interfaces.pictures import MOST_TRAJECTORIES
from harness.interfaces.problems import Instance
from harness.model.model import Model

# A trace keeps every one of its first steps, up to this many.
_ALL_UP_TO = 500
# Evenly spaced times at which later steps are kept: about one for each pixel of a figure's panel.
_MARKS = 400
# Steps are also kept each time that their number grows by this factor, so a hundred million give
# some 600.
_GROWTH = 1.02
_REPLAY_SECONDS = 1.0  # a picture shows what a run does in this time


def own_model(instance: Instance, model: Model, settings: Settings) -> Model:
    """Copy the model, so that no method can change what the certificate or the next method sees."""
    model = copy.deepcopy(model)
    return model if settings.start is None else instance.started(model, np.array(settings.start))


def thinned(steps: Iterable[Candidate], until: float) -> Iterator[Candidate]:
    """Keep the first steps, the last one, and some at regular times and counts.

    Those are kept in pairs, since single ones could all fall on one side of a chattering motion.
    """
    due_count, due_time, is_owed, last = float(_ALL_UP_TO), 0.0, False, None
    for count, found in enumerate(steps):
        time = found.flow_time or 0.0
        is_mark = count >= due_count or (time >= due_time and until < math.inf)
        if is_mark:
            due_count, due_time = max(due_count, _GROWTH * count), time + until / _MARKS
        last = found
        if count < _ALL_UP_TO or is_mark or is_owed:
            yield found
            last = None
        is_owed = is_mark
    if last is not None:
        yield last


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
