"""The data from which the page's script draws any instance's convergence, and its picture."""

import json
from typing import Any

import pandas as pd
from matplotlib.markers import MarkerStyle

from harness.core.escaping import terminal_text
from harness.reports.runs import CASE
from harness.reports.sections import picture_rank
from harness.reports.styles import style_of

_AXES = ("error", "seconds", "evaluations", "flow_time")
_MOST_POINTS, _FEWEST_OF_A_RUN = 100_000, 8  # in a page of a few megabytes


def cases_data(runs: pd.DataFrame, numbers: dict[str, int]) -> str:
    """The data for each instance. `numbers` gives each method's index in `methods_data`."""
    most = max(_MOST_POINTS // len(runs), _FEWEST_OF_A_RUN)
    names = ("entrant", "status", "solved", "trace", "picture")
    rows = [
        dict(zip(names, row, strict=True))
        for row in zip(*(runs[n].tolist() for n in names), strict=True)
    ]
    cases = []
    groups: Any = runs.groupby(CASE, sort=False).indices
    for (problem, case), places in groups.items():
        own = [rows[at] for at in places]
        shown = max((run for run in own if run["picture"]), key=picture_rank, default=None)
        cases.append(
            {
                "title": terminal_text(f"{case} ({problem})"),
                "runs": [[numbers[run["entrant"]], _thinned(run["trace"], most)] for run in own],
                "picture": shown["picture"] if shown else [],
                "by": terminal_text(f"{shown['entrant']} ({shown['status']})") if shown else "",
            }
        )
    return _script_text({"tol": runs.tol.iloc[0], "cases": cases})


def methods_data(methods: list[str]) -> str:
    def described(method: str) -> dict[str, Any]:
        marker = MarkerStyle((look := style_of(method)).marker)
        corners: Any = marker.get_path().transformed(marker.get_transform()).vertices
        return look._asdict() | {
            "label": terminal_text(method),
            "corners": corners.round(2).tolist(),
        }

    return _script_text([*map(described, methods)])


def _thinned(trace: dict[str, list[Any]], most: int) -> dict[str, list[Any]]:
    errors = trace.get("error", [])
    if len(errors) <= most:
        return {name: trace[name] for name in _AXES if name in trace}
    best = errors.index(min(filter(None, errors), default=errors[0]))
    kept = sorted({*range(0, len(errors), -(-len(errors) // most)), best, len(errors) - 1})
    return {name: [trace[name][k] for k in kept] for name in _AXES if name in trace}


def _script_text(data: Any) -> str:
    text = json.dumps(data, separators=(",", ":"), check_circular=False)
    for character in "<>&":
        text = text.replace(character, f"\\u{ord(character):04x}")
    return text
