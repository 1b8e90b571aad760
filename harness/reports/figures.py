"""The report's figures."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter

from harness.reports.canvas import Canvas
from harness.reports.profiles import data_profiles, performance_profiles, work_against_precision
from harness.reports.runs import Comparison
from harness.reports.styles import COLOURS

SMALLEST_ERROR, _SHORTEST = 1e-16, 1e-6  # an error or a time of 0 has no place on a log axis
_LOOKS: dict[str, dict[str, Any]] = {
    "line": {},
    "dashed": {"linestyle": "--"},
    "points": {"linestyle": "", "marker": "o", "markersize": 4, "alpha": 0.7},
    "dots": {"linestyle": "", "marker": ".", "markersize": 2, "color": "black"},
    "stems": {"linestyle": "", "marker": ".", "markersize": 3},
}


def profile(comparison: Comparison) -> Canvas:
    title, across = (
        f"Performance profile: {comparison.problem}",
        "time as a multiple of the fastest",
    )
    return _stairs(title, across, performance_profiles(comparison.times), 1.0)


def data_profile(comparison: Comparison) -> Canvas:
    """Draw a data profile against evaluations, or against seconds if some method that solves counts
    none.
    """
    solved = comparison.runs[comparison.runs.solved]
    cost = "evaluations" if solved.evaluations.notna().all() else "seconds"
    profiles = data_profiles(comparison.costs(cost))
    least = min(steps.min(initial=np.inf) for steps, _ in profiles.values())
    return _stairs(f"Data profile: {comparison.problem}", f"{cost} allowed", profiles, least / 1.5)


def _stairs(title: str, across: str, profiles: dict[str, Any], start: float) -> Canvas:
    canvas = Canvas(title, across, "cases solved", "x")
    end = 2 * max(steps.max(initial=start) for steps, _ in profiles.values())
    for method, (steps, shares) in profiles.items():
        heights = [0.0, *shares.tolist()]
        x = [start, *steps.tolist(), end]
        canvas.draw_method(method, x, [*heights, heights[-1]], drawstyle="steps-post")
    canvas.axes.set_ylim(-0.03, 1.03)
    canvas.axes.yaxis.set_major_formatter(PercentFormatter(1))
    return canvas


def work_precision(comparison: Comparison) -> Canvas | None:
    if not (curves := work_against_precision(comparison.runs)):
        return None
    title = f"Work against precision: {comparison.problem}"
    canvas = Canvas(title, "error to reach", "mean seconds", "xy")
    for method, (levels, seconds) in curves.items():
        canvas.draw_method(method, levels, np.maximum(seconds, _SHORTEST))
    canvas.axes.invert_xaxis()
    return canvas


def convergence(title: str, runs: pd.DataFrame) -> Canvas | None:
    if not any(any(e is not None for e in trace.get("error", ())) for trace in runs.trace):
        return None
    canvas = Canvas(f"Convergence: {title}", "seconds", "error", "xy")
    for method, trace in zip(runs.entrant, runs.trace, strict=True):
        errors = np.maximum(np.array(trace.get("error", []), float), SMALLEST_ERROR)
        if (kept := np.isfinite(errors)).any():
            seconds = np.maximum(np.array(trace["seconds"])[kept], _SHORTEST)
            canvas.draw_method(method, seconds, errors[kept])
    canvas.axes.axhline(tol := runs.tol.iloc[0], color="grey", linewidth=1, linestyle=":")
    canvas.axes.update_datalim([(seconds[0], tol)])
    canvas.axes.autoscale_view()
    return canvas


def scaling(title: str, records: list[dict[str, Any]], colour: str) -> Canvas:
    canvas = Canvas(title, "ranks", "speed-up")
    ranks = [record["ranks"] for record in records]
    canvas.draw("ideal", [1, max(ranks)], [1, max(ranks)], color="grey", linestyle=":")
    for label, crowded in (("measured", False), ("oversubscribed", True)):
        points = [
            (r["ranks"], r["speedup"])
            for r in records
            if r["speedup"] and r["oversubscribed"] == crowded
        ]
        if points:
            look = {"linestyle": "", "marker": "x"} if crowded else {"marker": "o"}
            canvas.draw(label, *np.transpose(points), color=colour, **look)
    canvas.axes.set(xticks=ranks, ylim=(0, None))
    return canvas


def projection(title: str, points: list[dict[str, float]], colour: str) -> Canvas:
    canvas = Canvas(f"Projection: {title}", "ranks", "projected speed-up", "xy")
    ranks = [point["ranks"] for point in points]
    canvas.draw("ideal", ranks, ranks, color="grey", linestyle=":")
    canvas.draw(
        "a projection, not a measurement",
        ranks,
        [p["projected_speedup"] for p in points],
        color=colour,
        linestyle="--",
    )
    return canvas


def own_plot(panel: dict[str, Any]) -> Canvas:
    """A problem's `Plot`, as the store holds it."""
    canvas = Canvas(
        panel["title"], panel["x_label"], panel["y_label"], "y" * bool(panel.get("log_y"))
    )
    for k, series in enumerate(panel["series"]):
        x, y, colour = (
            np.array(series["x"], float),
            np.array(series["y"], float),
            COLOURS[k % len(COLOURS)],
        )
        canvas.draw(series["label"], x, y, **{"color": colour} | _LOOKS.get(series["style"], {}))
        if series["style"] == "stems":
            canvas.axes.vlines(x, 0, y, colour, linewidth=0.6)
    return canvas
