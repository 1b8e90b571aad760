"""The figure of `harness settle`: the settling time against the start's distance, or an option."""

from collections import defaultdict
from typing import Any

from harness.core.options import join_spec
from harness.reports.canvas import Canvas, Chart
from harness.reports.sweeps import common_label
from harness.studies.settling import SettlingTimes
from harness.studies.sweeps import parts_of_label

_WIDE = 30  # values that differ by this factor get a logarithmic axis
_UNSETTLED = {"does-not-settle": ("x", "does not settle"), "unresolved": ("$?$", "unresolved")}


def settling_chart(times: SettlingTimes) -> Chart:
    """A line for each flow and tolerance. Runs that do not settle are marked along the top."""
    across, labels = _horizontal(times), times.labels
    series = defaultdict(list)
    for row in (row for row in times.rows if row[across] is not None):
        series[_parts_of_name(times, row, across)].append(row)
    short = [
        ", ".join(
            [common_label({r["method"]: labels.get(r["method"]) for r in rows}) or flow, *rest]
        )
        for (flow, *rest), rows in series.items()
    ]
    names = short if len({*short}) == len(short) else [*map(", ".join, series)]

    def paint(canvas: Canvas) -> None:
        for name, rows in zip(names, series.values(), strict=True):
            _draw_line(canvas, name, rows, across)
        for status, (marker, meaning) in _UNSETTLED.items():
            if any(row["status"] == status for row in times.rows):
                canvas.explain(meaning, color="black", marker=marker, linestyle="")
        if canvas.axes.get_yscale() == "linear":
            canvas.axes.set_ylim(0, 1.1 * canvas.axes.get_ylim()[1])

    def is_wide(name: str) -> bool:
        values = [row[name] for row in times.rows if isinstance(row[name], int | float)]
        return bool(values) and 0 < _WIDE * min(values) <= max(values)

    titles = {"distance": "distance from the start to the final point", "tol": "tolerance"}
    logs = ("x" if is_wide(across) else "") + ("y" if is_wide("settling_time") else "")
    fixed = "x" if any(isinstance(row[across], str) for row in times.rows) else ""
    tolerances = {row["tol"] for row in times.rows}
    up = "settling time" + (f" to {min(tolerances):g}" if len(tolerances) == 1 else "")
    return Chart(times.title, titles.get(across, across), up, paint, logs, fixed)


def _horizontal(times: SettlingTimes) -> str:
    """The column to plot against: a swept option, unless the start was scaled."""

    def varies(name: str) -> bool:
        return len({row.get(name) for row in times.rows}) > 1

    if times.swept and not varies("scale"):
        return times.swept[0]
    return "tol" if varies("tol") and not varies("start") else "distance"


def _parts_of_name(times: SettlingTimes, row: dict[str, Any], across: str) -> tuple[str, ...]:
    """The flow, and whatever else tells the row's line from the others."""
    name, options = parts_of_label(row["method"])
    options.pop(across.removeprefix("method."), None)
    own = {key.removeprefix("method.") for key in times.swept} & {*options}
    more = [key for key in times.swept if key != across and key.removeprefix("method.") not in own]
    parts = [f"{key}={row[key]}" for key in more if row[key] is not None]
    if across != "tol" and any(other["tol"] != row["tol"] for other in times.rows):
        parts.append(f"tol {row['tol']:g}")
    return join_spec(name, options), *parts


def _draw_line(canvas: Canvas, name: str, rows: list[dict[str, Any]], across: str) -> None:
    axes = canvas.axes
    look: Any = canvas.palette[name].style | {"linewidth": 1.2}
    # Starts in different directions do not lie on one curve.
    is_curve = len({row.get("scale", row[across]) for row in rows}) == len(rows)
    if not (is_curve and (across != "distance" or "scale" in rows[0])):
        look["linestyle"] = ""
    rows = sorted(rows, key=lambda row: (isinstance(row[across], str), row[across]))
    places = [row[across] for row in rows]
    values, errors = (
        [float("nan") if row[key] is None else row[key] for row in rows]
        for key in ("settling_time", "uncertainty")
    )
    canvas.draw(name, places, values, **look)
    axes.errorbar(places, values, errors, fmt="none", color=look["color"], linewidth=1)
    for row in (row for row in rows if row["status"] in _UNSETTLED):
        mark = {"marker": _UNSETTLED[row["status"]][0], "color": look["color"], "clip_on": False}
        axes.plot([row[across]], [1.0], transform=axes.get_xaxis_transform(), **mark)
