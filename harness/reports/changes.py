"""Regressions and gains between two stores, beyond the noise that their repeats measured."""

from typing import Any

import pandas as pd

_LEAST_CHANGE = 1.1  # smaller changes come and go with the machine's load
_UNMEASURED_NOISE, _UNMEASURED_SECONDS = 1.3, 0.002  # each way, for a run without repeats
_SAME_RUN = ["problem", "instance", "variant", "entrant", "terms"]
_COLUMNS = ["change", "problem", "instance", "method", "before", "now", "ratio", "remark"]


def changes(runs: pd.DataFrame, earlier: pd.DataFrame) -> tuple[pd.DataFrame, int]:
    """The changed runs, worst first, and how many runs the stores have in common."""
    pairs = runs.merge(earlier, on=_SAME_RUN, suffixes=("", "_before"))
    found = [row for pair in pairs.to_dict("records") if (row := _change(pair))]
    table = pd.DataFrame(found, columns=_COLUMNS)
    return table.sort_values(["change", "ratio"], ascending=False, na_position="first"), len(pairs)


def _change(pair: dict[Any, Any]) -> list[Any] | None:
    remarks = ["different machines"] * (pair["host"] != pair["host_before"])
    names = [pair["problem"], pair["instance"], pair["entrant"]]
    if pair["solved"] != pair["solved_before"]:
        remarks += ["different time limits"] * (pair["time_limit"] != pair["time_limit_before"])
        kind = "gain" if pair["solved"] else "regression"
        return [kind, *names, pair["status_before"], pair["status"], None, ", ".join(remarks)]
    if not pair["solved"]:
        return None
    (low, high), (old_low, old_high) = (
        _range(pair[f"seconds{end}"], pair[f"metrics{end}"]) for end in ("", "_before")
    )
    ratio = pair["seconds"] / max(pair["seconds_before"], 1e-9)
    slower, faster = (
        low > old_high and ratio > _LEAST_CHANGE,
        high < old_low and ratio < 1 / _LEAST_CHANGE,
    )
    if not (slower or faster):
        return None
    measured = all("seconds_range" in pair[name] for name in ("metrics", "metrics_before"))
    remarks += ["noise assumed: no repeats"] * (not measured)
    times = (f"{pair[name]:.4g} s" for name in ("seconds_before", "seconds"))
    return ["regression" if slower else "gain", *names, *times, ratio, ", ".join(remarks)]


def _range(seconds: float, metrics: dict[str, Any]) -> list[float]:
    assumed = [seconds / _UNMEASURED_NOISE - _UNMEASURED_SECONDS, seconds * _UNMEASURED_NOISE]
    return metrics.get("seconds_range", assumed)
