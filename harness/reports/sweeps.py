"""Figures of a quantity against the options that vary among the stored runs, or the tolerance."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm, Normalize

from harness.core.options import join_spec, typed
from harness.reports.canvas import Canvas, as_text
from harness.reports.figures import SMALLEST_ERROR
from harness.studies.sweeps import parts_of_label, varying

_COSTS = ("seconds", "evaluations", "flow_time")  # which count only where a run is solved
_FIRST = ("cv_error", "seconds", "error", "evaluations", "flow_time")
_NO_RESULT = (
    "objective_scale",
    "objective_uncertainty",
    "known_optimum",
    "success_rate",
    "folds_solved",
    "bias",
)
# The most lines, ticks and labelled cells that a figure can show.
_MOST_LINES, _MOST_TICKS, _MOST_WRITTEN = 14, 10, 64
_Variable = tuple[str, str]
"""A swept option: whose it is (the `problem`'s, the `method`'s or the `run`'s), and its name."""


class _Run(NamedTuple):
    method: str
    values: dict[_Variable, str]
    results: dict[str, float]

    def apart_from(self, *variables: _Variable) -> str:
        """This run's label: the method, and whatever else tells its line from the others."""
        name, options = parts_of_label(self.method)
        keys = {key for role, key in variables if role == "method"}
        own = join_spec(name, {key: value for key, value in options.items() if key not in keys})
        others = (pair for pair in self.values.items() if pair[0] not in variables)
        rest = [f"{key}={value}" for (role, key), value in others if role != "method"]
        return ", ".join([own if keys else self.method, *rest])


def sweep_figures(runs: pd.DataFrame) -> Iterator[Canvas]:
    """Yield the figures, with each quantity for every input before the next quantity, so that a
    limit on their number leaves out no input.
    """
    groups = _groups(runs[(runs.status != "unsupported") & (runs.series == "") & (runs.ranks == 1)])
    names = [name for own in groups.values() for run in own for name in run.results]
    for quantity in dict.fromkeys([*_FIRST, *names]):
        for title, own in groups.items():
            known = [run for run in own if quantity in run.results]
            if quantity in _FIRST or len({run.results[quantity] for run in known}) > 1:
                variables = [*dict.fromkeys(variable for run in known for variable in run.values)]
                for pair in combinations(variables, 2):
                    yield from _heat_maps(title[-1], known, pair, quantity)
                for variable in variables:
                    yield from _lines(title[-1], known, variable, quantity)


def _groups(runs: pd.DataFrame) -> dict[tuple[str, ...], list[_Run]]:
    problems, methods = (
        varying(runs[column].unique().tolist()) for column in ("problem", "method")
    )
    groups: dict[tuple[str, ...], list[_Run]] = defaultdict(list)
    if not (any(problems.values()) or any(methods.values()) or runs.tol.nunique() > 1):
        return groups
    columns = ["setting", "variant", "instance", "problem", "method", "tol", "solved", "metrics"]
    for run in runs[[*columns, "seconds", "evaluations", "error", "objective"]].to_dict("records"):
        swept, (name, options) = problems[run["problem"]], parts_of_label(run["problem"])
        fixed = join_spec(name, {key: value for key, value in options.items() if key not in swept})
        values = {("problem", key): value for key, value in swept.items()}
        values |= {("method", key): value for key, value in methods[run["method"]].items()}
        figures = {key: run[key] for key in ("seconds", "evaluations", "error", "objective")}
        results = {
            key: value
            for key, value in (run["metrics"] | figures).items()
            if type(value) in (int, float) and math.isfinite(value) and key not in _NO_RESULT
            if run["solved"] or key not in _COSTS
        }
        groups[run["setting"], run["variant"], f"{run['instance']} ({fixed})"].append(
            _Run(run["method"], values | {("run", "tol"): f"{run['tol']:g}"}, results)
        )
    for own in groups.values():
        if len({run.values["run", "tol"] for run in own}) == 1:
            for each in own:
                del each.values["run", "tol"]
    return groups


def _split(runs: list[_Run], *variables: _Variable) -> dict[str, list[_Run]]:
    """Split the runs into groups that differ in these options alone."""
    series = defaultdict(list)
    for run in runs:
        if all(variable in run.values for variable in variables):
            series[run.apart_from(*variables)].append(run)
    return series


def _levels(runs: list[_Run], variable: _Variable) -> list[Any]:
    values = [*dict.fromkeys(typed(run.values[variable]) for run in runs)]
    return values if any(isinstance(value, str) for value in values) else sorted(values)


def _is_log(quantity: str, values: list[float]) -> bool:
    return quantity in (*_COSTS, "error") and min(values) > 0


def _result(run: _Run, quantity: str) -> float:
    return max(run.results[quantity], SMALLEST_ERROR if quantity == "error" else -math.inf)


def _lines(title: str, runs: list[_Run], variable: _Variable, quantity: str) -> Iterator[Canvas]:
    series, name = _split(runs, variable), variable[1]
    if not any(len(own) > 1 for own in series.values()) or len(series) > 3 * _MOST_LINES:
        return
    shown = [run for own in series.values() for run in own]
    levels = _levels(shown, variable)
    is_numeric = not any(isinstance(level, str) for level in levels)
    is_wide = is_numeric and levels[0] > 0 and (name == "n" or levels[-1] >= 10 * levels[0])
    logs = "x" * is_wide + "y" * _is_log(quantity, [_result(run, quantity) for run in shown])
    fits = name == "n" and logs == "xy" and quantity in _COSTS
    canvas = Canvas(f"Sweep: {quantity} against {name}, {title}", name, quantity, logs)
    rows = []
    for label, own in series.items():
        points: list[Any] = [(typed(run.values[variable]), _result(run, quantity)) for run in own]
        points.sort(key=lambda point: levels.index(point[0]))
        x, y = [v if is_numeric else levels.index(v) for v, _ in points], [v for _, v in points]
        exponent = np.polyfit(np.log(x), np.log(y), 1)[0] if fits and len(set(x)) > 1 else None
        legend = label if exponent is None else f"{label}: exponent {exponent:.2f}"
        canvas.draw_method(label, x, y, legend, markevery=None)
        rows += [(label, *point, *[exponent] * fits) for point in points]
    canvas.use_rows(["series", name, quantity, *["exponent"] * fits], rows)
    if not is_numeric:
        _name_ticks(canvas.axes.xaxis, levels)
    yield canvas


def _heat_maps(
    title: str, runs: list[_Run], pair: tuple[_Variable, _Variable], quantity: str
) -> Iterator[Canvas]:
    for label, own in _split(runs, *pair).items():
        across, up = (_levels(own, variable) for variable in pair)
        if min(len(across), len(up)) < 2:
            continue
        names = [key for _, key in pair]
        rows: list[Any] = [
            (*(typed(run.values[v]) for v in pair), _result(run, quantity)) for run in own
        ]
        cells = np.full((len(up), len(across)), np.nan)
        for x, y, value in rows:
            cells[up.index(y), across.index(x)] = value
        canvas = Canvas(f"Sweep map: {quantity}, {label}, {title}", *names)
        scale = LogNorm() if _is_log(quantity, [row[2] for row in rows]) else Normalize()
        edges = (np.arange(len(levels) + 1) - 0.5 for levels in (across, up))
        mesh = canvas.axes.pcolormesh(*edges, cells, cmap="viridis_r", norm=scale)
        canvas.axes.grid(False)
        if cells.size <= _MOST_WRITTEN:
            for (i, j), value in np.ndenumerate(cells):
                ink = "white" if value == value and np.asarray(mesh.norm(value)) > 0.5 else "black"
                text = f"{value:.3g}" if value == value else "none"
                box = {"fc": "none", "ec": ink} if value == np.nanmin(cells) else None
                canvas.axes.text(j, i, text, color=ink, ha="center", va="center", size=7, bbox=box)
        else:
            canvas.axes.set_xlim(-0.5, 1.22 * len(across) - 0.5)  # room for the scale
            bar = canvas.figure.colorbar(mesh, canvas.axes.inset_axes((0.85, 0, 0.035, 1)))
            bar.ax.tick_params(labelsize=7)
        for axis, levels in ((canvas.axes.xaxis, across), (canvas.axes.yaxis, up)):
            _name_ticks(axis, levels)
        canvas.use_rows([*names, quantity], rows)
        yield canvas


def _name_ticks(axis: Any, levels: list[Any]) -> None:
    places = range(0, len(levels), -(-len(levels) // _MOST_TICKS))
    texts = (
        level if isinstance(level, str) else f"{level:.3g}" for level in levels[:: places.step]
    )
    axis.set_ticks(places, [as_text(text, 12) for text in texts])
