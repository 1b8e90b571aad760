"""The figure of `harness settle`: the settling time against the start's distance, or an option."""

from collections import defaultdict
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from harness.core.options import join_spec
from harness.reports.canvas import as_text
from harness.reports.styles import COLOURS
from harness.reports.trajectories import save_figure
from harness.studies.settling import SettlingTimes
from harness.studies.sweeps import parts_of_label

_WIDE = 30  # values that differ by this factor get a logarithmic axis
_MARKERS = "osD^vP"
_UNSETTLED = {"does-not-settle": ("x", "does not settle"), "unresolved": ("$?$", "unresolved")}


def draw_settling(times: SettlingTimes, path: Path) -> None:
    """Draw a line for each flow and tolerance. Runs that do not settle are marked along the top."""
    across = _horizontal(times)
    lines = defaultdict(list)
    for row in (row for row in times.rows if row[across] is not None):
        lines[_label(times, row, across)].append(row)
    figure = Figure(figsize=(6.4, 4.4), layout="constrained")
    axes, legend = figure.subplots(), dict[str, Any]()
    for number, (label, rows) in enumerate(lines.items()):
        look = {"color": COLOURS[number % len(COLOURS)], "marker": _MARKERS[number % len(_MARKERS)]}
        # Starts in different directions do not lie on one curve.
        is_curve = len({row["scale"] if "scale" in row else row[across] for row in rows}) == len(
            rows
        )
        joined = is_curve and (across != "distance" or "scale" in rows[0])
        legend[label] = _draw_line(axes, rows, across, look | {"linestyle": "-" * joined})
    for status in _UNSETTLED.keys() & {row["status"] for row in times.rows}:
        marker, meaning = _UNSETTLED[status]
        legend[meaning] = Line2D([], [], color="black", marker=marker, linestyle="")
    for name, set_scale in ((across, axes.set_xscale), ("settling_time", axes.set_yscale)):
        values = [row[name] for row in times.rows if isinstance(row[name], int | float)]
        if values and 0 < _WIDE * min(values) <= max(values):
            set_scale("log")
    if axes.get_yscale() == "linear":
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    titles = {"distance": "distance from the start to the final point", "tol": "tolerance"}
    axes.set(xlabel=as_text(titles.get(across, across)), ylabel="settling time")
    axes.grid(color="#e6e6e6")
    figure.suptitle(as_text(times.title, 70), x=0.01, ha="left", fontsize=10, fontweight="bold")
    labels = [f" {as_text(label)}" for label in legend]  # a leading _ would hide one
    figure.legend(
        legend.values(), labels, loc="outside lower center", ncols=2, fontsize=8, frameon=False
    )
    save_figure(figure, path)


def _horizontal(times: SettlingTimes) -> str:
    """The column to plot against: a swept option, unless the start was scaled."""

    def varies(name: str) -> bool:
        return len({row.get(name) for row in times.rows}) > 1

    if times.swept and not varies("scale"):
        return times.swept[0]
    return "tol" if varies("tol") and not varies("start") else "distance"


def _label(times: SettlingTimes, row: dict[str, Any], across: str) -> str:
    name, options = parts_of_label(row["method"])
    options.pop(across.removeprefix("method."), None)
    own = {key.removeprefix("method.") for key in times.swept} & {*options}
    more = [key for key in times.swept if key != across and key.removeprefix("method.") not in own]
    parts = [f"{key}={row[key]}" for key in more if row[key] is not None]
    return ", ".join(
        [join_spec(name, options), *parts, *[f"tol {row['tol']:g}"] * (across != "tol")]
    )


def _draw_line(axes: Axes, rows: list[dict[str, Any]], across: str, look: dict[str, Any]) -> Line2D:
    rows = sorted(rows, key=lambda row: (isinstance(row[across], str), row[across]))
    places = [row[across] for row in rows]
    values, errors = (
        [float("nan") if row[name] is None else row[name] for row in rows]
        for name in ("settling_time", "uncertainty")
    )
    axes.errorbar(places, values, errors, markersize=4, linewidth=1.2, **look)
    for row in (row for row in rows if row["status"] in _UNSETTLED):
        mark = {"marker": _UNSETTLED[row["status"]][0], "color": look["color"], "clip_on": False}
        axes.plot([row[across]], [1.0], transform=axes.get_xaxis_transform(), **mark)
    return Line2D([], [], markersize=4, linewidth=1.2, **look)
