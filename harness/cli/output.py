"""Result rows on standard output: as a table, CSV or JSON."""

import csv
import json
import sys
from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Any

from harness.cli.flags import Format
from harness.cli.metrics import arrange_metrics
from harness.cli.summaries import print_summary
from harness.cli.tables import print_table, say
from harness.core.escaping import spreadsheet_text
from harness.core.options import join_spec
from harness.core.settings import Settings
from harness.measuring.results import FIELDS, Row
from harness.reports.summary import best_validated, by_case, fastest_rows, flag_reasons
from harness.studies.sweeps import parts_of_label

_START_IGNORED = "the start was ignored: another gives the very same run"
_Line = tuple[dict[str, str], Row]
"""A row, after its swept values."""


def print_rows(
    rows: Sequence[Row], style: Format, settings: Settings, swept: Mapping[str, list[Any]]
) -> None:
    """Print the rows in one of the formats. `swept` holds a column for each swept option."""
    if style is not Format.table:
        extras = ({name: column[k] for name, column in swept.items()} for k in range(len(rows)))
        records = [row.record() | extra for row, extra in zip(rows, extras, strict=True)]
        print_records(records, [*FIELDS, *swept], style)
        return
    cases, tolerances = by_case(rows), [*dict.fromkeys(row.tol or settings.tol for row in rows)]
    fronts = [fastest_rows(case) for case in cases if len(case) > 1]
    marks = {id(row): " =" if len(front) > 1 else " *" for front in fronts for row in front}
    best = {id(row) for row in best_validated(rows)} if len(rows) > 1 else set()
    for title, lines in _tables(cases, swept, len(tolerances) > 1):
        say(title, "bold")
        _print_lines(lines, marks, best)
    to = f"{tolerances[0]:g}" if len(tolerances) == 1 else "its tolerance"
    if " *" in marks.values():
        say(f"* the fastest method verified to {to}", "dim")
    if " =" in marks.values():
        say(
            f"= tied for the fastest verified to {to}: their times differ by less than the noise",
            "dim",
        )
    if best:
        say("< the best cv_error", "dim")
    for tol in tolerances:
        own = [row for row in rows if row.tol in (tol, None)]
        title = f"Summary at {tol:g}" if len(tolerances) > 1 else "Summary"
        print_summary(title, own, settings.time_limit)


def print_plan(runs: list[dict[str, Any]], style: Format, jobs: int) -> None:
    """Print the runs that `--dry-run` has planned."""
    if style is Format.table:
        print_table(
            ("problem", "instance", "method", ">tol", ""),
            [
                (
                    run["problem"],
                    run["instance"],
                    run["method"],
                    f"{run['tol']:g}",
                    "stored" if run["stored"] else "",
                )
                for run in runs
            ],
        )
    else:
        print_records(runs, [*runs[0]], style)
    worst = [run["worst_seconds"] for run in runs]
    seconds = max([sum(worst) / jobs, *worst])
    text = (
        f"{len(runs):,} runs, {sum(run['stored'] for run in runs):,} of them stored. At worst "
        f"{seconds:,.6g} s ({timedelta(seconds=round(seconds))}), if each meets its time limit. "
        "Reading, checking and a baseline's fresh starts come on top."
    )
    print(text, file=sys.stdout if style is Format.table else sys.stderr)


def print_records(records: list[dict[str, Any]], fields: Sequence[str], style: Format) -> None:
    if style is Format.json:
        print(json.dumps(records, indent=2, allow_nan=False))
        return
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(_cell, fields))
    writer.writerows([_cell(record[name]) for name in fields] for record in records)


def number(value: float | None, form: str) -> str:
    return "" if value is None else format(value, form)


def _cell(value: object) -> Any:
    if isinstance(value, dict | list):
        return json.dumps(value)
    return spreadsheet_text(value) if isinstance(value, str) else value


def _tables(
    cases: list[list[Row]], swept: Mapping[str, Any], by_tolerance: bool
) -> list[tuple[str, list[_Line]]]:
    """Group the rows into tables. All the runs of one sweep on one input go into the same table."""
    tables: dict[object, tuple[str, list[_Line]]] = {}
    for number, case in enumerate(cases):
        name, options = parts_of_label(case[0].problem)
        values = {key: options.pop(key) for key in [*options] if {key, f"problem.{key}"} & {*swept}}
        problem = join_spec(name, options) if values else case[0].problem
        values |= {"tol": f"{case[0].tol:g}"} if by_tolerance else {}
        title = f"{case[0].instance} ({problem})" if problem else case[0].instance
        lines = tables.setdefault((title, *values) if values else number, (title, []))[1]
        lines += [(values, row) for row in case]
    return [*tables.values()]


def _print_lines(lines: list[_Line], marks: Mapping[int, str], best: set[int]) -> None:
    rows = [row for _, row in lines]
    columns, metric_notes, ranges = arrange_metrics(rows)
    if any("cv_error" in row.metrics for row in rows):
        columns["cv_error"] = [
            number(row.metrics.get("cv_error"), ".4f") + (" <" if id(row) in best else "")
            for row in rows
        ]
    headings = ("method", "status", ">objective", ">error", ">seconds", ">iterations")
    print_table(
        (*lines[0][0], *headings, *columns),
        [
            (
                *values.values(),
                row.method + marks.get(id(row), ""),
                row.status + (" (!)" if flag_reasons(row.metrics) else ""),
                number(row.objective, ".9g"),
                number(row.error, ".1e"),
                number(row.seconds, ".4f"),
                number(row.iterations, ","),
                *(column[at] for column in columns.values()),
            )
            for at, (values, row) in enumerate(lines)
        ],
        ["green" if id(row) in marks else "" if row.is_answer else "red" for _, row in lines],
    )
    for note, runs in _notes(lines, metric_notes).items():
        who = "every method" if len(runs) == len(lines) > 2 else ", ".join(runs)
        say(f"  {who}: {note}" if who else f"  {note}", "dim")
    if ranges:
        say(f"  over these runs: {ranges}", "dim")
    say("")


def _notes(lines: list[_Line], metric_notes: list[str]) -> dict[str, list[str]]:
    """Each distinct note, with the runs that it concerns."""
    notes: dict[str, list[str]] = {}
    for (values, row), metrics in zip(lines, metric_notes, strict=True):
        who = " ".join([*(f"{key}={value}" for key, value in values.items()), row.method])
        loop = "the step loop was compiled" if row.metrics.get("compiled") else None
        start = _START_IGNORED if row.metrics.get("start_ignored") else None
        no_time = (cause := row.metrics.get("flow_time_reason")) and f"no flow_time: {cause}"
        said = (row.reason, flag_reasons(row.metrics), metrics, loop, start, no_time)
        for note in filter(None, said):
            notes.setdefault(note, []).append(who)
    return notes
