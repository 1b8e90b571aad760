"""Result rows on standard output: as a table, CSV or JSON."""

import csv
import json
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from harness.cli.flags import Format
from harness.cli.tables import print_table, say
from harness.ground.escaping import spreadsheet_text
from harness.ground.settings import Settings
from harness.measuring.results import FIELDS, Row
from harness.reports.summary import by_case, doubts, fastest, standings

_LONGEST_LIST = 10  # entries of a metric that fit on a line
_NOT_SHOWN = (
    "traffic",
    "known_optimum",
    "disagrees",
    "conflicts_with",
    "objective_scale",
    "settings",
    "winners_sum",
)


def print_rows(rows: Sequence[Row], style: Format, settings: Settings) -> None:
    if style is not Format.table:
        print_records([row.record() for row in rows], FIELDS, style)
        return
    cases = by_case(rows)
    for case in cases:
        _print_case(case)
    if any(len(case) > 1 and fastest(case) for case in cases):
        say(f"* the fastest method verified to {settings.tol:g}", "dim")
    if len(cases) > 1:
        _print_summary(rows, settings.time_limit)


def print_records(records: list[dict[str, Any]], fields: Sequence[str], style: Format) -> None:
    if style is Format.json:
        print(json.dumps(records, indent=2, allow_nan=False))
        return
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(_cell, fields))
    writer.writerows([_cell(record[name]) for name in fields] for record in records)


def number(value: float | None, form: str) -> str:
    return "" if value is None else format(value, form)


def _cell(value: Any) -> Any:
    if isinstance(value, dict | list):
        return json.dumps(value)
    return spreadsheet_text(value) if isinstance(value, str) else value


def _print_case(case: Sequence[Row]) -> None:
    winner = fastest(case) if len(case) > 1 else None
    say(f"{case[0].instance} ({case[0].problem})" if case[0].problem else case[0].instance, "bold")
    print_table(
        ("method", "status", ">objective", ">error", ">seconds", ">iterations"),
        [
            (
                row.method + " *" * (row is winner),
                row.status + " (!)" * bool(doubts(row.metrics)),
                number(row.objective, ".9g"),
                number(row.error, ".1e"),
                number(row.seconds, ".4f"),
                number(row.iterations, ","),
            )
            for row in case
        ],
        ["green" if row is winner else "" if row.is_answer else "red" for row in case],
    )
    for note, methods in _notes(case).items():
        who = "every method" if len(methods) == len(case) > 2 else ", ".join(methods)
        say(f"  {who}: {note}" if who else f"  {note}", "dim")
    say("")


def _notes(case: Sequence[Row]) -> dict[str, list[str]]:
    """Each distinct note, with the methods that it concerns."""
    notes: dict[str, list[str]] = {}
    for row in case:
        for note in filter(None, (row.reason, doubts(row.metrics), _metrics(row.metrics))):
            notes.setdefault(note, []).append(row.method)
    return notes


def _metrics(metrics: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{name} {_brief(value)}"
        for name, value in metrics.items()
        if name not in _NOT_SHOWN and value is not None
    )


def _brief(value: Any) -> str:
    if isinstance(value, list):
        more = ["..."] * (len(value) > _LONGEST_LIST)
        return f"[{' '.join([*map(_brief, value[:_LONGEST_LIST]), *more])}]"
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _print_summary(rows: Sequence[Row], time_limit: float) -> None:
    say("")
    say("Summary", "bold")
    print_table(
        ("method", ">solved", ">fastest", ">mean seconds"),
        [
            (s.method, f"{s.solved} of {s.runs}", str(s.fastest), f"{s.mean_seconds:.4f}")
            for s in standings(rows, time_limit)
        ],
    )
    if any(row.is_answer and row.status != "solved" for row in rows):
        say("A proof that there is no optimum counts as solved.", "dim")
    say(f"A geometric mean, shifted by 10 ms; an unsolved run counts as {time_limit:g} s.", "dim")
