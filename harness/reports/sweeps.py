"""Finding the sweeps among stored runs: the options that vary, or the tolerance."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from itertools import takewhile
from typing import Any, NamedTuple

import pandas as pd

from harness.core.options import join_spec, typed
from harness.reports.figures import SMALLEST_ERROR
from harness.studies.sweeps import parts_of_label, varying

Variable = tuple[str, str]
"""A swept option: whose it is (the `problem`'s, the `method`'s or the `run`'s), and its name."""
TOLERANCE: Variable = ("run", "tol")
COSTS = ("seconds", "evaluations", "flow_time")
"""They count only where a run is solved."""
_NO_RESULT = (
    *("objective_scale", "objective_uncertainty", "known_optimum", "success_rate"),
    *("folds_solved", "bias", "reference_seconds"),
)


class Point(NamedTuple):
    """One run of a sweep."""

    method: str
    label: str
    entrant: str
    is_solved: bool
    values: dict[Variable, str]
    results: dict[str, float]

    def at(self, variable: Variable) -> Any:
        return typed(self.values[variable])


def sweeps_of(runs: pd.DataFrame) -> dict[tuple[str, ...], list[Point]]:
    """The runs on each input under each set of conditions. A key ends in the input's title."""
    runs = runs[runs.applies & (runs.series == "") & (runs.ranks == 1)]
    problems, methods = (varying(runs[name].unique().tolist()) for name in ("problem", "method"))
    sweeps: dict[tuple[str, ...], list[Point]] = defaultdict(list)
    if not (any(problems.values()) or any(methods.values()) or runs.tol.nunique() > 1):
        return sweeps
    figures = ("seconds", "evaluations", "error", "objective")
    names = ("setting", "variant", "instance", "problem", "method", "label", "entrant", "twin")
    for run in runs[[*names, "tol", "solved", "metrics", *figures]].to_dict("records"):
        swept, (name, options) = problems[run["problem"]], parts_of_label(run["problem"])
        fixed = join_spec(name, {key: value for key, value in options.items() if key not in swept})
        values = {("problem", key): value for key, value in swept.items()}
        values |= {("method", key): value for key, value in methods[run["method"]].items()}
        results = {
            key: max(value, SMALLEST_ERROR) if key == "error" else value
            for key, value in (run["metrics"] | {key: run[key] for key in figures}).items()
            if type(value) in (int, float) and math.isfinite(value) and key not in _NO_RESULT
            if run["solved"] or key not in COSTS
        }
        values[TOLERANCE] = f"{run['tol']:g}"
        title = f"{run['instance']} ({fixed}){run['twin']}"
        point = Point(run["method"], run["label"], run["entrant"], run["solved"], values, results)
        sweeps[run["setting"], run["variant"], title].append(point)
    for points in sweeps.values():
        if len({point.values[TOLERANCE] for point in points}) == 1:
            for point in points:
                del point.values[TOLERANCE]
    return sweeps


def split(points: list[Point], *variables: Variable) -> dict[str, list[Point]]:
    """Split the runs into series that differ in these options alone, each under its label."""
    keys, series = {key for role, key in variables if role == "method"}, defaultdict(list)
    for point in points:
        if all(variable in point.values for variable in variables):
            name, options = parts_of_label(point.method)
            method = join_spec(name, {k: value for k, value in options.items() if k not in keys})
            others = (pair for pair in point.values.items() if pair[0] not in variables)
            rest = [f"{key}={value}" for (role, key), value in others if role != "method"]
            series[method, *rest].append(point)
    short = [
        ", ".join([common_label({p.method: p.label for p in own}) or method, *rest])
        for (method, *rest), own in series.items()
    ]
    labels = short if len({*short}) == len(short) else [*map(", ".join, series)]
    return dict(zip(labels, series.values(), strict=True))


def common_label(labels: Mapping[str, str | None]) -> str:
    """What some methods' short labels have in common, as `ZNN` for `ZNN γ=1` and `ZNN γ=10`.

    It is empty unless each has one.
    """
    texts = [label for method, label in labels.items() if label and label != method]
    if len(texts) < len(labels):
        return ""
    shared = "".join(c[0] for c in takewhile(lambda c: len({*c}) == 1, zip(*texts, strict=False)))
    return shared if len(texts) == 1 else re.sub(r"[\s,(]*[^\s,(]*$", "", shared, count=1)


def levels_of(points: list[Point], variable: Variable) -> list[Any]:
    values = [*dict.fromkeys(point.at(variable) for point in points)]
    return values if any(isinstance(value, str) for value in values) else sorted(values)
