"""What the report says of the runs made under one set of conditions."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations
from typing import Any

import pandas as pd

from harness.reports import figures
from harness.reports.canvas import Chart
from harness.reports.runs import CASE, Comparison, comparisons, standings
from harness.reports.speedup import with_speedups
from harness.reports.stored import picture_rank

_MOST_RIVALS = 12  # the leading methods, of which any two can head the page as others are hidden


@dataclass(frozen=True)
class Headline:
    """The sentence on one problem, in pieces, so that the page can leave out hidden methods."""

    problem: str
    methods: list[str]
    """Those that solved anything, the best first."""
    leads: list[str]
    """What to say of each, if it is the first."""
    follows: dict[str, str]
    """What to add for a first and a second, by their places, as in `0,1`."""
    remark: str

    def __str__(self) -> str:
        lead = self.leads[0] + self.follows.get("0,1", "") if self.leads else NO_ANSWER
        return f"{lead}.{self.remark}"


NO_ANSWER = "No method reached the tolerance"


@dataclass(frozen=True)
class Section:
    conditions: str
    runs: pd.DataFrame

    @cached_property
    def standings(self) -> pd.DataFrame:
        return standings(self.runs)

    def headlines(self) -> Iterator[Headline]:
        for comparison in comparisons(self.runs):
            table = self.standings[self.standings.problem == comparison.problem]
            yield _headline(comparison, table.to_dict("records"))

    @property
    def unreadable(self) -> dict[str, str]:
        """The inputs that could not be read, each with the cause."""
        runs = self.runs[self.runs.is_unreadable]
        return dict(zip(runs.case, runs.reason, strict=True))

    @property
    def warnings(self) -> list[str]:
        """Each distinct warning that the runs gave, as about an input."""
        return [*dict.fromkeys(w for each in self.runs.metrics for w in each.get("warnings", ()))]

    def curves(self) -> Iterator[Chart]:
        for comparison in comparisons(self.runs):
            has_several = comparison.runs.case.nunique() > 1
            if comparison.runs.solved.any() and has_several:
                yield figures.profile(comparison)
                yield figures.data_profile(comparison)
            # On one instance it says the same as the figure of convergence.
            if chart := figures.work_precision(comparison, is_usual=has_several):
                yield chart

    def convergence(self) -> Iterator[Chart]:
        groups = self.runs.groupby(CASE)
        for title, case in _cases_in_turn(self.runs[[*map(bool, self.runs.trace)]]):
            yield figures.convergence(title, partial(groups.get_group, case))

    def scaling(self) -> Iterator[Chart]:
        runs = self.runs[self.runs.method.isin(self.runs.method[self.runs.ranks > 1])]
        runs = runs.assign(name=runs.series.where(runs.series != "", runs.problem))
        groups = runs.sort_values("ranks").groupby(["name", "case", "label", "twin", "series"])
        for (name, case, label, twin, series), own in groups:
            records, entrants = with_speedups(own.row.tolist(), bool(series)), own.entrant.tolist()
            if sum(record["speedup"] is not None for record in records) > 1:
                title, kind = f"{label}{twin}, {case} ({name})", "Weak" if series else "Strong"
                yield figures.scaling(f"{kind} scaling: {title}", records, entrants)
                for points in filter(None, (record["projection"] for record in records)):
                    yield figures.projection(title, points, entrants)

    def plots(self) -> Iterator[Chart]:
        """The charts among the problems' own pictures."""
        drawn = self.runs[[*map(bool, self.runs.picture)]]
        groups = drawn.groupby(CASE)
        for title, case in _cases_in_turn(drawn):
            own = groups.get_group(case)
            _, best = max(zip(own.solved, own.picture, strict=True), key=lambda p: picture_rank(*p))
            yield from (figures.own_plot(p, title) for p in best.panels() if "png" not in p)


def _cases_in_turn(runs: pd.DataFrame) -> Iterator[tuple[str, tuple[str, str]]]:
    """Yield one instance of each problem, then the next of each, so that a limit on the figures
    leaves out no problem.
    """
    cases = runs[CASE].drop_duplicates()
    turns = cases.groupby(cases.problem.str.replace(":.*", "", regex=True)).cumcount()
    for problem, case in cases.iloc[turns.argsort(kind="stable")].to_numpy():
        yield f"{case} ({problem})", (problem, case)


def _headline(comparison: Comparison, table: list[dict[Any, Any]]) -> Headline:
    runs, ranked = comparison.runs, [row for row in table if row["solved"]]
    cases, ruled_out = runs.case.nunique(), runs.case[runs.no_optimum].nunique()
    leads = [
        f"{row['method']} solved {row['solved']} of {cases}, in {row['mean seconds']:.3g} s"
        + " on average" * (cases > 1)
        for row in ranked
    ]
    pairs = combinations(enumerate(ranked[:_MOST_RIVALS]), 2)
    follows = {f"{i},{j}": _runner_up(first, second) for (i, first), (j, second) in pairs}
    remark = ""
    if failed := len(table) - len(ranked) if ranked else 0:
        remark = f" {failed} of the {len(table)} methods solved nothing."
    if ruled_out:
        remark += (
            f" {ruled_out} of {cases} turned out infeasible or unbounded; a proof of that counts."
        )
    if differing := runs.case[runs.solved & ~runs.is_best_answer].nunique():
        remark += f" The answers differ on {differing} of {cases}; a worse optimum does not win."
    return Headline(comparison.problem, [row["method"] for row in ranked], leads, follows, remark)


def _runner_up(first: dict[str, Any], second: dict[str, Any]) -> str:
    if first["solved"] == first["tied"] == second["tied"] == second["solved"]:
        return f"; {second['method']} is tied with it"
    ratio = second["mean seconds"] / max(first["mean seconds"], 1e-9)
    return f"; next, {second['method']} solved {second['solved']}, in {ratio:,.1f} times as long"
