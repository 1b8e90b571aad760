"""The report's tables of runs."""

import html
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import pandas as pd

from harness.core.errors import InputError, unknown_name
from harness.reports.exports import Exported, cell_text, html_table, objective_text
from harness.reports.runs import CASE
from harness.reports.summary import flag_reasons
from harness.studies.sweeps import columns_of, parts_of_label, varying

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
    idle = ["tol", *["ranks"] * bool((runs.ranks == 1).all())]
    usual = [name for name in shown if name not in idle]
    return EveryRun(
        Exported(table, texts),
        Exported(shown[[name for name in chosen if name in shown] or usual], texts).without_empty(),
        Exported(shown[[name for name in usual if name not in _FLAGS]], texts).without_empty(),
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
    if "flow_time" in more:
        more["flow_time_confirmed"] = [m.get("flow_time_confirmed") for m in metrics]
    if "cv_error" in more:
        more["best_cv_error"] = ["best" * best for best in runs.is_best_validated]
    if (runs.label != runs.method).any():
        more["label"] = runs.label
    if runs.store.nunique() > 1:
        more["store"] = runs.store
    return more, swept


def _option_text(value: Any) -> str:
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


def grids(
    runs: pd.DataFrame,
    order: Sequence[str],
    class_of: Callable[[str], str],
    swatch: Callable[[str], str],
) -> Iterator[tuple[str, str]]:
    """For each problem, whatever its options, a table of seconds by instance and method.

    The fastest is named beside the instance, where a narrow screen shows it.
    """
    runs = runs[~runs.is_unreadable]
    names = {label: parts_of_label(label)[0] for label in runs.problem.unique()}
    for name, own in runs.groupby(runs.problem.map(names), sort=False):
        labels, present = own.problem.unique(), {*own.entrant}
        blanks = {
            method: f'<td class="{class_of(method)}">' for method in order if method in present
        }
        cells: dict[str, dict[str, str]] = {}
        winners: dict[str, str] = {}
        columns = (
            "problem",
            "case",
            "entrant",
            "standing",
            "status",
            "seconds",
            "solved",
            "metrics",
        )
        for problem, case, method, *run in zip(*(own[c].tolist() for c in columns), strict=True):
            title = f"{case} ({problem.partition(':')[2] or name})" if len(labels) > 1 else case
            cells.setdefault(title, {})[method] = _cell(class_of(method), *run)
            if run[0]:
                winner = f'<div class="{class_of(method)}">{_text(method)}</div>'
                winners[title] = winners.get(title, "") + winner
        head = [("key", "case"), ("names", "fastest")]
        head += [(f"number {class_of(m)}", swatch(m) + _text(m)) for m in blanks]
        rows = [
            ("", f"<td>{_text(case)}<td>{winners.get(case, '')}" + "".join((blanks | c).values()))
            for case, c in cells.items()
        ]
        yield str(labels[0] if len(labels) == 1 else name), html_table(head, rows)


def _cell(own: str, standing: str, status: str, seconds: float, solved: bool, metrics: Any) -> str:
    text = f"{seconds:.3g}" + f" ({status})" * (status != "solved") if solved else status
    kind = standing or ("solved" if solved else "unsupported" if status == "unsupported" else "")
    if flag_reasons(metrics):
        text, kind = f"{text} (!)", ""
    return f'<td class="time {own} {kind}">{_text(text)}{" =" * (kind == "tied")}'


def _objectives(values: list[float], runs: pd.DataFrame) -> list[str]:
    scales = (metrics.get("objective_scale") for metrics in runs.metrics)
    return [*map(objective_text, values, runs.tol.tolist(), scales)]


def _text(text: str) -> str:
    return html.escape(cell_text(text))
