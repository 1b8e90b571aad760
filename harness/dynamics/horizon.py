"""Following a model that depends on time, from t = 0 to its horizon.

Its solution never comes to rest, so the integrator's own error does not die away as it does near
an equilibrium. The horizon is therefore crossed again with half the step, until the path passes
or is the flow's own.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from harness.core.errors import Unsupported
from harness.core.vectors import Array, norm
from harness.dynamics.fields import along
from harness.dynamics.stepper import FEWEST_STEPS, Stepper
from harness.interfaces.flows import Field
from harness.interfaces.methods import Candidate, Integrator
from harness.interfaces.traits import traits_of
from harness.model.conditions import Conditions
from harness.model.time_varying import TimeVarying

_POINTS = 1000  # of a path; they find the peak of a sine of ten periods to 0.05%
END_SLACK = 1e-12  # relative to the horizon: what the steps' sum may fall short of it
# Two paths agree if they differ by this fraction of their distance from the solution, which is
# measured where the model changes fastest, and at this many other times.
_AGREED, _SAMPLES = 1e-3, 8
_MOST_WASTED = 3  # a piece may take so many times the steps that its intervals need
_BETWEEN_LOOKS = 200  # steps, after which the time limit is looked at


class _Piece(NamedTuple):
    """A part of the horizon that is crossed with one limit on the step."""

    end: float
    longest_step: float


def over_the_horizon(integrator: Integrator, flow: Any, model: TimeVarying) -> Iterator[Candidate]:
    """Yield a candidate with its path for each crossing of the horizon."""
    if not traits_of(integrator).keeps_time:
        raise Unsupported("the model depends on time, and this integrator does not keep the time")
    pieces, earlier = _pieces(model), None
    while True:
        counts = [0] * len(pieces)
        steps = _steps(integrator, flow.field(model), model.size, pieces, counts)
        found = yield from _crossed(steps, model, earlier)
        mean_step = model.horizon / max(found.iterations or 0, 1)
        found = replace(found, metrics={"mean_step": mean_step, "flow_time": found.flow_time})
        if earlier and _agree(model, earlier.path, found):
            yield replace(found.after(earlier), note="shorter steps change nothing")
            return
        yield (earlier := found.after(earlier))
        lengths = np.diff([piece.end for piece in pieces], prepend=0.0)
        halved = lengths / np.maximum(counts, 1) / 2
        pieces = [_Piece(piece.end, step) for piece, step in zip(pieces, halved, strict=True)]


def _pieces(model: TimeVarying) -> list[_Piece]:
    """Split the horizon, so that a short pulse gets short steps and the rest does not."""
    usual = model.horizon / FEWEST_STEPS
    if model.times is None:
        return [_Piece(model.horizon, usual)]
    pieces: list[_Piece] = []
    began = needed = 0.0
    for start, end in pairwise(model.times.tolist()):
        step = min(end - start, usual)
        needed += (end - start) / step
        joint_step = min(step, pieces[-1].longest_step) if pieces else 0.0
        if end - began <= _MOST_WASTED * needed * joint_step:
            pieces[-1] = _Piece(end, joint_step)
        else:
            pieces.append(_Piece(end, step))
            began, needed = start, (end - start) / step
    return pieces


def _steps(
    integrator: Integrator, field: Field, size: int, pieces: list[_Piece], counts: list[int]
) -> Iterator[Candidate]:
    """The flow's candidates, piece after piece. Each piece's steps are counted in `counts`."""
    own_limit, before = field.max_step or math.inf, None
    for number, piece in enumerate(pieces):
        if piece.end <= field.start_time:
            continue
        field = replace(field, max_step=min(piece.longest_step, own_limit))
        for found in along(field, Stepper(integrator, piece.end), size, with_state=True):
            counts[number] = found.iterations or 0
            yield found.after(before)
            if (found.flow_time or 0.0) >= piece.end * (1 - END_SLACK):
                break
        before = found.after(before)
        field = replace(field, start=found.metrics["z"], start_time=found.flow_time or 0.0)


def _crossed(
    steps: Iterator[Candidate], model: TimeVarying, earlier: Candidate | None
) -> Generator[Candidate, None, Candidate]:
    """Follow the steps, and keep the first at or after each time that is to be sampled."""
    samples = np.linspace(0, model.horizon, _POINTS + 1)
    samples = np.union1d(samples, () if model.times is None else model.times) * (1 - END_SLACK)
    rows, due = [], 0.0
    for count, found in enumerate(steps, 1):
        time = found.flow_time or 0.0
        is_last = time >= samples[-1] or not np.isfinite(found.x).all()
        if time >= due or is_last:
            rows.append(np.append(time, found.x))
            if is_last:
                break
            due = samples[samples.searchsorted(time, "right")]
        if not count % _BETWEEN_LOOKS:
            unfinished = replace(found, path=np.array(rows[-1:]), estimate=math.inf, metrics={})
            yield unfinished.after(earlier)
    return replace(found, path=np.array(rows))


def _agree(model: TimeVarying, coarse: Any, found: Candidate) -> bool:
    from scipy.interpolate import CubicSpline

    path: Any = found.path
    if np.array_equal(coarse, path):  # the user has fixed the step
        return True
    late: Array = coarse[coarse[:, 0] >= model.horizon / 2]
    if not np.isfinite(path).all():
        return False
    change = np.linalg.norm(CubicSpline(path[:, 0], path[:, 1:])(late[:, 0]) - late[:, 1:], axis=1)
    conditions, distance = Conditions(model), 0.0
    fastest = late[np.diff(late[:, 0], prepend=0.0).argmin()]
    for time, *x in [fastest, *late[:: max(len(late) // _SAMPLES, 1)]]:
        z = conditions.joined(np.array(x), np.zeros(model.rows.count))
        *_, (solution, _) = conditions.newton(time, z)
        distance = max(distance, norm(solution[: model.size] - x))
    return bool(change.max() <= _AGREED * distance)
