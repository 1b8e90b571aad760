"""Figures of a quantity against the options that vary among the stored runs, or the tolerance."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations, pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.transforms import ScaledTranslation

from harness.reports.canvas import Canvas, Chart
from harness.reports.lettering import SMALL, as_text
from harness.reports.sweeps import COSTS, TOLERANCE, Point, Variable, levels_of, split, sweeps_of

_USUAL = ("cv_error", "seconds", "error", "evaluations", "flow_time")
# The most lines, ticks and labelled cells that a figure can show; and the most points of a line
# that the page can hide one by one.
_MOST_LINES, _MOST_TICKS, _MOST_WRITTEN, _MOST_APART = 42, 10, 64, 40
_CROSS = 9 / 72  # inches: a little more than its width
_UNSOLVED: dict[str, Any] = {"marker": "x", "markersize": 8, "color": "black", "linestyle": ""}


def sweep_figures(runs: pd.DataFrame) -> Iterator[Chart]:
    """Yield the figures, with each quantity for every input before the next quantity, so that a
    limit on their number leaves out no input.

    The usual ones are the costs and errors against each option, and one map.
    """
    sweeps = sweeps_of(runs)
    names = [name for points in sweeps.values() for point in points for name in point.results]
    for quantity in dict.fromkeys([*_USUAL, *names]):
        for (*_, title), points in sweeps.items():
            known = [point for point in points if quantity in point.results]
            if not known or (
                quantity not in _USUAL and len({p.results[quantity] for p in known}) < 2
            ):
                continue
            variables = [*dict.fromkeys(variable for point in known for variable in point.values)]
            is_mapped = quantity == ("cv_error" if "cv_error" in points[0].results else "seconds")
            for pair in combinations(variables, 2):
                yield from _maps(title, points, pair, quantity, is_mapped)
            for variable in variables:
                is_usual = quantity in _USUAL and (variable != TOLERANCE or len(variables) == 1)
                yield from _lines(title, points, variable, quantity, is_usual)


def _is_log(quantity: str, points: Sequence[Point]) -> bool:
    values = [point.results[quantity] for point in points if quantity in point.results]
    return quantity in (*COSTS, "error") and min(values) > 0


def _lines(
    title: str, points: list[Point], variable: Variable, quantity: str, is_usual: bool
) -> Iterator[Chart]:
    series, name = split(points, variable), variable[1]
    counts = (sum(quantity in point.results for point in own) for own in series.values())
    if max(counts, default=0) < 2 or len(series) > _MOST_LINES:
        return
    shown = [point for own in series.values() for point in own]
    levels = levels_of(shown, variable)
    is_numeric = not any(isinstance(level, str) for level in levels)
    is_wide = is_numeric and levels[0] > 0 and (name == "n" or levels[-1] >= 10 * levels[0])
    logs = ("x" if is_wide else "") + ("y" if _is_log(quantity, shown) else "")
    fits = name == "n" and logs == "xy" and quantity in COSTS

    def paint(canvas: Canvas) -> None:
        rows, crosses = [], Counter[tuple[float, str]]()
        for label, own in series.items():
            own = sorted(own, key=lambda point: levels.index(point.at(variable)))
            x = [p.at(variable) if is_numeric else levels.index(p.at(variable)) for p in own]
            y = [point.results.get(quantity, np.nan) for point in own]
            sizes, costs = np.array([x, y], float)[:, np.isfinite(y)]
            is_fitted = fits and len({*sizes}) > 1
            exponent = np.polyfit(np.log(sizes), np.log(costs), 1)[0] if is_fitted else None
            remark = "" if exponent is None else f": exponent {exponent:.2f}"
            _draw_series(canvas, label, remark, own, x, y, crosses)
            fitted = [exponent] if fits else []
            for p in (point for point in own if quantity in point.results):
                rows.append((label, p.at(variable), p.results[quantity], *fitted, p.is_solved))
        canvas.use_rows(["series", name, quantity, *(["exponent"] if fits else []), "solved"], rows)
        if not all(point.is_solved for point in shown):
            canvas.explain("not solved", **_UNSOLVED)
        if not is_numeric:
            _name_ticks(canvas.axes.xaxis, levels)

    heading = f"Sweep: {quantity} against {name}, {title}"
    yield Chart(heading, name, quantity, paint, logs, "" if is_numeric else "x", is_usual)


def _draw_series(
    canvas: Canvas,
    label: str,
    remark: str,
    points: list[Point],
    x: list[float],
    y: list[float],
    crosses: Counter[tuple[float, str]],
) -> None:
    """Each point may be a method of its own, so it is a part of its own. An unsolved run is crossed
    out; if it has no value, at the top edge. `crosses` counts those at each place, so that a
    further one goes beside them.
    """
    look, axes, methods = canvas.palette[label], canvas.axes, [point.entrant for point in points]
    whole = canvas.part(methods, needs_all=False)
    style: Any = look.style | {"linewidth": 1.3}
    canvas.explain(label + remark, gid=whole, **style)
    if len({*methods}) == 1 or len(points) > _MOST_APART:
        axes.plot(x, y, gid=whole, **style)
    else:
        for k, pair in enumerate(pairwise(methods)):
            axes.plot(x[k : k + 2], y[k : k + 2], gid=canvas.part(pair), **style | {"marker": ""})
        for method, *place in zip(methods, x, y, strict=True):
            axes.plot(*place, gid=canvas.part([method]), **style)
    for point, at, value in zip(points, x, y, strict=True):
        if not point.is_solved:
            mark: Any = _UNSOLVED | {"color": look.colour, "gid": canvas.part([point.entrant])}
            shift, frame = _CROSS * crosses[at, f"{value:.2g}"], axes.transData
            crosses[at, f"{value:.2g}"] += 1
            if value != value:
                frame = axes.get_xaxis_transform()
                axes.margins(y=0.12)
                axes.update_datalim([(at, 1)], updatey=False)
            else:
                axes.update_datalim([(at, value)])
            beside = ScaledTranslation(shift, 0, canvas.figure.dpi_scale_trans)
            mark |= {"transform": frame + beside, "clip_on": False}
            axes.add_artist(Line2D([at], [value if value == value else 1], **mark))
    axes.autoscale_view()


def _maps(
    title: str, points: list[Point], pair: tuple[Variable, Variable], quantity: str, is_usual: bool
) -> Iterator[Chart]:
    for label, own in split(points, *pair).items():
        sides = [levels_of(own, variable) for variable in pair]
        if min(map(len, sides)) > 1 and any(quantity in point.results for point in own):
            paint = partial(_draw_map, own, pair, sides, quantity)
            (_, across), (_, up), heading = *pair, f"Sweep map: {quantity}, {label}, {title}"
            yield Chart(heading, across, up, paint, fixed="xy", is_usual=is_usual)


def _draw_map(
    points: list[Point], pair: Sequence[Variable], sides: list[Any], quantity: str, canvas: Canvas
) -> None:
    """An unsolved run's cell is hatched and has no colour, since its value proves nothing."""
    axes, (across, up) = canvas.axes, sides
    places = [(across.index(point.at(pair[0])), up.index(point.at(pair[1]))) for point in points]
    values = [point.results.get(quantity, np.nan) for point in points]
    solved = [v for p, v in zip(points, values, strict=True) if p.is_solved and v == v]
    kind = LogNorm if _is_log(quantity, points) else Normalize
    scale, colours = kind(min(solved, default=1), max(solved, default=1)), colormaps["viridis_r"]
    # Of any other quantity, we do not know whether less is better.
    best = min(solved, default=None) if quantity in COSTS or quantity.endswith("error") else None
    is_written = len(across) * len(up) <= _MOST_WRITTEN
    # Enough digits that cells of different colours do not all read the same.
    digits = next((k for k in (3, 4, 5) if len({f"{v:.{k}g}" for v in solved}) > 1), 3)
    for point, (x, y), value in zip(points, places, values, strict=True):
        counts, part = point.is_solved and value == value, canvas.part([point.entrant])
        depth = float(scale(value)) if counts else 0.0
        look = {"fc": colours(depth)} if counts else {"fc": "white", "ec": "#bbbbbb"}
        hatch = "" if point.is_solved else "///"
        axes.add_artist(Rectangle((x - 0.5, y - 0.5), 1, 1, lw=0, hatch=hatch, gid=part, **look))
        if is_written:
            lines = [] if np.isnan(value) else [f"{value:.{digits}g}"]
            if not point.is_solved:
                lines.append("unsolved")
            ink = "white" if depth > 0.5 else "black"
            box = {"fc": "none", "ec": ink} if counts and value == best else None
            style: Any = {"ha": "center", "va": "center", "size": SMALL - 1, "gid": part}
            axes.text(x, y, "\n".join(lines), color=ink, bbox=box, **style)
    axes.set(xlim=(-0.5, len(across) - 0.5), ylim=(-0.5, len(up) - 0.5))
    axes.grid(False)
    if not is_written:
        bar = canvas.figure.colorbar(
            ScalarMappable(scale, colours), ax=axes, label=as_text(quantity)
        )
        bar.ax.tick_params(labelsize=SMALL)
        if len(solved) < len(points):
            canvas.explain("hatched: not solved")
    for axis, levels in ((axes.xaxis, across), (axes.yaxis, up)):
        _name_ticks(axis, levels)
    rows = [(*map(p.at, pair), v, p.is_solved) for p, v in zip(points, values, strict=True)]
    canvas.use_rows([*(key for _, key in pair), quantity, "solved"], rows)


def _name_ticks(axis: Any, levels: list[Any]) -> None:
    places = range(0, len(levels), -(-len(levels) // _MOST_TICKS))
    texts = (level if isinstance(level, str) else f"{level:g}" for level in levels[:: places.step])
    axis.set_ticks(places, [as_text(text, 12) for text in texts])
