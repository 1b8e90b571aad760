"""Curves over many cases: performance profiles, and work against precision."""

from typing import Any

import numpy as np
import pandas as pd

from harness.ground.vectors import Array
from harness.reports.summary import shifted_geometric_mean


def performance_profiles(times: pd.DataFrame) -> dict[str, tuple[Array, Array]]:
    """Dolan and Moré's: each ratio to the best time, and the share of cases solved within it."""
    times = times.clip(lower=1e-9)
    ratios = times.div(times.min(axis=1), axis=0)
    profiles = {}
    for method in ratios:
        steps = np.sort(ratios[method][np.isfinite(ratios[method])].to_numpy())
        profiles[str(method)] = steps, np.arange(1, steps.size + 1) / len(times)
    return profiles


def work_against_precision(runs: pd.DataFrame) -> dict[str, tuple[Array, Array]]:
    """The mean seconds to reach each error. A case that misses it is charged the time limit."""
    tol = float(runs.tol.iloc[0])
    levels = np.geomspace(max(0.1, 100 * tol), tol, 11)
    curves = {}
    for method, own in runs.groupby("entrant"):
        times = np.array(
            [
                np.full(levels.size, run["seconds"])  # a proof holds at every precision
                if run["no_optimum"]
                else _first_times(run["trace"], levels, run["time_limit"])
                for run in own.to_dict("records")
            ]
        )
        means = np.array([shifted_geometric_mean(column) for column in times.T])
        reached = (times < own.time_limit.to_numpy()[:, None]).any(axis=0)
        if reached.any():
            curves[str(method)] = levels[reached], means[reached]
    return curves


def _first_times(trace: dict[str, Any], levels: Array, limit: float) -> Array:
    errors = np.array(trace.get("error", []), float)
    seconds = np.where(
        errors[:, None] <= levels, np.array(trace.get("seconds", []))[:, None], limit
    )
    return seconds.min(axis=0, initial=limit)
