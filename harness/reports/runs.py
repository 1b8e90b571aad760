"""Stored runs as tables, split wherever they must not be pooled."""

import hashlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from harness.core.errors import InputError, counted
from harness.measuring.judge import CERTIFICATES
from harness.measuring.results import Row
from harness.reports.stored import StoredPicture, trace_of
from harness.reports.summary import best_validated, is_best_answer
from harness.studies.agreement import with_conflicts
from harness.studies.layout import Labels, short_labels
from harness.studies.optima import against_known
from harness.studies.store import Store
from harness.workers.machine import machine_text

CASE = ["problem", "case"]
RUN = ["conditions", *CASE, "entrant"]
_MOST_SHOWN = 6  # entries of a start, in an instance's name


def load_runs(*folders: Path, labels: Labels = ()) -> pd.DataFrame:
    """Load the latest record of each run, as a table.

    The column `case` names an instance, `label` a method, and `entrant` a method with its ranks.
    `twin` names the store, where several hold the same run. `setting` is the `conditions` without
    the tolerance. `solved` is true for a proof that there is no optimum too.
    A run `applies` unless it is unsupported or its input is unreadable.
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
    runs = _with_unreadable(runs)
    runs["label"] = runs.method.map(_labels(runs, labels))
    with_ranks = runs.label + " on " + runs.ranks.astype(str) + " ranks"
    runs["entrant"] = runs.label.where(runs.ranks == 1, with_ranks)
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
    is_unreadable = pd.Series([row.is_unreadable for row in runs.row])
    order = pd.Series(runs.index)
    last_read = order.where(~is_unreadable).groupby([runs.store, runs.instance]).transform("max")
    was_read_as = (
        order.where(~is_unreadable).groupby([runs.instance, runs.variant]).transform("count")
    )
    applies = (runs.status != "unsupported") & (runs.method != "") & ~is_unreadable
    runs = runs.assign(is_unreadable=is_unreadable, applies=applies)
    return runs[~(is_unreadable & (last_read > order) & (was_read_as == 0))]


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
    """Mark conflicts and the best answers.

    That is done over the whole store, since one instance's runs may come from several studies.
    """
    rows, tols = runs.row.tolist(), runs.tol.tolist()
    for places in runs.groupby(["conditions", *CASE]).indices.values():
        case = _under_latest_optimum([rows[at] for at in places], tols[places[0]])
        for at, row in zip(map(int, places), with_conflicts(case, tols[places[0]]), strict=True):
            rows[at] = row
    best: set[int] = set()
    for places in runs.groupby("conditions").indices.values():
        best.update(map(id, best_validated([rows[at] for at in places])))
    return runs.assign(
        metrics=pd.Series([row.metrics for row in rows]),
        is_best_answer=[*map(is_best_answer, rows)],
        row=rows,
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
    settings, machine = record["settings"], record["machine"]
    host = machine_text(machine)
    terms = f"tolerance {settings['tol']:g}, {counted(row['threads'], 'thread')}"
    if "machine" in whole.metrics:
        terms += ", on a cluster"
    elif settings["jobs"] > 1:
        terms += f", {settings['jobs']} runs at a time"
    if settings["memory_limit"]:  # it decides how much of a kernel matrix is stored
        terms += f", at most {settings['memory_limit']:g} GB"
    if settings["clock"] == "cpu":
        terms += ", by the processor's time"
    if settings["judged"] == "last":
        terms += ", to each method's own end"
    if (edition := record["certificates"]) != CERTIFICATES:
        terms += f", judged by other certificates than today's (edition {edition})"
    conditions = f"{terms}, time limit {settings['time_limit']:g} s; {host}"
    return row | {
        "row": whole,
        "host": host,
        "terms": terms,
        "conditions": conditions,
        "setting": conditions.partition(", ")[2],
        "time_limit": settings["time_limit"],
        "tol": settings["tol"],
        "variant": _variant(str(record.get("input_hash", "")), settings),
        "trace": trace_of(record, whole),
        "picture": StoredPicture.of(record, path, offset),
        "layout": record.get("figure") or {},
        "versions": _shared(tuple((record.get("versions") or {}).items())),
        "sources": _shared(tuple(map(_source_text, record.get("plugins") or ()))),
        **{name: record.get(name) or "" for name in ("command", "series", "finished", "label")},
    }


def _variant(source: str, settings: dict[str, Any]) -> str:
    """What tells apart two instances that have one name: the content, the seed and the start."""
    parts = [] if source.startswith("example:") else [source[:6]]
    parts.append(f"seed {settings['seed']}")
    if settings["draw"] is not None:
        parts.append(f"random start {settings['draw']}")
    elif start := settings["start"]:
        shown = [f"{value:g}" for value in start[:_MOST_SHOWN]]
        parts.append(f"from {', '.join(shown)}")
        if [*map(float, shown)] != [*start]:  # so that two close or long starts stay two
            parts.append(f"start {hashlib.sha256(repr([*start]).encode()).hexdigest()[:6]}")
    return ", ".join(parts)


@cache
def _shared(values: tuple[Any, ...]) -> tuple[Any, ...]:
    """One copy of what thousands of runs have in common."""
    return values


def _source_text(plugin: dict[str, Any]) -> str:
    commit = plugin.get("commit") and f"commit {plugin['commit']}"
    return " ".join(filter(None, (plugin.get("package"), plugin.get("version"), commit)))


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

    def on_shared_instances(self) -> Iterator["Comparison"]:
        """The runs on the instances that all the methods have. If they share fewer than two, then
        for each method's instances, the runs of the methods that have them all.
        """
        cases = {name: frozenset(own) for name, own in self.runs.groupby("entrant").case}
        common = frozenset.intersection(*cases.values())
        is_enough = len(common) > 1 or self.runs.case.nunique() == 1
        for shared in [common] if is_enough else dict.fromkeys(cases.values()):
            methods = [method for method, own in cases.items() if shared <= own]
            if is_enough or (len(shared) > 1 and len(methods) > 1):
                kept = self.runs.case.isin(shared) & self.runs.entrant.isin(methods)
                yield Comparison(self.problem, self.runs[kept])


def comparisons(runs: pd.DataFrame) -> Iterator[Comparison]:
    """Yield the runs of each problem, in the order in which they get figures.

    Where a problem's options vary, each problem comes once before any comes twice. After its first,
    a problem is shown only where several methods ran.
    """
    groups, turns = runs[runs.applies].groupby("problem", sort=False), Counter[str]()
    order: list[tuple[int, int, str]] = []
    for label, methods in groups.entrant.nunique().items():
        turns[name := str(label).partition(":")[0]] += 1
        if turns[name] == 1 or methods > 1:
            order.append((turns[name], len(order), str(label)))
    return (Comparison(label, groups.get_group(label)) for *_, label in sorted(order))
