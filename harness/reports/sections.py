"""What the report says of the runs made under one set of conditions."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import pandas as pd

from harness.reports import figures
from harness.reports.canvas import Chart
from harness.reports.races import Entry, Race, races_of
from harness.reports.runs import CASE, comparisons
from harness.reports.speedup import with_speedups
from harness.reports.stored import picture_rank


@dataclass(frozen=True)
class Section:
    conditions: str
    runs: pd.DataFrame

    @cached_property
    def races(self) -> list[Race]:
        runs = self.runs[~self.runs.is_unreadable]
        entries = map(Entry, *(runs[name].tolist() for name in ("entrant", "case", "row")))
        return races_of(entries, float(self.runs.time_limit.iloc[0]))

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
        shared = (each for whole in comparisons(self.runs) for each in whole.on_shared_instances())
        for comparison in shared:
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
            _, best = min(zip(own.row, own.picture, strict=True), key=lambda p: picture_rank(p[0]))
            yield from (figures.own_plot(p, title) for p in best.panels() if "png" not in p)


def _cases_in_turn(runs: pd.DataFrame) -> Iterator[tuple[str, tuple[str, str]]]:
    """Yield one instance of each problem, then the next of each, so that a limit on the figures
    leaves out no problem.
    """
    cases = runs[CASE].drop_duplicates()
    turns = cases.groupby(cases.problem.str.replace(":.*", "", regex=True)).cumcount()
    for problem, case in cases.iloc[turns.argsort(kind="stable")].to_numpy():
        yield f"{case} ({problem})", (problem, case)
