"""The history in asv's result files."""

import itertools
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from harness.core.errors import warn
from harness.reports.canvas import Canvas
from harness.reports.styles import Style

_COLUMNS = ["machine", "benchmark", "case", "date", "commit", "value"]
_MOST_SERIES, _MOST_COMMITS = 8, 8  # lines and ticks that fit a figure


def read_history(folder: Path) -> pd.DataFrame:
    """Read asv's results from the folder, or from one up to two levels below it."""
    values: list[list[Any]] = []
    for path in sorted(
        path for depth in (1, 2, 3) for path in folder.glob("*/" * (depth - 1) + "*.json")
    ):
        try:
            result = json.loads(path.read_bytes())
            if isinstance(result, dict) and "commit_hash" in result:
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
                benchmark,
                name,
                result["date"],
                result["commit_hash"][:7],
                value,
            ]


def history_figures(history: pd.DataFrame) -> Iterator[Canvas]:
    """For each machine and benchmark, draw the history of the parameter values that have changed
    the most.
    """
    for (machine, benchmark), own in history.groupby(["machine", "benchmark"]):
        commits = own.commit.unique()[-_MOST_COMMITS:].tolist()
        table = own.pivot_table(index="commit", columns="case", values="value").reindex(commits)
        name = str(benchmark).rpartition(".")[2]
        unit = (
            "seconds"
            if name.startswith("time_")
            else "bytes"
            if name.startswith("peakmem_")
            else name.removeprefix("track_")
        )
        canvas = Canvas(f"{name} on {machine}", "commit", unit)
        for k, case in enumerate(
            (table.max() / table.min()).fillna(1).nlargest(_MOST_SERIES).index
        ):
            canvas.draw(case, range(len(commits)), table[case], **Style.numbered(k).style)
        canvas.axes.set_xticks(range(len(commits)), commits, fontsize=6, parse_math=False)
        canvas.axes.set_yscale("log" if (table.stack().dropna() > 0).all() else "linear")
        yield canvas
