"""A phase portrait: trajectories in the plane, over contours or arrows, and the constraints."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from harness.core.vectors import Array
from harness.measuring.landscapes import Landscape

_FEASIBLE = "#e3f1e6"
_ARROWS = 15  # to a side


def draw_path(axes: Axes, points: Array, look: dict[str, Any]) -> None:
    """Draw a trajectory in the plane, with an arrow half way along."""
    axes.plot(*points.T, **look)
    axes.plot(*points[0], "o", color=look["color"], mfc="white", markersize=5, zorder=3)
    axes.plot(*points[-1], "o", color=look["color"], markersize=5, zorder=4)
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


def draw_ground(axes: Axes, ground: Landscape | None) -> dict[str, Any]:
    """Draw what lies under the trajectories, and return the legend's entries."""
    ends: Any = {"color": "black", "marker": "o", "markersize": 5, "linestyle": ""}
    legend = {"start": Line2D([], [], mfc="white", **ends), "end": Line2D([], [], **ends)}
    return legend | (_draw_landscape(axes, ground) if ground else {})


def _draw_arrows(axes: Axes, ground: Landscape, arrows: Array) -> None:
    """All have one length, since a field's speed may vary by decades."""
    some = slice(ground.across.size // (2 * _ARROWS), None, ground.across.size // _ARROWS)
    sides = np.array([np.ptp(ground.across), np.ptp(ground.up)])[:, None, None]
    lengths = np.hypot(*(arrows[:, some, some] / sides))
    steps = arrows[:, some, some] / np.where(lengths > 0, lengths, np.nan) * 0.6 / _ARROWS
    look: Any = {"angles": "xy", "scale_units": "xy", "scale": 1, "pivot": "mid", "width": 0.004}
    axes.quiver(ground.across[some], ground.up[some], *steps, color="#999999", zorder=1, **look)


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
    if ground.arrows is not None:
        _draw_arrows(axes, ground, ground.arrows)
        legend["direction of −F"] = Line2D([], [], color="#999999", marker=r"$\rightarrow$", ls="")
    if ground.edges and np.any(ground.outside < 0):
        axes.contourf(
            *grid, ground.outside, [np.nanmin(ground.outside), 0], colors=_FEASIBLE, zorder=0
        )
        legend["within the inequalities" if ground.equalities else "feasible"] = Line2D(
            [], [], color=_FEASIBLE, linewidth=7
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
