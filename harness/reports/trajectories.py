"""The figure of `harness trace`: the variables and the error against t, and the phase portrait."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from harness.core.errors import InputError
from harness.core.saving import replacing
from harness.core.vectors import Array
from harness.measuring.landscapes import Landscape
from harness.reports.canvas import as_text, saved
from harness.reports.figures import SMALLEST_ERROR
from harness.reports.styles import COLOURS, style_of
from harness.studies.traces import Traces

_SUFFIXES = (".png", ".svg", ".pdf")
# Up to this many variables get a panel each; more go into one.
_MOST_PANELS = 3
_MOST_OUTPUTS, _MOST_LINES = 6, 50  # panels that fit on a page, and lines that fit in one
_FEASIBLE = "#e3f1e6"


def checked_figure_path(path: Path) -> Path:
    """Check the figure's path before the work starts, so that a typing error does not waste it."""
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"a figure is saved as {', '.join(_SUFFIXES)}", path)
    if not path.parent.is_dir():
        raise InputError("its folder does not exist", path)
    return path


def draw_traces(traces: Traces, *paths: Path) -> None:
    names, methods = traces.names, [*dict.fromkeys(method for method, _ in traces.found)]
    shared = len(names) > _MOST_PANELS
    outputs = [*dict.fromkeys(name for way in traces.found.values() for name in way.outputs)]
    timed = {"all": "variables"} if shared else {str(j): name for j, name in enumerate(names)}
    timed |= {f"output {name}": name for name in outputs[:_MOST_OUTPUTS]} | {"error": "error"}
    width, height = (9.6, 4.6) if len(names) == 2 else (6.4, 5.4)
    figure = Figure(figsize=(width, max(height, 1.2 * len(timed) + 1)), layout="constrained")
    layout: Any = [[*["plane"] * (len(names) == 2), key] for key in timed]
    panels = figure.subplot_mosaic(layout)
    legend: dict[str, Any] = {}
    for (method, start), way in traces.found.items():
        t, _, error, *columns = way.table.T
        # With one method, the colours are free for its starts.
        alone = {"color": COLOURS[start % len(COLOURS)]}
        look: dict[str, Any] = (style_of(method).line if len(methods) > 1 else alone) | {
            "linewidth": 1.2
        }
        if len(methods) > 1 and not shared:
            legend[method] = Line2D([], [], **look)
        for j, (name, column) in enumerate(zip(names, columns, strict=True)):
            own = look | {"color": COLOURS[j % len(COLOURS)]} if shared else look
            panels["all" if shared else str(j)].plot(t, column, **own)
            if shared and j < len(COLOURS):
                legend[name] = Line2D([], [], color=own["color"])
        for name in way.outputs.keys() & outputs[:_MOST_OUTPUTS]:
            panels[f"output {name}"].plot(t, way.outputs[name][:, :_MOST_LINES], **look)
        if shared:
            look["color"] = "black"
            legend |= {f"{method} ": Line2D([], [], **look)} if len(methods) > 1 else {}
        panels["error"].semilogy(t, np.maximum(error, SMALLEST_ERROR), **look)
        if len(names) == 2:
            _draw_path(panels["plane"], way.table[:, 3:], look)
    for key, label in timed.items():
        panels[key].set_ylabel(as_text(label))
        panels[key].sharex(panels["error"]) if key != "error" else panels[key].set_xlabel("t")
        panels[key].tick_params(labelbottom=key == "error")
        panels[key].margins(x=0)
        panels[key].grid(color="#e6e6e6")
    if len(names) == 2:
        panels["plane"].set(xlabel=as_text(names[0]), ylabel=as_text(names[1]))
        legend["start"] = Line2D([], [], color="black", marker="o", mfc="white", linestyle="")
        legend["end"] = Line2D([], [], color="black", marker="o", linestyle="")
        if traces.landscape:
            legend |= _draw_landscape(panels["plane"], traces.landscape)
    lines = [traces.title, *methods] if len(methods) == 1 else [traces.title]
    title = "\n".join(as_text(line, int(11 * figure.get_figwidth())) for line in lines)
    figure.suptitle(title, x=0.01, ha="left", fontsize=10, fontweight="bold")
    if legend:
        labels = [f" {as_text(label)}" for label in legend]  # a leading _ would hide one
        across = max(1, min(6, int(11 * figure.get_figwidth() / (max(map(len, labels)) + 4))))
        figure.legend(
            legend.values(),
            labels,
            loc="outside lower center",
            ncols=across,
            fontsize=8,
            frameon=False,
        )
    for path in paths:
        save_figure(figure, path)


def _draw_path(axes: Axes, points: Array, look: dict[str, Any]) -> None:
    """Draw a trajectory in the plane, with an arrow half way along."""
    axes.plot(*points.T, **look)
    axes.plot(*points[0], "o", color=look["color"], mfc="white", zorder=3)
    axes.plot(*points[-1], "o", color=look["color"], zorder=4)
    gone = np.linalg.norm((points - points[0]) / (np.ptp(points, axis=0) + 1e-300), axis=1)
    if half := int(np.argmax(gone > gone.max() / 2)):
        arrow = {"arrowstyle": "-|>", "color": look["color"], "linewidth": 0, "mutation_scale": 14}
        tail, head = points[half - 1], points[half]
        tip = (tail + head) / 2
        axes.annotate(
            "",
            tuple(tip),
            tuple(tip - 1e-3 * (head - tail)),
            arrowprops=arrow | {"shrinkA": 0, "shrinkB": 0},
        )


def _draw_landscape(axes: Axes, ground: Landscape) -> dict[str, Any]:
    grid, legend = (ground.across, ground.up), dict[str, Any]()
    values = ground.objective[np.isfinite(ground.objective)]
    # The contours' levels are quantiles, so that a steep corner does not take them all.
    levels: Any = (
        np.unique(np.quantile(values, np.linspace(0, 1, 14)[1:-1] ** 1.6)) if values.size else []
    )
    if len(levels) > 1:
        axes.contour(
            *grid,
            ground.objective,
            levels,
            colors="#b5b5b5",
            linewidths=0.6,
            linestyles="-",
            zorder=1,
        )
        legend["objective"] = Line2D([], [], color="#b5b5b5", linewidth=0.8)
    if ground.edges and np.any(ground.outside < 0):
        axes.contourf(
            *grid, ground.outside, [np.nanmin(ground.outside), 0], colors=_FEASIBLE, zorder=0
        )
        legend["within the inequalities" if ground.equalities else "feasible"] = Patch(
            color=_FEASIBLE
        )
    for lines, colour, width in (
        (ground.edges, "#5a9367", 0.7),
        (ground.equalities, "#2d5a38", 1.8),
    ):
        for level in lines:
            axes.contour(*grid, level, [0], colors=colour, linewidths=width, zorder=1.5)
    if ground.equalities:
        legend["equality"] = Line2D([], [], color="#2d5a38", linewidth=1.8)
    axes.set(xlim=ground.across[[0, -1]], ylim=ground.up[[0, -1]])
    return legend


def save_figure(figure: Figure, path: Path) -> None:
    with replacing(path, "figure") as draft:
        draft.write_bytes(saved(figure, path.suffix.lower()[1:]))
