"""The large parts of a stored run, in the form in which a report can hold thousands of them."""

import json
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from harness.core.vectors import Vector
from harness.measuring.results import Row, in_step
from harness.reports.summary import is_best_answer

AXES = ("error", "seconds", "evaluations", "flow_time")
Trace = dict[str, Vector]
_NUMBER_BYTES, _PANEL_BYTES = 8, 300  # of JSON, for a number of four digits and for the labels


def trace_of(record: dict[str, Any], row: Row) -> Trace:
    """The run's errors against its costs, in the order of time; empty if it has none.

    A solved run's curve first meets the tolerance at the row's `seconds`.
    """
    given = in_step(record.get("trace") or {}, row)
    trace = {name: np.array(given[name], float) for name in AXES if given.get(name)}
    if "error" not in trace or "seconds" not in trace:
        return {}
    errors, seconds = trace["error"], trace["seconds"]
    # A method's own estimate may pass before its answer does.
    is_checked = np.array(given.get("checked") or True, bool)
    kept = np.isfinite(errors) & (is_checked | (errors > (row.tol or 0.0)))
    if row.status == "solved":  # a baseline's earlier, failed call may have been the longer one
        kept &= seconds <= seconds[-1]
    order = np.flatnonzero(kept)[np.argsort(seconds[kept], kind="stable")]
    return {name: v[order] for name, v in trace.items() if np.isfinite(v[order]).any()}


class StoredPicture(NamedTuple):
    """Where a run's picture lies in its store. It is read again only if it is to be shown."""

    path: Path
    offset: int
    size: int
    """About the bytes of its JSON."""

    @classmethod
    def of(cls, record: dict[str, Any], path: Path, offset: int) -> "StoredPicture | None":
        if not (panels := record.get("picture")):
            return None
        numbers = sum(2 * len(each["x"]) for panel in panels for each in panel.get("series", ()))
        size = _NUMBER_BYTES * numbers + sum(
            len(panel.get("png", "")) + _PANEL_BYTES for panel in panels
        )
        return cls(path, offset, size)

    def panels(self) -> list[dict[str, Any]]:
        with self.path.open("rb") as file:
            file.seek(self.offset)
            return json.loads(file.readline())["picture"]


def picture_rank(row: Row) -> tuple[int, float]:
    """The winner's picture comes first; and without an answer, that of the least error."""
    if row.is_answer:
        return (0 if is_best_answer(row) else 1), row.seconds or 0.0
    return 2, math.inf if row.error is None else row.error
