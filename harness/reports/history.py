"""The history in asv's result files."""

import itertools
import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from harness.core.errors import warn
from harness.reports.canvas import Canvas, Chart

_COLUMNS = ["machine", "environment", "benchmark", "version", "case", "date", "commit", "value"]
_UNITS = {"time": "seconds", "peakmem": "bytes"}
_MOST_SERIES, _MOST_COMMITS = 8, 8  # lines and ticks that fit a figure


def read_history(*folders: Path) -> pd.DataFrame:
    """Read asv's results from the folders, or from those up to three levels below them."""
    values: list[list[Any]] = []
    patterns = ["*/" * depth + "*.json" for depth in range(4)]
    for path in sorted({path for at in folders for each in patterns for path in at.glob(each)}):
        try:
            result = json.loads(path.read_bytes())
            if isinstance(result, dict) and {"commit_hash", "results"} <= result.keys():
                values += _values(result)
        except (OSError, ValueError, KeyError, TypeError):
            warn(f"{path}: not readable as an asv result")
    return pd.DataFrame(values, columns=_COLUMNS).dropna().sort_values("date", kind="stable")


def _values(result: dict[str, Any]) -> Iterator[list[Any]]:
    for benchmark, cells in result["results"].items():
        entry = dict(zip(result["result_columns"], cells, strict=False))
        cases = itertools.product(*entry.get("params") or ())
        for case, value in zip(cases, entry["result"] or (), strict=False):
            name = ", ".join(part.strip("'") for part in case) or benchmark.rpartition(".")[2]
            yield [
                result["params"]["machine"],
                result.get("env_name") or "",
                benchmark,
                entry.get("version") or "",
                name,
                result["date"],
                result["commit_hash"][:7],
                value,
            ]


def history_figures(history: pd.DataFrame) -> Iterator[Chart]:
    """Draw the history of each benchmark, for the parameter values that have changed the most.

    As in asv, machines, environments and the versions of a benchmark are never mixed. Times come
    first, and the latest version before the earlier ones.
    """
    groups = history[::-1].groupby(["machine", "environment", "benchmark", "version"], sort=False)
    several_environments = history.environment.nunique() > 1
    versions = history.groupby("benchmark").version.nunique()
    for key, own in sorted(groups, key=lambda group: ".time_" not in str(group[0][2])):
        machine, environment, benchmark, version = map(str, key)
        name, title = benchmark.rpartition(".")[2], f"{benchmark} on {machine}"
        if several_environments:
            title += f", {environment}"
        if versions[benchmark] > 1:
            title += f", version {version[:7]}"
        unit = _UNITS.get(name.partition("_")[0], name.removeprefix("track_"))
        logs = "y" if (own.value > 0).all() else ""
        yield Chart(title, "commit", unit, partial(_draw_history, own), logs, fixed="x")


def _draw_history(history: pd.DataFrame, canvas: Canvas) -> None:
    """The rows come with the latest first."""
    commits = history.commit.unique()[:_MOST_COMMITS][::-1].tolist()
    table = history.drop_duplicates(["commit", "case"])
    table = table.pivot(index="commit", columns="case", values="value").reindex(commits)
    for case in sorted((table.max() / table.min()).fillna(1).nlargest(_MOST_SERIES).index):
        canvas.draw(case, range(len(commits)), table[case], **canvas.palette[case].style)
    canvas.axes.set_xticks(range(len(commits)), commits, rotation=30, ha="right", parse_math=False)
