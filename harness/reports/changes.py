"""Changes between two sets of runs: their table, their verdict, and finding them in two stores."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from harness.core.errors import counted
from harness.measuring.results import Row
from harness.reports.exports import Exported, markdown_text
from harness.studies.regressions import (
    Change,
    Kind,
    Thresholds,
    answer_change,
    by_severity,
    count_change,
    counted_work,
    ranges_overlap,
)
from harness.studies.statistics import Ratio, log_ratio

_SAME_RUN = ["problem", "instance", "variant", "method", "ranks", "terms"]
_COLUMNS = [
    *("change", "problem", "instance", "method", "tol", "measure", "before", "now", "ratio"),
    *("interval", "remark"),
]


class Compared(NamedTuple):
    problem: str
    instance: str
    method: str
    tol: float | None
    found: Change


class Changes:
    """The verdict on each run that two sets have in common, the worst first."""

    def __init__(self, runs: Iterable[Compared], notes: Iterable[str] = ()) -> None:
        applying = (run for run in runs if not run.found.before == run.found.now == "unsupported")
        self.runs = sorted(applying, key=lambda run: by_severity(run.found))
        self.notes = [*notes]
        """Sentences on what was not compared."""
        self._counts = Counter(run.found.change for run in self.runs)

    @property
    def exit_status(self) -> int:
        """1 for a regression, and 2 if no run had an answer on both sides to compare."""
        if self._counts["regression"]:
            return 1
        return 0 if any(run.found.measure != "status" for run in self.runs) else 2

    @property
    def verdict(self) -> str:
        counts, total = self._counts, len(self.runs)
        if self.exit_status == 2:
            cause = "no run has an answer on both sides" if total else "no run is on both sides"
            return f"Nothing could be compared: {cause}."
        among = counted(total, "run")
        worse = counts["regression"]
        text = f"Regression in {worse} of {among}." if worse else f"No regression found in {among}."
        if counts["cannot tell"]:
            text += f" For {counts['cannot tell']}, the times cannot tell either way."
        return f"{text} Gain in {counts['gain']}." if counts["gain"] else text

    def listed(self, unchanged: bool = False) -> list[Compared]:
        return [run for run in self.runs if unchanged or run.found.change != "same"]

    def table(self, unchanged: bool = False) -> Exported:
        rows = [_cells(run) for run in self.listed(unchanged)]
        table = pd.DataFrame(rows, columns=_COLUMNS).astype({"ratio": float, "tol": float})
        texts = {
            side: [_text(*cell) for cell in zip(table.measure, table[side], strict=True)]
            for side in ("before", "now")
        }
        return Exported(table, texts, mixed=("before", "now"))

    def markdown(self) -> str:
        """The verdict and the changed runs; and, folded away, all the runs."""
        parts = [f"### {self.verdict}\n"]
        if self.listed():
            parts.append(self.table().markdown())
        parts += [f"{markdown_text(note)}\n" for note in self.notes]
        if self.runs:
            every_run = self.table(unchanged=True).markdown()
            parts.append(f"<details><summary>Every run</summary>\n\n{every_run}\n</details>\n")
        return "\n".join(parts)


def _cells(run: Compared) -> list[Any]:
    found, ratio = run.found, run.found.ratio
    interval = f"{ratio.low:.2f} to {ratio.high:.2f}" if ratio and ratio.low < ratio.high else ""
    figures = [found.measure, found.before, found.now, ratio and ratio.estimate, interval]
    return [found.change, *run[:4], *figures, found.remark]


def _text(measure: str, value: float | str) -> str:
    digits = 4 if measure.endswith("seconds") else 9
    return value if isinstance(value, str) else f"{value:.{digits}g}"


def stored_changes(runs: pd.DataFrame, earlier: pd.DataFrame, thresholds: Thresholds) -> Changes:
    """Compare the runs that two stores have in common; on the same machine and under the same time
    limit, where both have that.
    """
    pairs = runs.merge(earlier, on=_SAME_RUN, suffixes=("", "_before"))
    for name in ("host", "time_limit"):
        is_same = pairs[name] == pairs[f"{name}_before"]
        pairs = pairs[is_same | ~is_same.groupby([pairs[n] for n in _SAME_RUN]).transform("any")]
    compared = [
        Compared(p["problem"], p["case"], p["entrant"], p["tol"], _change(p, thresholds))
        for p in pairs.to_dict("records")
    ]
    notes = [
        "Statuses, optima and evaluations decide. Times that were taken apart prove nothing, so "
        "they are only shown; `harness gate` times two revisions in turn."
    ]
    if missing := len(earlier[_SAME_RUN].drop_duplicates()) - len(pairs.groupby(_SAME_RUN)):
        notes.append(
            f"Of the earlier runs, {missing} have no counterpart with the same input and settings."
        )
    return Changes(compared, notes)


def _change(pair: dict[Any, Any], thresholds: Thresholds) -> Change:
    before: Row = pair["row_before"]
    now: Row = pair["row"]
    remarks = ["different machines"] if pair["host"] != pair["host_before"] else []
    found = answer_change(before, now, thresholds)
    if found and pair["time_limit"] != pair["time_limit_before"]:
        remarks.append("different time limits")
    if not found and (name := counted_work(before, now)) and _count_repeats(before, now, name):
        work = count_change(name, getattr(before, name), getattr(now, name), thresholds)
        found = None if work.change == "same" else work
    found = found or _time_shown(before.seconds or 0.0, now.seconds or 0.0, thresholds)
    return replace(found, remark="; ".join(filter(None, [*remarks, found.remark])))


def _time_shown(before: float, now: float, thresholds: Thresholds) -> Change:
    """The threshold only picks the times that are listed."""
    ratio = math.exp(log_ratio(now, before))
    kind: Kind = "same" if max(ratio, 1 / ratio) <= thresholds.time else "not judged"
    return Change(kind, "seconds", before, now, Ratio(ratio, ratio, ratio))


def _count_repeats(before: Row, now: Row, name: str) -> bool:
    """Whether a difference in the count is the code's doing. The clock picks the row that stands
    for a baseline's variants, and for the seeds of a random method.
    """
    variants = [{**row.metrics.get("settings", {}), "tolerance": None} for row in (before, now)]
    return variants[0] == variants[1] and not ranges_overlap(before, now, name)
