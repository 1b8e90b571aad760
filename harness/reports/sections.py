"""What the report says of the runs made under one set of conditions."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import pandas as pd

from harness.measuring.results import Row
from harness.reports import figures
from harness.reports.canvas import Canvas, Palette
from harness.reports.runs import CASE, Contest, contests
from harness.reports.speedup import with_speedups
from harness.reports.summary import doubts

MOST_FIGURES = 12  # of each kind; the tables hold everything


@dataclass(frozen=True)
class Section:
    conditions: str
    runs: pd.DataFrame
    palette: Palette

    def answers(self) -> list[dict[str, Any]]:
        return [
            {
                "problem": contest.problem,
                "sentence": _sentence(contest, table := contest.standings()),
                "table": table,
            }
            for contest in contests(self.runs)
        ]

    def standings(self) -> pd.DataFrame:
        tables = {contest.problem: contest.standings() for contest in contests(self.runs)}
        return (
            pd.concat(tables, names=["problem"]).reset_index(0)
            if tables
            else pd.DataFrame({"problem": []})
        )

    def disagreements(self) -> pd.DataFrame:
        flagged = self.runs.assign(doubt=[doubts(metrics) for metrics in self.runs.metrics])
        flagged = flagged[flagged.doubt != ""]
        objectives = ["" if pd.isna(value) else f"{value:.9g}" for value in flagged.objective]
        return flagged.assign(objective=objectives)[
            [*CASE, "method", "status", "objective", "doubt"]
        ]

    def grids(self) -> Iterator[dict[str, Any]]:
        """For each problem, a cell for every case and method, and the reasons for failures."""
        for problem, own in self.runs.groupby("problem", sort=False):
            best = own.seconds.where(own.solved).groupby(own.case).transform("min")
            cells: dict[str, dict[str, Any]] = {}
            for run, lowest in zip(own.to_dict("records"), best, strict=True):
                text = f"{run['seconds']:.3g}" if run["solved"] else run["status"]
                kind = "fastest" if run["solved"] and run["seconds"] == lowest else run["status"]
                if run["no_optimum"]:
                    text, kind = (
                        f"{text} ({run['status']})",
                        kind if kind == "fastest" else "solved",
                    )
                if doubt := doubts(run["metrics"]):
                    text, kind = f"{text} (!)", "error"
                cells.setdefault(run["case"], {})[run["entrant"]] = (
                    text,
                    kind,
                    doubt if run["solved"] else run["reason"],
                )
            reasons = own[~own.solved][["case", "entrant", "status", "reason"]].rename(
                columns={"entrant": "method"}
            )
            yield {
                "problem": problem,
                "methods": own.entrant.unique(),
                "cells": cells,
                "reasons": reasons,
            }

    def curves(self) -> Iterator[Canvas]:
        for contest in contests(self.runs)[:MOST_FIGURES]:
            if contest.runs.solved.any() and contest.runs.case.nunique() > 1:
                yield figures.profile(contest, self.palette)
            if canvas := figures.work_precision(contest, self.palette):
                yield canvas

    def convergence(self) -> Iterator[Canvas]:
        drawn = (
            figures.convergence(title, own, self.palette) for title, own in self._cases_in_turn()
        )
        return islice(filter(None, drawn), MOST_FIGURES)

    def scaling(self) -> Iterator[Canvas]:
        runs = self.runs.assign(
            name=self.runs.series.where(self.runs.series != "", self.runs.problem)
        )
        runs = runs[runs.method.isin(runs.method[runs.ranks > 1])]
        for (name, case, method, series), own in runs.groupby(["name", "case", "method", "series"]):
            rows = [
                Row.from_record({str(k): v for k, v in run.items()})
                for run in own.sort_values("ranks").to_dict("records")
            ]
            records = with_speedups(rows, weak=bool(series))
            if sum(record["speedup"] is not None for record in records) > 1:
                title, colour = f"{method}, {case} ({name})", self.palette.colour(str(method))
                yield figures.scaling(
                    f"{'Weak' if series else 'Strong'} scaling: {title}", records, colour
                )
                for points in filter(None, (record["projection"] for record in records)):
                    yield figures.projection(title, points, colour)

    def pictures(self) -> Iterator[tuple[str, list[dict[str, Any]]]]:
        """Of each case, from a solved run if there is one: in a flow's time, and most detailed."""
        for title, own in self._cases_in_turn():
            drawn = [run for run in own.to_dict("records") if run["picture"]]
            if drawn:
                run = max(drawn, key=_worth_showing)
                yield f"{title}, by {run['entrant']} ({run['status']})", run["picture"]

    def _cases_in_turn(self) -> Iterator[tuple[str, pd.DataFrame]]:
        """One case of each problem, then the next of each, so that a cap leaves out no problem."""
        cases = self.runs[CASE].drop_duplicates()
        groups = self.runs.groupby(CASE)
        for problem, case in cases.iloc[
            cases.groupby("problem").cumcount().argsort(kind="stable")
        ].to_numpy():
            yield f"{case} ({problem})", groups.get_group((problem, case))


def _sentence(contest: Contest, table: pd.DataFrame) -> str:
    best, cases = table.iloc[0], contest.runs.case.nunique()
    if not best["solved"]:
        return "No method reached the tolerance."
    sentence = (
        f"{best['method']} solved {best['solved']} of {cases}, in {best['mean seconds']:.3g} s"
    )
    sentence += " on average" * (cases > 1)
    if len(table) > 1:
        second = table.iloc[1]
        pace = (
            f", in {second['mean seconds'] / max(best['mean seconds'], 1e-9):.3g} times as long"
            * bool(second["solved"])
        )
        sentence += f"; next, {second['method']} solved {second['solved']}{pace}"
    if ruled_out := contest.runs.case[contest.runs.no_optimum].nunique():
        sentence += (
            f". {ruled_out} of {cases} turned out infeasible or unbounded; a proof of that counts"
        )
    return f"{sentence}."


def _worth_showing(run: dict[Any, Any]) -> tuple[bool, bool, int]:
    is_timed = any(panel.get("x_label") == "t" for panel in run["picture"])
    return run["solved"], is_timed, len(str(run["picture"]))
