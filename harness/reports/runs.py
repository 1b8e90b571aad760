"""Stored runs as tables, split wherever they must not be pooled."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from harness.ground.errors import InputError
from harness.ground.settings import Settings
from harness.measuring.judge import CERTIFICATES
from harness.measuring.results import Row
from harness.reports.summary import shifted_geometric_mean
from harness.studies.agreement import with_conflicts
from harness.studies.store import Store

CASE = ["problem", "case"]
RUN = ["conditions", *CASE, "entrant"]


def load_runs(folder: Path) -> pd.DataFrame:
    """The latest of each run. `case` names an input, and `entrant` a method with its ranks.

    `solved` holds for every answer, so for a proof that there is no optimum too.
    """
    records = Store(folder).records()
    if not records:
        raise InputError("there are no runs here", folder / "runs.jsonl")
    runs = pd.DataFrame([_flattened(record) for record in records])
    runs["seconds"] = runs.seconds.astype(float)
    runs["solved"] = [row.is_answer for row in runs.row]
    runs["no_optimum"] = runs.solved & (runs.status != "solved")
    runs["charged"] = runs.seconds.where(runs.solved, runs.time_limit)
    # Inputs that share a name but not their content, or their seed, are different cases.
    shared_name = runs.groupby(["problem", "instance"]).variant.transform("nunique") > 1
    runs["case"] = runs.instance.where(~shared_name, runs.instance + " (" + runs.variant + ")")
    runs = runs.drop_duplicates(RUN, keep="last").reset_index(drop=True)
    return runs.assign(metrics=pd.Series(_cross_checked(runs))).drop(columns="row")


def _cross_checked(runs: pd.DataFrame) -> list[dict[str, Any]]:
    """Over the whole store, since one instance's runs may come from several studies."""
    rows, tols, metrics = runs.row.tolist(), runs.tol.tolist(), runs.metrics.tolist()
    for places in runs.groupby(["conditions", *CASE]).indices.values():
        checked = with_conflicts([rows[at] for at in places], tols[places[0]])
        for at, row in zip(map(int, places), checked, strict=True):
            metrics[at] = row.metrics
    return metrics


def _flattened(record: dict[str, Any]) -> dict[str, Any]:
    row = vars(whole := Row.from_record(record))
    settings, machine = vars(Settings()) | record.get("settings", {}), record.get("machine", {})
    host = "{cpu}, {cores} cores, {memory_gb} GB, {system}".format_map(_Unknown(machine))
    terms = f"tolerance {settings['tol']:g}, {row['threads']} thread" + "s" * (row["threads"] > 1)
    terms += f", {settings['jobs']} runs at a time" * (settings["jobs"] > 1)
    if settings["memory_limit"]:  # it decides how much of a kernel matrix is stored
        terms += f", at most {settings['memory_limit']:g} GB"
    if (edition := record.get("certificates", 1)) != CERTIFICATES:
        terms += f", judged by other certificates than today's (edition {edition})"
    source = str(record.get("input_hash", ""))
    return row | {
        "row": whole,
        "host": host,
        "terms": terms,
        "conditions": f"{terms}; {host}",
        "time_limit": settings["time_limit"],
        "tol": settings["tol"],
        "variant": f"{source[:6]}, " * (not source.startswith("example:"))
        + f"seed {settings['seed']}"
        + (f", from {listing(map('{:g}'.format, settings['start']))}" if settings["start"] else ""),
        "entrant": row["method"] + f" on {row['ranks']} ranks" * (row["ranks"] > 1),
        **{name: record.get(name) or {} for name in ("trace", "picture", "versions")},
        **{name: record.get(name) or "" for name in ("command", "series", "finished")},
    }


class _Unknown(dict[str, Any]):
    def __missing__(self, key: str) -> str:
        return "?"


@dataclass(frozen=True)
class Contest:
    """The runs of one problem under one set of conditions, without those that did not apply."""

    problem: str
    runs: pd.DataFrame

    @property
    def times(self) -> pd.DataFrame:
        """Seconds by case and method: infinite if unsolved, NaN if not run."""
        seconds = self.runs.seconds.where(self.runs.solved, np.inf)
        return self.runs.assign(time=seconds).pivot(index="case", columns="entrant", values="time")

    def standings(self) -> pd.DataFrame:
        """Best first."""
        times = self.times
        best = times.min(axis=1)
        wins = times.eq(best, axis=0)[np.isfinite(best)].sum()
        table = [
            {
                "method": name,
                "solved": int(own.solved.sum()),
                "runs": len(own),
                "fastest": int(wins[str(name)]),
                "mean seconds": shifted_geometric_mean(own.charged),
                "not solved": listing(own.case[~own.solved]),
            }
            for name, own in self.runs.groupby("entrant")
        ]
        return pd.DataFrame(table).sort_values(["solved", "mean seconds"], ascending=[False, True])


def contests(runs: pd.DataFrame) -> list[Contest]:
    entered = runs[(runs.status != "unsupported") & (runs.method != "")]
    return [Contest(str(problem), own) for problem, own in entered.groupby("problem", sort=False)]


def listing(names: Iterable[str], most: int = 6) -> str:
    names = list(names)
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)
