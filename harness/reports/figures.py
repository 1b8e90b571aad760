"""The report's figures."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter

from harness.reports.canvas import COLOURS, Canvas, Palette
from harness.reports.profiles import performance_profiles, work_against_precision
from harness.reports.runs import Contest

_SMALLEST_ERROR = 1e-16  # an error of 0 has no place on a log axis
_LOOKS: dict[str, dict[str, Any]] = {
    "line": {},
    "dashed": {"linestyle": "--"},
    "points": {"linestyle": "", "marker": "o", "markersize": 4, "alpha": 0.7},
    "dots": {"linestyle": "", "marker": ".", "markersize": 2, "color": "black"},
    "stems": {"linestyle": "", "marker": ".", "markersize": 3},
}


def profile(contest: Contest, palette: Palette) -> Canvas:
    canvas = Canvas(
        f"Performance profile: {contest.problem}",
        "time as a multiple of the fastest",
        "cases solved",
    )
    profiles = performance_profiles(contest.times)
    end = 2 * max(steps.max(initial=1.0) for steps, _ in profiles.values())
    for method, (steps, shares) in profiles.items():
        heights = [0.0, *shares]
        style = palette.style(method) | {"drawstyle": "steps-post", "markevery": [-1]}
        canvas.draw(method, [1, *steps, end], [*heights, heights[-1]], **style)
    canvas.axes.set(xscale="log", ylim=(-0.03, 1.03))
    canvas.axes.yaxis.set_major_formatter(PercentFormatter(1))
    return canvas


def work_precision(contest: Contest, palette: Palette) -> Canvas | None:
    canvas = Canvas(f"Work against precision: {contest.problem}", "error to reach", "mean seconds")
    for method, (levels, seconds) in work_against_precision(contest.runs).items():
        canvas.draw(method, levels, np.maximum(seconds, 1e-6), **palette.style(method))
    if not canvas.axes.lines:
        return None
    canvas.axes.set(xscale="log", yscale="log")
    canvas.axes.invert_xaxis()
    return canvas


def convergence(title: str, runs: pd.DataFrame, palette: Palette) -> Canvas | None:
    canvas = Canvas(f"Convergence: {title}", "seconds", "error")
    for method, trace in zip(runs.entrant, runs.trace, strict=True):
        errors = np.maximum(np.array(trace.get("error", []), float), _SMALLEST_ERROR)
        if (kept := np.isfinite(errors)).any():
            seconds = np.maximum(np.array(trace["seconds"])[kept], 1e-6)
            canvas.draw(method, seconds, errors[kept], **palette.style(method), markevery=[-1])
    if not canvas.axes.lines:
        return None
    canvas.axes.axhline(runs.tol.iloc[0], color="grey", linewidth=1, linestyle=":")
    canvas.axes.set(xscale="log", yscale="log")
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
    canvas = Canvas(f"Projection: {title}", "ranks", "projected speed-up")
    ranks = [point["ranks"] for point in points]
    canvas.draw("ideal", ranks, ranks, color="grey", linestyle=":")
    canvas.draw(
        "a projection, not a measurement",
        ranks,
        [p["projected_speedup"] for p in points],
        color=colour,
        linestyle="--",
    )
    canvas.axes.set(xscale="log", yscale="log")
    return canvas


def own_plot(panel: dict[str, Any]) -> Canvas:
    """A problem's `Plot`, as the store holds it."""
    canvas = Canvas(panel["title"], panel["x_label"], panel["y_label"])
    for k, series in enumerate(panel["series"]):
        x, y, colour = (
            np.array(series["x"], float),
            np.array(series["y"], float),
            COLOURS[k % len(COLOURS)],
        )
        canvas.draw(series["label"], x, y, **{"color": colour} | _LOOKS.get(series["style"], {}))
        if series["style"] == "stems":
            canvas.axes.vlines(x, 0, y, colour, linewidth=0.6)
    if panel.get("log_y"):
        canvas.axes.set_yscale("log")
    return canvas
