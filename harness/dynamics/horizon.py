"""Following a model that depends on time, from t = 0 to its horizon.

Its solution never comes to rest, so the integrator's own error does not die away as it does near
an equilibrium. The horizon is therefore crossed again with half the step, until the path passes
or is the flow's own.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from harness.core.errors import Unsupported
from harness.core.vectors import Array, norm
from harness.dynamics.fields import along
from harness.dynamics.stepper import FEWEST_STEPS, Stepper
from harness.interfaces.methods import Candidate, Integrator
from harness.interfaces.traits import traits_of
from harness.model.conditions import Conditions
from harness.model.time_varying import TimeVarying

_POINTS = 1000  # of a path; they find the peak of a sine of ten periods to 0.05%
_ROUNDING = 1e-12  # relative to the horizon: what the steps' sum may fall short of it
# Two paths agree if they differ by this fraction of their distance from the solution, which is
# measured at this many times.
_AGREED, _SAMPLES = 1e-3, 8
_BETWEEN_LOOKS = 200  # steps, after which the time limit is looked at


def over_the_horizon(integrator: Integrator, flow: Any, model: TimeVarying) -> Iterator[Candidate]:
    """Yield a candidate with its path for each crossing of the horizon."""
    if not traits_of(integrator).keeps_time:
        raise Unsupported("the model depends on time, and this integrator does not keep the time")
    longest, earlier = model.horizon / FEWEST_STEPS, None
    while True:
        field = flow.field(model)
        field = replace(field, max_step=min(longest, field.max_step or math.inf))
        steps = along(field, Stepper(integrator, model.horizon), model.size, False)
        found = yield from _crossed(steps, model.horizon, earlier)
        longest = model.horizon / max(found.iterations or 0, 1)
        found = replace(found, metrics={"mean_step": longest, "flow_time": found.flow_time})
        if earlier and _agree(model, earlier.path, found):
            yield replace(found.after(earlier), note="shorter steps change nothing")
            return
        yield (earlier := found.after(earlier))
        longest /= 2


def _crossed(
    steps: Iterator[Candidate], horizon: float, earlier: Candidate | None
) -> Generator[Candidate, None, Candidate]:
    rows, due = [], 0.0
    for count, found in enumerate(steps, 1):
        time = found.flow_time or 0.0
        is_last = time >= horizon * (1 - _ROUNDING) or not np.isfinite(found.x).all()
        if time >= due or is_last:
            rows.append(np.append(time, found.x))
            due = (math.floor(time / horizon * _POINTS) + 1) * horizon / _POINTS
        if is_last:
            break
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
    for time, *x in late[:: max(len(late) // _SAMPLES, 1)]:
        z = conditions.joined(np.array(x), np.zeros(model.rows.count))
        *_, (solution, _) = conditions.newton(time, z)
        distance = max(distance, norm(solution[: model.size] - x))
    return bool(change.max() <= _AGREED * distance)
