"""What the report says of the runs made under one set of conditions."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

import pandas as pd

from harness.measuring.results import Row
from harness.reports import figures
from harness.reports.canvas import Canvas
from harness.reports.runs import CASE, Comparison, comparisons, standings
from harness.reports.speedup import with_speedups
from harness.reports.styles import style_of


@dataclass(frozen=True)
class Section:
    conditions: str
    runs: pd.DataFrame
    most: int
    """The most figures of each kind. The tables hold everything."""

    @cached_property
    def standings(self) -> pd.DataFrame:
        return standings(self.runs)

    @cached_property
    def _comparisons(self) -> list[Comparison]:
        return [*islice(comparisons(self.runs), self.most or 1)]

    def answers(self) -> Iterator[tuple[str, str]]:
        for comparison in self._comparisons:
            table = self.standings[self.standings.problem == comparison.problem]
            yield comparison.problem, _sentence(comparison, table)

    def curves(self) -> Iterator[Canvas]:
        for comparison in self._comparisons[: self.most]:
            if comparison.runs.solved.any() and comparison.runs.case.nunique() > 1:
                yield figures.profile(comparison)
                yield figures.data_profile(comparison)
            if canvas := figures.work_precision(comparison):
                yield canvas

    def convergence(self) -> Iterator[Canvas]:
        traced = self.runs[[bool(trace.get("error")) for trace in self.runs.trace]]
        drawn = (figures.convergence(title, own) for title, own in _cases_in_turn(traced))
        return islice(filter(None, drawn), self.most)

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
                title, colour = f"{method}, {case} ({name})", style_of(str(method)).colour
                yield figures.scaling(
                    f"{'Weak' if series else 'Strong'} scaling: {title}", records, colour
                )
                for points in filter(None, (record["projection"] for record in records)):
                    yield figures.projection(title, points, colour)

    def plots(self) -> Iterator[Canvas]:
        """The charts among the problems' own pictures."""
        drawn = self.runs[[bool(picture) for picture in self.runs.picture]]
        for _, own in islice(_cases_in_turn(drawn), self.most):
            panels = max(own.to_dict("records"), key=picture_rank)["picture"]
            yield from (figures.own_plot(panel) for panel in panels if "png" not in panel)


def _cases_in_turn(runs: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield one instance of each problem, then the next of each, so that a limit on the figures
    leaves out no problem.
    """
    cases, groups = runs[CASE].drop_duplicates(), runs.groupby(CASE)
    turns = cases.groupby(cases.problem.str.replace(":.*", "", regex=True)).cumcount()
    for problem, case in cases.iloc[turns.argsort(kind="stable")].to_numpy():
        yield f"{case} ({problem})", groups.get_group((problem, case))


def _sentence(comparison: Comparison, table: pd.DataFrame) -> str:
    best, cases = table.iloc[0], comparison.runs.case.nunique()
    if not best["solved"]:
        return "No method reached the tolerance."
    sentence = (
        f"{best['method']} solved {best['solved']} of {cases}, in {best['mean seconds']:.3g} s"
    )
    sentence += " on average" * (cases > 1)
    if len(table) > 1:
        second = table.iloc[1]
        pace = (
            f", in {second['mean seconds'] / max(best['mean seconds'], 1e-9):,.1f} times as long"
            * bool(second["solved"])
        )
        is_tie = best["solved"] == best["tied"] == second["tied"] == second["solved"]
        behind = f"; next, {second['method']} solved {second['solved']}{pace}"
        sentence += f"; {second['method']} is tied with it" if is_tie else behind
    if ruled_out := comparison.runs.case[comparison.runs.no_optimum].nunique():
        sentence += (
            f". {ruled_out} of {cases} turned out infeasible or unbounded; a proof of that counts"
        )
    return f"{sentence}."


def picture_rank(run: dict[Any, Any]) -> tuple[bool, bool, int]:
    """A picture from a solved run is best; then one in a flow's time, and the most detailed."""
    is_timed = any(panel.get("x_label") == "t" for panel in run["picture"])
    return run["solved"], is_timed, len(str(run["picture"]))
