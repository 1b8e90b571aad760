"""The data from which the page's script draws any instance's convergence, and its picture."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.markers import MarkerStyle

from harness.core.escaping import terminal_text
from harness.reports.figures import ending
from harness.reports.runs import CASE
from harness.reports.stored import Trace, picture_rank
from harness.reports.styles import Palette

# The points of all curves and of one, and the bytes of all pictures, in a page of a few megabytes.
_MOST_POINTS, _FEWEST_OF_A_RUN, _PICTURE_BYTES = 100_000, 6, 3_000_000


def cases_data(runs: pd.DataFrame, numbers: dict[str, int], total: int) -> str:
    """The data for each instance. `numbers` gives each method's index in `methods_data`, and the
    whole page has `total` runs.
    """
    runs, most = runs[runs.applies], max(_MOST_POINTS // total, _FEWEST_OF_A_RUN)
    rows = runs[["entrant", "status", "solved", "trace", "picture", "row"]].to_dict("records")
    groups: Any = runs.groupby(CASE, sort=False).indices
    by_case = {key: [rows[at] for at in places] for key, places in groups.items()}
    shown = {*map(id, _pictured([*by_case.values()], _PICTURE_BYTES * len(runs) / total))}
    cases = [
        {
            "title": terminal_text(f"{case} ({problem})"),
            "runs": [[numbers[r["entrant"]], _ending(r), _thinned(r["trace"], most)] for r in own],
            "pictures": [
                [
                    numbers[run["entrant"]],
                    _ending(run),
                    run["picture"].panels() if id(run) in shown else None,
                ]
                for run in _by_picture(own)
            ],
        }
        for (problem, case), own in by_case.items()
    ]
    if not cases:
        return ""
    # A grid search opens on its best combination.
    is_best = runs.is_best_validated.to_numpy()
    first = next((k for k, places in enumerate(groups.values()) if is_best[places].any()), 0)
    return script_text({"tol": runs.tol.iloc[0], "cases": cases, "first": first})


def _ending(run: dict[Any, Any]) -> str:
    return terminal_text(ending(run["status"], run["solved"]))


def _by_picture(runs: list[dict[Any, Any]]) -> list[dict[Any, Any]]:
    """The runs that have a picture, the best first."""
    drawn = [run for run in runs if run["picture"]]
    return sorted(drawn, key=lambda run: picture_rank(run["row"]))


def _pictured(cases: list[list[dict[Any, Any]]], room: float) -> Iterator[dict[Any, Any]]:
    """The runs whose pictures fit: each instance's best, then each one's second, and so on."""
    ranked = [pair for own in cases for pair in enumerate(_by_picture(own))]
    for _, run in sorted(ranked, key=lambda pair: pair[0]):
        if run["picture"].size <= room:
            room -= run["picture"].size
            yield run


def methods_data(methods: list[str], palette: Palette) -> str:
    def described(method: str) -> dict[str, Any]:
        marker = MarkerStyle((look := palette[method]).marker)
        corners: Any = marker.get_path().transformed(marker.get_transform()).vertices
        return look._asdict() | {
            "label": terminal_text(method),
            "corners": corners.round(2).tolist(),
        }

    return script_text([*map(described, methods)])


def _thinned(trace: Trace, most: int) -> dict[str, list[Any]]:
    """At most about that many points, among them the first, the best and the last."""
    if not trace:
        return {}
    count = trace["error"].size
    kept = sorted({*range(0, count, -(-count // most)), int(np.argmin(trace["error"])), count - 1})
    return {name: [*map(_short, values[kept].tolist())] for name, values in trace.items()}


def _short(value: float) -> float | None:
    return None if value != value else int(value) if value.is_integer() and value < 1e15 else value


def script_text(data: object) -> str:
    """JSON that cannot end the element that holds it."""
    text = json.dumps(data, separators=(",", ":"), check_circular=False)
    for character in "<>&":
        text = text.replace(character, f"\\u{ord(character):04x}")
    return text
