"""Curves over many instances: performance and data profiles, and work against precision."""

import numpy as np
import pandas as pd

from harness.core.vectors import Array
from harness.reports.races import SHIFT


def performance_profiles(times: pd.DataFrame) -> dict[str, tuple[Array, Array]]:
    """Dolan and Moré's performance profiles (2002): each ratio to the best time, and the fraction
    of instances solved within it.
    """
    times = times.clip(lower=1e-9)
    return data_profiles(times.div(times.min(axis=1), axis=0))


def data_profiles(costs: pd.DataFrame) -> dict[str, tuple[Array, Array]]:
    """Moré and Wild's data profiles (2009): each budget, and the fraction of instances solved
    within it.
    """
    profiles = {}
    for method in costs:
        steps = np.sort(costs[method][np.isfinite(costs[method])].to_numpy())
        profiles[str(method)] = steps, np.arange(1, steps.size + 1) / len(costs)
    return profiles


def work_against_precision(runs: pd.DataFrame) -> dict[str, tuple[Array, Array]]:
    """The shifted geometric mean of the seconds to reach each error.

    An instance that misses it is charged the time limit.
    """
    tol, limits = float(runs.tol.iloc[0]), runs.time_limit.to_numpy(float)
    levels = np.geomspace(max(0.1, 100 * tol), tol, 11)
    errors, seconds = (
        np.concatenate([trace.get(name, np.empty(0)) for trace in runs.trace])
        for name in ("error", "seconds")
    )
    owners = np.repeat(np.arange(len(runs)), [len(trace.get("error", ())) for trace in runs.trace])
    times = np.tile(limits, (levels.size, 1))
    for first_times, level in zip(times, levels, strict=True):
        np.minimum.at(first_times, owners[errors <= level], seconds[errors <= level])
    times = np.where(runs.no_optimum, runs.seconds, times)  # a proof holds at every precision
    curves = {}
    for method, own in runs.groupby("entrant").indices.items():
        means = np.exp(np.log(times[:, own] + SHIFT).mean(axis=1)) - SHIFT
        if (reached := (times[:, own] < limits[own]).any(axis=1)).any():
            curves[str(method)] = levels[reached], means[reached]
    return curves
