"""The report's figures."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter

from harness.reports.canvas import Canvas, Chart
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
_GUIDE: dict[str, Any] = {"color": "grey", "linewidth": 1, "linestyle": ":"}


def profile(comparison: Comparison) -> Chart:
    def paint(canvas: Canvas) -> None:
        _draw_stairs(canvas, performance_profiles(comparison.times), 1.0)
        _say_how_many(canvas, comparison)

    title = f"Performance profile: {comparison.problem}"
    across = "time as a multiple of the fastest"
    return Chart(title, across, "instances solved", paint, logs="x", fixed="y")


def data_profile(comparison: Comparison) -> Chart:
    """A data profile against evaluations, or seconds if a method that solves counts none."""
    solved = comparison.runs[comparison.runs.solved]
    cost = "evaluations" if solved.evaluations.notna().all() else "seconds"

    def paint(canvas: Canvas) -> None:
        profiles = data_profiles(comparison.costs(cost))
        least = min(steps.min(initial=np.inf) for steps, _ in profiles.values())
        _draw_stairs(canvas, profiles, least / 1.5)
        _say_how_many(canvas, comparison)

    title = f"Data profile: {comparison.problem}"
    return Chart(title, f"{cost} allowed", "instances solved", paint, logs="x", fixed="y")


def _say_how_many(canvas: Canvas, comparison: Comparison) -> None:
    if (count := comparison.runs.case.nunique()) > 1:
        canvas.explain(f"on {count} shared instances")


def _draw_stairs(canvas: Canvas, profiles: dict[str, Any], start: float) -> None:
    end = 2 * max(steps.max(initial=start) for steps, _ in profiles.values())
    for method, (steps, fractions) in profiles.items():
        heights = [0.0, *fractions.tolist()]
        x = [start, *steps.tolist(), end]
        canvas.draw_method(method, x, [*heights, heights[-1]], drawstyle="steps-post")
    canvas.axes.set_ylim(-0.03, 1.03)
    canvas.axes.yaxis.set_major_formatter(PercentFormatter(1))


def work_precision(comparison: Comparison, is_usual: bool) -> Chart | None:
    if not (curves := work_against_precision(comparison.runs)):
        return None

    def paint(canvas: Canvas) -> None:
        for method, (levels, seconds) in curves.items():
            canvas.draw_method(method, levels, np.maximum(seconds, _SHORTEST))
        for method in comparison.runs.entrant.unique():
            if method not in curves:
                canvas.leave_out(method, "no error this small")
        canvas.axes.invert_xaxis()
        _say_how_many(canvas, comparison)

    title = f"Work against precision: {comparison.problem}"
    return Chart(title, "error to reach", "shifted mean seconds", paint, "xy", is_usual=is_usual)


def ending(status: str, is_answer: bool) -> str:
    """How a run ended, for a legend; empty if it was solved."""
    return "" if status == "solved" else f"proved {status}" if is_answer else status


def convergence(title: str, own_runs: Callable[[], pd.DataFrame]) -> Chart:
    def paint(canvas: Canvas) -> None:
        runs = own_runs()
        for run in runs[runs.status != "unsupported"].itertuples():
            method, trace, how = str(run.entrant), run.trace, ending(run.status, run.solved)  # type: ignore[arg-type]
            _draw_trace(canvas, method, trace, how)
        canvas.axes.axhline(tol := runs.tol.iloc[0], **_GUIDE)
        canvas.explain("tolerance", **_GUIDE)
        if runs.no_optimum.any():
            canvas.explain("no optimum, so the error cannot fall")
        canvas.axes.update_datalim([(1.0, tol)], updatex=False)
        canvas.axes.autoscale_view()

    return Chart(f"Convergence: {title}", "seconds", "error", paint, "xy")


def _draw_trace(canvas: Canvas, method: str, trace: Any, how: str) -> None:
    if not trace:
        canvas.leave_out(method, how or "no errors were recorded")
        return
    x, y = np.maximum(trace["seconds"], _SHORTEST), np.maximum(trace["error"], SMALLEST_ERROR)
    canvas.draw_method(method, x, y, f"{method} ({how})" if how else method)


def scaling(title: str, records: list[dict[str, Any]], entrants: list[str]) -> Chart:
    def paint(canvas: Canvas) -> None:
        ranks, colour = [record["ranks"] for record in records], canvas.palette[entrants[0]].colour
        canvas.draw("ideal", [1, max(ranks)], [1, max(ranks)], **_GUIDE)
        for label, is_crowded in (("measured", False), ("oversubscribed", True)):
            own = [r for r in records if r["speedup"] and r["oversubscribed"] == is_crowded]
            if points := [(record["ranks"], record["speedup"]) for record in own]:
                look = {"linestyle": "", "marker": "x"} if is_crowded else {"marker": "o"}
                part = canvas.part(entrants)
                canvas.draw(label, *np.transpose(points), color=colour, gid=part, **look)
        canvas.axes.set_xticks(ranks)
        if canvas.axes.get_yscale() == "linear":
            canvas.axes.set_ylim(0, None)

    return Chart(title, "ranks", "speed-up", paint)


def projection(title: str, points: list[dict[str, float]], entrants: list[str]) -> Chart:
    def paint(canvas: Canvas) -> None:
        ranks, speedups = (
            [point[name] for point in points] for name in ("ranks", "projected_speedup")
        )
        look = {"color": canvas.palette[entrants[0]].colour, "gid": canvas.part(entrants)}
        canvas.draw("ideal", ranks, ranks, **_GUIDE)
        canvas.draw("a projection, not a measurement", ranks, speedups, linestyle="--", **look)
        for end, marker in (("least", "v"), ("most", "^")):
            ends = [point[f"{end}_speedup"] for point in points]
            canvas.draw(f"at {end}", ranks, ends, linestyle=":", marker=marker, **look)

    return Chart(f"Projection: {title}", "ranks", "projected speed-up", paint, "xy")


def own_plot(panel: dict[str, Any], instance: str) -> Chart:
    """A problem's `Plot`, as the store holds it."""

    def paint(canvas: Canvas) -> None:
        for k, series in enumerate(panel["series"]):
            x, y = (np.array(series[name], float) for name in "xy")
            colour = COLOURS[k % len(COLOURS)]
            look = {"color": colour} | _LOOKS.get(series["style"], {})
            canvas.draw(series["label"], x, y, **look)
            if series["style"] == "stems":
                canvas.axes.vlines(x, 0, y, colour, linewidth=0.6)

    title = f"{panel['title']}: {instance}"
    logs = "y" if panel.get("log_y") else ""
    return Chart(title, panel["x_label"], panel["y_label"], paint, logs, is_usual=False)
