"""The figure of `harness accuracy`: the global error against the step, and against the work."""

from typing import Any

from matplotlib.figure import Figure

from harness.reports import lettering
from harness.reports.figures import SMALLEST_ERROR
from harness.reports.styles import Palette
from harness.reports.sweeps import common_label
from harness.studies.accuracy import Accuracies
from harness.studies.layout import Layout

_SIZE = (7.0, 3.0)  # inches: a page's width
_ACROSS = {"mean_step": "step", "evaluations": "evaluations of the velocity"}


def accuracy_figure(found: Accuracies, layout: Layout, on: Any = None) -> Figure:
    figure = on or Figure(layout.size or _SIZE)
    figure.set_layout_engine("constrained")
    palette, legend = Palette.of([*found.curves]), {}
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (column, meaning) in zip(panels, _ACROSS.items(), strict=True):
        lettering.dress(axes)
        axes.set_xlabel(meaning)
        lettering.set_scale(axes, "x", layout.xscale or "log")
        lettering.set_scale(axes, "y", layout.scale_of() or "log")
        for curve, rows in found.curves.items():
            name = common_label({row["method"]: found.labels.get(row["method"]) for row in rows})
            order = "" if rows[0]["order"] is None else f": order {rows[0]['order']:.2f}"
            points = sorted((row[column], max(row["global_error"], SMALLEST_ERROR)) for row in rows)
            style = palette[curve].style | {"linewidth": 1.2}
            (legend[(name or curve) + order],) = axes.plot(*zip(*points, strict=True), **style)
    panels[0].set_ylabel("global error")
    title = found.title if layout.title is None else layout.title
    lettering.add_title_and_legend(figure, title, legend, not (on or layout.size))
    lettering.choose_fonts(figure)
    return figure
