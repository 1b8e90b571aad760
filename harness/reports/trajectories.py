"""The figure of `harness trace`: the variables and errors against t, and the phase portrait."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from harness.core.errors import InputError, unknown_name
from harness.measuring.trace_points import MEASURES, Trajectory
from harness.reports import lettering
from harness.reports.figures import SMALLEST_ERROR
from harness.reports.lettering import as_text
from harness.reports.portraits import draw_ground, draw_path
from harness.reports.styles import COLOURS, Palette
from harness.studies.layout import Layout
from harness.studies.traces import Traces

# Up to this many variables get a panel each; more go into one.
_MOST_PANELS = 3
_MOST_OUTPUTS, _MOST_LINES = 6, 50  # panels that fit on a page, and lines that fit in one
# Inches: the height of a variable's panel, the width of a column of panels, and the least width
# at which the phase portrait stands beside them.
_STRIP, _COLUMN, _TWO_COLUMNS = 1.1, 4.8, 5.5
_TALL, _MIDDLING = 2.5, 1.5  # the heights of the portrait and of an error's panel, in such strips
_MARKERS = 5  # along a method's line, to tell it by in greyscale
_OWN_PANELS = ("plane", "variables", "objective", "error", *MEASURES)
_ERRORS = {
    "distance": "‖x − x*‖",
    "suboptimality": "|f − f*|",
    "violation": "violation",
    "error": "error",
}
"""The panels that are logarithmic by default, and their labels."""
_TAIL = 0.3  # of the axis of time: where a reference slope begins


def trace_figure(
    traces: Traces,
    layout: Layout | None = None,
    panels: Sequence[str] = (),
    on: object = None,
    slopes: Sequence[float] = (),
) -> Figure:
    """Draw the chosen panels, by default the usual ones.

    `on` is a matplotlib figure to fill; or axes, for one panel; or a mapping of panels to axes.
    """
    layout, labels = layout or Layout(), traces.labels
    if isinstance(on, Axes):
        on = {_only(panels or _usual_errors(traces)[:1]): on}
    _checked([*filter(None, layout.yscales)], traces)
    keys = _checked([*on] if isinstance(on, Mapping) else panels, traces)
    if isinstance(on, Mapping):
        axes, figure = dict(on), next(iter(on.values())).figure
    else:
        axes = _arranged(figure := on or Figure(_usual_size(keys)), keys, layout)
    for key, own in axes.items():
        _name_axes(own, key, traces, layout)
    legend = _draw(traces, labels, axes)
    for own in (own for key, own in axes.items() if key != "plane" and own.get_yscale() == "log"):
        _draw_slopes(own, slopes)
    if isinstance(on, Mapping):
        first = next(iter(axes.values()))
        lettering.add_legend(first, legend)
        if layout.title:
            first.set_title(as_text(layout.title))
    else:
        alone = [labels.get(method, method) for method in traces.methods if not traces.methods[1:]]
        title = ": ".join([traces.title, *alone]) if layout.title is None else layout.title
        lettering.add_title_and_legend(figure, title, legend, not (on or layout.size))
    lettering.choose_fonts(figure)
    return figure


def _only(panels: Sequence[str]) -> str:
    if len(panels) > 1:
        raise InputError("one pair of axes takes one panel; pass a mapping of panels to axes")
    return panels[0]


def _outputs(traces: Traces) -> list[str]:
    return [*dict.fromkeys(name for way in traces.found.values() for name in way.outputs)]


def _checked(panels: Sequence[str], traces: Traces) -> list[str]:
    """The panels to draw. A variable whose name is taken has `_` after it, as in the table."""
    variables = traces.headings
    plane = ["plane"] if len(traces.names) == 2 else []
    outputs = [name for name in _outputs(traces) if name not in (*variables, *_OWN_PANELS)]
    known = [*plane, "variables", *variables, *outputs, "objective", *_ERRORS]
    for name in (name for name in panels if name not in known):
        raise InputError(unknown_name("panel", name, known))
    errors = _usual_errors(traces)
    usual = ["variables"] if len(variables) > _MOST_PANELS else variables
    return [*dict.fromkeys(panels or [*plane, *usual, *outputs[:_MOST_OUTPUTS], *errors])]


def _usual_errors(traces: Traces) -> list[str]:
    """The measures that are known and not always 0; without a solution, the certificate's."""
    sizes = np.nan_to_num(np.abs(np.vstack([way.measures for way in traces.found.values()])))
    known = [name for name, column in zip(MEASURES, sizes.T, strict=True) if column.any()]
    return known if "distance" in known else ["error", *known]


def _draw_slopes(axes: Axes, slopes: Sequence[float]) -> None:
    """Each is tᵏ if t is on a log axis, and otherwise exp(kt). It just touches the first curve."""
    if not (slopes and axes.lines):
        return
    is_power, limits = axes.get_xscale() == "log", axes.get_ylim()
    t, y = np.array(axes.lines[0].get_data(), float)
    if (t := t[y > 0]).size < 2:
        return
    along, heights = np.log(t) if is_power else t, np.log(y[y > 0])
    is_late = along >= along[0] + _TAIL * (along[-1] - along[0])
    for slope in slopes:
        line = slope * along[is_late]
        line = np.exp(line + np.max(heights[is_late] - line))
        axes.plot(t[is_late][[0, -1]], line[[0, -1]], color="grey", linestyle=":", linewidth=1)
        text = f"$t^{{{slope:g}}}$" if is_power else f"$e^{{{slope:g}t}}$"
        look: Any = {"textcoords": "offset points", "color": "dimgrey", "size": lettering.SMALL}
        axes.annotate(text, (t[is_late][0], line[0]), (2, 2), **look)
        limits = limits[0], max(limits[1], 30 * line[0])
    axes.set_ylim(limits)


def _heights(keys: Sequence[str]) -> list[float]:
    usual = dict.fromkeys(_ERRORS, _MIDDLING) | {"plane": _TALL, "variables": _TALL}
    return [usual.get(key, 1.0) for key in keys] if len(keys) > 1 else [_TALL]


def _usual_size(keys: Sequence[str]) -> tuple[float, float]:
    timed = [key for key in keys if key != "plane"]
    if not timed:
        return _COLUMN, _COLUMN
    return _COLUMN * (2 if "plane" in keys else 1.25), _STRIP * sum(_heights(timed)) + 0.7


def _arranged(figure: Any, keys: Sequence[str], layout: Layout) -> dict[str, Axes]:
    """The panels against t stand in one column, and share their axis of time."""
    if layout.size:
        figure.set_size_inches(layout.size)
    figure.set_layout_engine("constrained")
    timed = [key for key in keys if key != "plane"]
    is_beside = "plane" in keys and timed and figure.get_figwidth() >= _TWO_COLUMNS
    column = timed if is_beside else sorted(keys, key="plane".__ne__)
    rows = [["plane", key] if is_beside else [key] for key in column]
    axes = figure.subplot_mosaic(rows, height_ratios=_heights(column), empty_sentinel=None)
    for key, own in axes.items():
        lettering.dress(own)
        if key in timed[:-1]:
            own.sharex(axes[timed[-1]])
            own.tick_params(labelbottom=False)
    figure.align_ylabels([axes[key] for key in timed])
    return {key: axes[key] for key in keys}


def _name_axes(axes: Axes, key: str, traces: Traces, layout: Layout) -> None:
    if key == "plane":
        axes.set(xlabel=as_text(traces.names[0]), ylabel=as_text(traces.names[1]))
        axes.grid(False)
        return
    labels = _ERRORS | dict(zip(traces.headings, traces.names, strict=True))
    axes.set_ylabel(as_text(labels.get(key, key)))
    if axes.xaxis.get_major_ticks(1)[0].label1.get_visible():
        axes.set_xlabel("t")
    axes.margins(x=0)
    lettering.set_scale(axes, "x", layout.xscale)
    usual = (layout.scale_of() or "log") if key in _ERRORS else None
    lettering.set_scale(axes, "y", layout.scale_of(key) or usual)


def _draw(traces: Traces, labels: Mapping[str, str], axes: Mapping[str, Axes]) -> dict[str, Any]:
    """Draw each trajectory in each panel, and return the legend's entries."""
    palette = Palette.of(traces.methods)
    is_alone = len(traces.methods) == 1
    legend = dict[str, Any]()
    for (method, start), way in traces.found.items():
        # With one method, the colours are free for its starts, or for the variables of one panel.
        look: dict[str, Any] = {"color": COLOURS[start % len(COLOURS)], "linewidth": 1.2}
        if not is_alone:
            look |= palette[method].style | {"markersize": 3.5}
            legend[labels.get(method, method)] = Line2D([], [], **look)
        for key, own in axes.items():
            if key == "plane":
                draw_path(own, way.table[:, 3:], look | {"marker": ""})
                continue
            t, values = way.table[:, 0], _values(way, key, traces.headings)
            if own.get_yscale() == "log":  # 0 has no place there, and would end in a cliff
                values = np.where(values > 0, values, np.nan)
            shown = t > 0 if own.get_xscale() == "log" else slice(None)
            offset = (1 + traces.methods.index(method)) / (1 + len(traces.methods))
            marked: Any = {} if is_alone else {"markevery": _marked(own, t[shown], offset)}
            lines = own.plot(t[shown], values[shown], **look, **marked) if values.size else []
            if is_alone and "variables" in axes:
                for j, line in enumerate(lines):
                    line.set_color(COLOURS[j % len(COLOURS)] if key == "variables" else "black")
    if is_alone and "variables" in axes:
        colours = zip(traces.names, COLOURS, strict=False)
        legend |= {name: Line2D([], [], color=colour) for name, colour in colours}
    return legend | (draw_ground(axes["plane"], traces.landscape) if "plane" in axes else {})


def _marked(axes: Axes, t: Any, offset: float) -> list[int]:
    """Points that are evenly spaced along the axis of time, however much the curve swings."""
    if not t.size:
        return []
    along = np.log(t) if axes.get_xscale() == "log" else t
    places = along[0] + (np.arange(_MARKERS) + offset) / _MARKERS * (along[-1] - along[0])
    return [*np.searchsorted(along, places)]


def _values(way: Trajectory, key: str, variables: list[str]) -> Any:
    if key in variables:
        return way.table[:, 3 + variables.index(key)]
    own = {"objective": way.table[:, 1], "variables": way.table[:, 3:]}
    own["error"] = np.maximum(way.table[:, 2], SMALLEST_ERROR)
    own |= dict(zip(MEASURES, np.abs(way.measures).T, strict=True))
    return own[key] if key in own else way.outputs.get(key, way.table[:, :0])[:, :_MOST_LINES]
