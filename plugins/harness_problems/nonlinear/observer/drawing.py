"""True and estimated states over time."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from harness import Array, Picture, Plot, Series
from harness_problems.nonlinear.observer.samples import Samples


def states_picture(
    names: list[str], samples: Samples, at: Sequence[int], estimates: Array
) -> Picture:
    series = []
    for j, name in enumerate(names):
        if samples.states is not None:
            series.append(Series.of(f"{name}, true", samples.times, samples.states[:, j]))
        style = "dashed" if len(at) > 1 else "points"
        series.append(Series.of(f"{name}, estimated", samples.times[at], estimates[:, j], style))
    return [Plot("States", "time (s)", "state", series)]


def state_errors(samples: Samples, at: Sequence[int], estimates: Array) -> dict[str, Any]:
    """The distance at the last sample, and its mean square over all, where the truth is known."""
    if samples.states is None:
        return {}
    squares = np.sum((estimates - samples.states[at]) ** 2, axis=1)
    return {"state_error": squares[-1] ** 0.5, "state_mse": squares.mean()}
