"""The report's tables of runs."""

import html
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import pandas as pd

from harness.core.errors import InputError, unknown_name
from harness.measuring.results import Row
from harness.reports.exports import Exported, cell_text, html_table, objective_text
from harness.reports.pairing import Pair
from harness.reports.races import Race
from harness.reports.runs import CASE
from harness.reports.summary import fastest_rows, flag_reasons, is_result, listing
from harness.studies.sweeps import columns_of, varying

_COLUMNS = [
    *("problem", "case", "method", "ranks", "status", "objective", "error", "seconds"),
    *("iterations", "evaluations", "peak_mb", "reason"),
]
_KINDS: Any = dict.fromkeys(("objective", "error", "seconds", "peak_mb"), float)
_KINDS |= dict.fromkeys(("iterations", "evaluations"), "Int64")
_ON_REQUEST = ("instance", "threads", "setup_seconds", "check_seconds")
_FLAGS = ("known_disagrees", "conflicts_with")


class EveryRun(NamedTuple):
    whole: Exported
    """For CSV."""
    for_paper: Exported
    for_page: Exported


def checked_columns(given: str | Sequence[str], runs: pd.DataFrame) -> list[str]:
    """The names that the user chose, which may be joined by commas."""
    texts = [given] if isinstance(given, str) else given
    if names := [name.strip() for text in texts for name in text.split(",") if name.strip()]:
        known = [*_COLUMNS, *_ON_REQUEST, *_more_columns(runs)[0]]
        known += sorted({name for metrics in runs.metrics for name in metrics})
        for name in (name for name in names if name not in known):
            raise InputError(unknown_name("column", name, known))
    return [*dict.fromkeys(names)]


def every_run(runs: pd.DataFrame, chosen: Sequence[str] = ()) -> EveryRun:
    """The table of all runs, with a column for each option that varies."""
    more, swept = _more_columns(runs)
    for name in (name for name in chosen if name not in (*_COLUMNS, *more)):
        is_field = name in _ON_REQUEST
        more[name] = runs[name] if is_field else _column([m.get(name) for m in runs.metrics], runs)
    table = runs[_COLUMNS].astype(_KINDS).assign(**more)
    texts = {name: [*map(_option_text, own)] for name, own in swept.items()}
    texts["objective"] = _objectives(table.objective.tolist(), runs)
    shown = table.assign(method=runs.label).drop(columns="label", errors="ignore")
    idle = ["tol", "ranks"] if (runs.ranks == 1).all() else ["tol"]
    usual = [name for name in shown if name not in idle]
    in_page = dict.fromkeys(["case", "method", "seconds", "status", *usual])  # for a narrow screen
    return EveryRun(
        Exported(table, texts),
        Exported(shown[[name for name in chosen if name in shown] or usual], texts).without_empty(),
        Exported(shown[[name for name in in_page if name not in _FLAGS]], texts).without_empty(),
    )


def _more_columns(runs: pd.DataFrame) -> tuple[dict[str, Any], dict[str, list[Any]]]:
    """The columns after a row's own fields; and among them, those of the swept options."""
    metrics, labels = runs.metrics.tolist(), (runs.problem.tolist(), runs.method.tolist())
    swept = columns_of(*([*map(varying(own).__getitem__, own)] for own in labels))
    more: dict[str, Any] = {
        "known_disagrees": [m.get("disagrees") for m in metrics],
        "conflicts_with": [" ".join(m.get("conflicts_with", ())) for m in metrics],
        "settings": [
            ",".join(f"{key}={cell_text(value)}" for key, value in m.get("settings", {}).items())
            for m in metrics
        ],
        "tol": runs.tol,
        **swept,
    }
    for name in ("objective_uncertainty", "flow_time", "cv_error"):
        if any(values := [m.get(name) for m in metrics]) or 0 in values:
            more[name] = pd.Series(values, runs.index, float)
    if any(reasons := [m.get("flow_time_reason") for m in metrics]):
        more["flow_time_reason"] = reasons
    if "flow_time" in more:
        more["flow_time_confirmed"] = [m.get("flow_time_confirmed") for m in metrics]
    if "cv_error" in more:
        more["best_cv_error"] = ["best" if best else "" for best in runs.is_best_validated]
    if any(ignored := [m.get("start_ignored") for m in metrics]):
        more["start_ignored"] = ignored
    results = (
        name
        for each in metrics
        for name, value in each.items()
        if isinstance(value, int | float) and is_result(name, value)
    )
    for name in dict.fromkeys(results):
        if name not in (*_COLUMNS, *_ON_REQUEST, *more):
            more[name] = _column([m.get(name) for m in metrics], runs)
    if (runs.label != runs.method).any():
        more["label"] = runs.label
    if runs.store.nunique() > 1:
        more["store"] = runs.store
    return more, swept


def _option_text(value: object) -> str:
    return f"{value:.15g}" if isinstance(value, float) else cell_text(value)


def _column(values: list[Any], runs: pd.DataFrame) -> pd.Series:
    """A metric's column. Whole numbers stay whole beside missing ones."""
    kinds = {type(value) for value in values if value is not None}
    return pd.Series(values, runs.index, "Int64" if kinds == {int} else None)


def flagged(runs: pd.DataFrame) -> tuple[list[str], Exported]:
    """The method of each flagged run, and the table of those runs."""
    runs = runs.assign(
        doubt=[flag_reasons(metrics) for metrics in runs.metrics], method=runs.entrant
    )
    runs = runs[runs.doubt != ""]
    table = runs[[*CASE, "method", "status", "objective", "doubt"]].astype({"objective": float})
    texts = {"objective": _objectives(table.objective.tolist(), runs)}
    return runs.entrant.tolist(), Exported(table, texts)


def standings(races: Sequence[Race]) -> Exported:
    """For each race, the best method first."""
    columns = ["problem", "method", "solved", "runs", "declined", "fastest", "tied"]
    columns += ["shifted mean seconds", "mean over", "not solved"]
    rows = [
        [
            *(race.title, each.method, each.solved, each.runs, each.declined),
            *(each.fastest, each.tied, each.shifted_mean, len(race.common), listing(each.unsolved)),
        ]
        for race in races
        for each in race.standings
    ]
    return Exported(pd.DataFrame(rows, columns=columns).astype({"shifted mean seconds": float}))


def pairs(races: Sequence[Race], cells: Callable[[Pair], dict[str, Any]]) -> Exported:
    rows = [{"problem": race.title} | cells(pair) for race in races for pair in race.pairs()]
    return Exported(pd.DataFrame(rows))


def grid(race: Race, class_of: Callable[[str], str], swatch: Callable[[str], str]) -> str:
    """A table of seconds by instance and method.

    The fastest is named beside the instance, where a narrow screen shows it.
    """
    methods, rows = [*dict.fromkeys([*race.ranking, *race.runs])], []
    for title, case in race.cases.items():
        front = {*map(id, fastest_rows([*case.values()]))}
        standing = "tied" if len(front) > 1 else "fastest"
        winners, cells = "", ""
        for method in methods:
            row = case.get(method)
            is_ahead = id(row) in front
            cells += _cell(class_of(method), row, standing if is_ahead else "")
            if row and is_ahead:
                winners += f'<div data-seconds="{row.seconds or 0.0:.3g}">{_text(method)}</div>'
        rows.append(("", f"<td>{_text(title)}<td>{winners}{cells}"))
    head = [("key", "case"), ("names", "fastest")]
    head += [(f"number {class_of(method)}", swatch(method) + _text(method)) for method in methods]
    return html_table(head, rows)


def _cell(own: str, row: Row | None, standing: str) -> str:
    if row is None:
        return f'<td class="{own}">'
    text, kind = str(row.status), "unsupported" if row.status == "unsupported" else ""
    if row.is_answer:
        time, kind = f"{row.seconds or 0.0:.3g}", "solved"
        text = time if row.status == "solved" else f"{time} ({row.status})"
    if flag_reasons(row.metrics):
        text, kind = f"{text} (!)", "flagged"
    elif standing == "tied":
        text += " ="
    return f'<td class="time {own} {kind} {standing}">{_text(text)}'


def _objectives(values: list[float], runs: pd.DataFrame) -> list[str]:
    scales = (metrics.get("objective_scale") for metrics in runs.metrics)
    return [*map(objective_text, values, runs.tol.tolist(), scales)]


def _text(text: str) -> str:
    return html.escape(cell_text(text))
