"""The report's tables of runs."""

import html
from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from harness.reports.exports import Exported, cell_text, html_table, objective_text
from harness.reports.runs import CASE
from harness.reports.styles import style_of
from harness.reports.summary import flag_reasons
from harness.studies.sweeps import columns_of, parts_of_label, varying

_FIGURES = ("objective", "error", "seconds", "peak_mb")
_COLUMNS = [
    *("problem", "case", "method", "ranks", "status", "objective", "error", "seconds"),
    *("iterations", "evaluations", "peak_mb", "reason"),
]
_CHECKS = ("known_disagrees", "conflicts_with", "settings")


def every_run(runs: pd.DataFrame) -> tuple[Exported, list[str]]:
    """The table of all runs, with a column for each option that varies; and the columns that the
    page may hide.
    """
    kinds: Any = dict.fromkeys(("iterations", "evaluations"), "Int64") | dict.fromkeys(
        _FIGURES, float
    )
    metrics, labels = runs.metrics.tolist(), (runs.problem.tolist(), runs.method.tolist())
    settings = [
        ",".join(f"{key}={cell_text(value)}" for key, value in m.get("settings", {}).items())
        for m in metrics
    ]
    swept = columns_of(*([*map(varying(own).__getitem__, own)] for own in labels))
    more: dict[str, Any] = {
        "known_disagrees": [m.get("disagrees") for m in metrics],
        "conflicts_with": [" ".join(m.get("conflicts_with", ())) for m in metrics],
        "settings": settings,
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
    if runs.store.nunique() > 1:
        more["store"] = runs.store
    table = runs[_COLUMNS].astype(kinds).assign(**more)
    texts = {
        name: ["" if v is None else cell_text(str(v)) for v in own] for name, own in swept.items()
    }
    texts["objective"] = _objectives(table.objective.tolist(), runs)
    idle = ["tol", *_CHECKS[:2], *["settings"] * (not any(settings))]
    return Exported(table, texts), idle + ["ranks"] * bool((runs.ranks == 1).all())


def disagreements(runs: pd.DataFrame) -> Exported:
    flagged = runs.assign(doubt=[flag_reasons(metrics) for metrics in runs.metrics])
    flagged = flagged[flagged.doubt != ""]
    table = flagged[[*CASE, "method", "status", "objective", "doubt"]].astype({"objective": float})
    return Exported(table, {"objective": _objectives(table.objective.tolist(), flagged)})


def grids(runs: pd.DataFrame, class_of: Callable[[str], str]) -> Iterator[tuple[str, str]]:
    """For each problem, whatever its options, a table of seconds by instance and method."""
    names = {label: parts_of_label(label)[0] for label in runs.problem.unique()}
    for name, own in runs.groupby(runs.problem.map(names), sort=False):
        labels, methods = own.problem.unique(), [*own.entrant.unique()]
        cells: dict[str, dict[str, str]] = {}
        columns = (
            "problem",
            "case",
            "entrant",
            "status",
            "seconds",
            "solved",
            "standing",
            "metrics",
        )
        for problem, case, method, *run in zip(*(own[c].tolist() for c in columns), strict=True):
            title = f"{case} ({problem.partition(':')[2] or name})" if len(labels) > 1 else case
            cells.setdefault(title, {})[method] = _cell(class_of(method), *run)
        blanks = {method: f'<td class="{class_of(method)}">' for method in methods}
        head = [("", "case"), *((f"number {class_of(m)}", swatch(m) + _text(m)) for m in methods)]
        rows = [
            ("", f"<td>{_text(case)}" + "".join((blanks | c).values())) for case, c in cells.items()
        ]
        yield str(labels[0] if len(labels) == 1 else name), html_table(head, rows)


def swatch(method: str) -> str:
    return f'<span class="swatch" style="background: {style_of(method).colour}"></span>'


def _cell(own: str, status: str, seconds: float, solved: bool, standing: str, metrics: Any) -> str:
    text = f"{seconds:.3g}" + f" ({status})" * (status != "solved") if solved else status
    kind = standing or ("solved" if solved else "unsupported" if status == "unsupported" else "")
    if flag_reasons(metrics):
        text, kind = f"{text} (!)", ""
    return f'<td class="number time {own} {kind}">{_text(text)}{" =" * (kind == "tied")}'


def _objectives(values: list[float], runs: pd.DataFrame) -> list[str]:
    scales = (metrics.get("objective_scale") for metrics in runs.metrics)
    return [*map(objective_text, values, runs.tol.tolist(), scales)]


def _text(text: str) -> str:
    return html.escape(cell_text(text))
