"""Stored runs as tables, split wherever they must not be pooled."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from harness.core.errors import InputError
from harness.core.settings import Settings
from harness.measuring.judge import CERTIFICATES
from harness.measuring.results import Row
from harness.reports.stored import StoredPicture, trace_of
from harness.reports.summary import (
    best_validated,
    fastest_rows,
    is_best_answer,
    shifted_geometric_mean,
)
from harness.studies.agreement import with_conflicts
from harness.studies.layout import Labels, short_labels
from harness.studies.optima import against_known
from harness.studies.store import Store

CASE = ["problem", "case"]
RUN = ["conditions", *CASE, "entrant"]
_DEFAULTS = vars(Settings())


def load_runs(*folders: Path, labels: Labels = ()) -> pd.DataFrame:
    """Load the latest record of each run, as a table.

    The column `case` names an instance, `label` a method, and `entrant` a method with its ranks.
    `twin` names the store, where several hold the same run. `standing` is "fastest", "tied" or
    empty. `setting` is the `conditions` without the tolerance. `solved` is true for a proof that
    there is no optimum too. A run `applies` unless it is unsupported or its input is unreadable.
    """
    flattened = []
    for folder, name in _named(folders).items():
        store = Store(folder)
        own = [_flattened(record, store.path, at) | {"store": name} for at, record in store.each()]
        if not own:
            raise InputError("there are no runs here", store.path)
        flattened += own
    runs = pd.DataFrame(flattened)
    runs["seconds"] = runs.seconds.astype(float)
    runs["solved"] = [row.is_answer for row in runs.row]
    runs["no_optimum"] = runs.solved & (runs.status != "solved")
    runs["charged"] = runs.seconds.where(runs.solved, runs.time_limit)
    runs = _with_unreadable(runs)
    runs["label"] = runs.method.map(_labels(runs, labels))
    runs["entrant"] = runs.label + [f" on {ranks} ranks" * (ranks > 1) for ranks in runs.ranks]
    # Inputs that have one name, but another content or seed, are different instances.
    shared_name = runs.groupby(["problem", "instance"]).variant.transform("nunique") > 1
    runs["case"] = runs.instance.where(~shared_name, runs.instance + " (" + runs.variant + ")")
    runs = runs.drop_duplicates([*RUN, "store"], keep="last")
    runs = runs.drop_duplicates([*RUN, "seconds", "finished"])  # one store may be another's copy
    # Where several stores hold the same run, as of two versions, each keeps its own.
    in_several = runs.entrant.isin(runs.entrant[runs.duplicated(RUN)])
    runs["twin"] = (" [" + runs.store + "]").where(in_several, "")
    runs["entrant"] += runs.twin
    return _compared(runs.reset_index(drop=True))


def _with_unreadable(runs: pd.DataFrame) -> pd.DataFrame:
    """Mark the runs whose input could not be read, and drop them once it could."""
    # The earlier releases did not mark them. Their reason is about the file, and they have no time.
    is_unreadable = pd.Series(
        [
            row.is_unreadable
            or (row.status == "error" and row.seconds is None and _names_file(row))
            for row in runs.row
        ]
    )
    order = pd.Series(runs.index)
    last_read = order.where(~is_unreadable).groupby([runs.store, runs.instance]).transform("max")
    was_read_as = (
        order.where(~is_unreadable).groupby([runs.instance, runs.variant]).transform("count")
    )
    applies = (runs.status != "unsupported") & (runs.method != "") & ~is_unreadable
    runs = runs.assign(is_unreadable=is_unreadable, applies=applies)
    return runs[~(is_unreadable & (last_read > order) & (was_read_as == 0))]


def _names_file(row: Row) -> bool:
    file = re.split(r": |, line ", row.reason or "")[0]
    return Path(file).name.startswith(row.instance + ".")


def _labels(runs: pd.DataFrame, given: Labels) -> dict[str, str]:
    """Each method's label: as it is given now, as its latest run has it, or else its own name."""
    labels = {m: label or m for m, label in zip(runs.method, runs.label, strict=True)}
    labels |= short_labels(given, [*filter(None, labels)])
    uses = Counter(labels.values())
    return {
        m: f"{text} ({m})" if uses[text] > 1 and text != m else text for m, text in labels.items()
    }


def _named(folders: Sequence[Path]) -> dict[Path, str]:
    """Each store once, with its folder's name; or with its path, if two have the same name."""
    distinct = {folder.resolve(): folder for folder in folders}
    are_apart = len({whole.name for whole in distinct}) == len(distinct)
    return {given: whole.name if are_apart else str(given) for whole, given in distinct.items()}


def _compared(runs: pd.DataFrame) -> pd.DataFrame:
    """Mark conflicts and the fastest runs.

    That is done over the whole store, since one instance's runs may come from several studies.
    """
    rows, tols = runs.row.tolist(), runs.tol.tolist()
    standing: dict[int, str] = {}
    for places in runs.groupby(["conditions", *CASE]).indices.values():
        case = _under_latest_optimum([rows[at] for at in places], tols[places[0]])
        for at, row in zip(map(int, places), with_conflicts(case, tols[places[0]]), strict=True):
            rows[at] = row
        front = fastest_rows([rows[at] for at in places])
        standing |= dict.fromkeys(map(id, front), "tied" if len(front) > 1 else "fastest")
    best = {id(row) for row in best_validated(rows)}
    return runs.assign(
        metrics=pd.Series([row.metrics for row in rows]),
        is_best_answer=[*map(is_best_answer, rows)],
        standing=[standing.get(id(row), "") for row in rows],
        is_best_validated=[id(row) in best for row in rows],
    )


def _under_latest_optimum(case: list[Row], tol: float) -> list[Row]:
    """A corrected optimum holds for the earlier runs too."""
    known = [row.metrics["known_optimum"] for row in case if "known_optimum" in row.metrics]
    if len({*known}) < 2:
        return case
    return [against_known(row, known[-1], tol) for row in case]


def _flattened(record: dict[str, Any], path: Path, offset: int) -> dict[str, Any]:
    row = vars(whole := Row.from_record(record))
    settings, machine = _DEFAULTS | record.get("settings", {}), record.get("machine", {})
    host = "{cpu}, {cores} cores, {memory_gb} GB, {system}".format_map(_Unknown(machine))
    terms = f"tolerance {settings['tol']:g}, {row['threads']} thread" + "s" * (row["threads"] > 1)
    terms += f", {settings['jobs']} runs at a time" * (settings["jobs"] > 1)
    if settings["memory_limit"]:  # it decides how much of a kernel matrix is stored
        terms += f", at most {settings['memory_limit']:g} GB"
    terms += ", by the processor's time" * (settings["clock"] == "cpu")
    terms += ", to each method's own end" * (settings["judged"] == "last")
    if (edition := record.get("certificates", 1)) != CERTIFICATES:
        terms += f", judged by other certificates than today's (edition {edition})"
    source = str(record.get("input_hash", ""))
    return row | {
        "row": whole,
        "host": host,
        "terms": terms,
        "conditions": f"{terms}; {host}",
        "setting": f"{terms.partition(', ')[2]}; {host}",
        "time_limit": settings["time_limit"],
        "tol": settings["tol"],
        "variant": f"{source[:6]}, " * (not source.startswith("example:"))
        + f"seed {settings['seed']}"
        + (f", from {listing(map('{:g}'.format, settings['start']))}" if settings["start"] else ""),
        "trace": trace_of(record, whole),
        "picture": StoredPicture.of(record, path, offset),
        "layout": record.get("figure") or {},
        "versions": _shared(tuple((record.get("versions") or {}).items())),
        "sources": _shared(tuple(map(_source_text, record.get("plugins") or ()))),
        **{name: record.get(name) or "" for name in ("command", "series", "finished", "label")},
    }


@cache
def _shared(values: tuple[Any, ...]) -> tuple[Any, ...]:
    """One copy of what thousands of runs have in common."""
    return values


def _source_text(plugin: dict[str, Any]) -> str:
    commit = plugin.get("commit") and f"commit {plugin['commit']}"
    return " ".join(filter(None, (plugin.get("package"), plugin.get("version"), commit)))


class _Unknown(dict[str, Any]):
    def __missing__(self, key: str) -> str:
        return "?"


@dataclass(frozen=True)
class Comparison:
    """The runs of one problem under one set of conditions, without those that did not apply."""

    problem: str
    runs: pd.DataFrame

    @property
    def times(self) -> pd.DataFrame:
        """Seconds by instance and method: infinite if unsolved or bettered, NaN if not run."""
        return self.costs("seconds")

    def costs(self, column: str) -> pd.DataFrame:
        least = 1 if column == "evaluations" else 1e-6  # for a log axis
        cost = self.runs[column].astype(float).clip(lower=least)
        cost = cost.where(self.runs.is_best_answer, np.inf)
        return self.runs.assign(cost=cost).pivot(index="case", columns="entrant", values="cost")


def standings(runs: pd.DataFrame) -> pd.DataFrame:
    """For each problem, the best method first."""
    entered, table = runs[runs.applies], list[list[Any]]()
    solved, standing, charged, cases = (
        entered[name].to_numpy() for name in ("solved", "standing", "charged", "case")
    )
    order = {problem: k for k, problem in enumerate(entered.problem.unique())}
    for key, own in entered.groupby(["problem", "entrant"]).indices.items():
        counts = [int(np.sum(standing[own] == word)) for word in ("fastest", "tied")]
        mean, failed = shifted_geometric_mean(charged[own]), listing(cases[own][~solved[own]])
        table.append([*key, int(solved[own].sum()), len(own), *counts, mean, failed])  # type: ignore[misc]
    best = entered.groupby(["problem", "entrant"]).is_best_answer.sum().to_dict()
    table.sort(key=lambda row: (order[row[0]], -best[row[0], row[1]], row[6]))
    columns = [
        "problem",
        "method",
        "solved",
        "runs",
        "fastest",
        "tied",
        "mean seconds",
        "not solved",
    ]
    return pd.DataFrame(table, columns=columns)


def comparisons(runs: pd.DataFrame) -> Iterator[Comparison]:
    """Yield the runs of each problem, in the order in which they get figures.

    Where a problem's options vary, each problem comes once before any comes twice. After its first,
    a problem is shown only where several methods ran.
    """
    groups, turns = runs[runs.applies].groupby("problem", sort=False), Counter[str]()
    order: list[tuple[int, int, str]] = []
    for label, methods in groups.entrant.nunique().items():
        turns[name := str(label).partition(":")[0]] += 1
        order += [(turns[name], len(order), str(label))] * (turns[name] == 1 or methods > 1)
    return (Comparison(label, groups.get_group(label)) for *_, label in sorted(order))


def listing(names: Iterable[str], most: int = 6) -> str:
    names = list(names)
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)
