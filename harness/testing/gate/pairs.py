"""Timing a run under both revisions in turn, until the ratio is clear of its threshold."""

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import median
from time import monotonic

from harness.core.errors import InputError
from harness.core.settings import Settings
from harness.measuring.results import Row
from harness.studies.regressions import (
    RISK,
    Change,
    Thresholds,
    answer_change,
    count_change,
    counted_work,
    ratio_change,
    worst_of,
)
from harness.studies.runner import Progress
from harness.studies.statistics import paired_ratio
from harness.testing.gate.sides import RunName, Side

# The pairs between two looks at the verdict, of which each side leads half; and the most in all,
# by when only a ratio at the threshold itself is undecided.
_BATCH, _MOST_PAIRS = 4, 400
# A run that meets the time limit is tried again with this multiple of the other side's time, where
# that is longer, since a busy machine alone may have stopped it.
_AMPLE = 5
_MEASURES = {"cpu": "processor seconds", "wall": "seconds"}


class Pairs:
    """The times of one run, in pairs of one from each revision.

    The processor's time decides, since other programs hardly disturb it. It cannot see a method
    that waits, so the wall clock gets pairs too, for as long as it suggests a regression. With
    several threads or ranks, which spin while they wait, there is only the wall clock.
    """

    def __init__(self, run: RunName, before: Side, now: Side, settings: Settings) -> None:
        self.run, self._sides, self._limit = run, (before, now), settings.time_limit
        is_serial = settings.threads == settings.ranks == 1
        clocks = dict.fromkeys(["cpu", settings.clock] if is_serial else [settings.clock])
        self._pairs: dict[str, list[Sequence[Row]]] = {clock: [] for clock in clocks}
        self._open: list[str] = [*clocks]
        self._remark = ""
        self._suspected: set[str] = set()
        self.starts_afresh = False
        """Whether the last look found a regression that new pairs alone must now confirm."""
        self.verdict = Change("cannot tell", "status", "", "")

    @property
    def is_decided(self) -> bool:
        return not self._open

    def extend(self, thresholds: Thresholds, risk: float) -> None:
        """Add a batch of pairs on each clock that is undecided, and judge again."""
        self.starts_afresh = False
        for clock in self._open * _BATCH:
            rows = self._confirmed_pair(clock, thresholds)
            if changed := answer_change(rows[0], rows[1], thresholds):
                self.verdict, self._open = changed, []
                return
            self._pairs[clock].append(rows)
        changes = {clock: self._time_change(clock, thresholds, risk) for clock in self._pairs}
        for clock, found in [*changes.items()][1:]:
            if found.ratio and found.ratio.estimate <= thresholds.time:
                del changes[clock]
        # A disturbance can outlast several batches, so new pairs must find the regression again.
        slower = {clock for clock, found in changes.items() if found.change == "regression"}
        unconfirmed, work = slower - self._suspected, self._work_change(thresholds, risk)
        for clock in unconfirmed:
            changes[clock], self._pairs[clock] = replace(changes[clock], change="cannot tell"), []
        self._suspected, self.starts_afresh = self._suspected | slower, bool(unconfirmed)
        self.verdict = worst_of([*changes.values(), *work])
        undecided = (clock for clock, found in changes.items() if found.change == "cannot tell")
        self._open = [clock for clock in undecided if len(self._pairs[clock]) < _MOST_PAIRS]
        if self.verdict.change == "regression":
            self._open = []

    def _confirmed_pair(self, clock: str, thresholds: Thresholds) -> Sequence[Row]:
        """A pair. If its answers differ, and that may be chance, a second one takes its place."""
        rows = self._pair(clock)
        changed = answer_change(rows[0], rows[1], thresholds)
        if changed is None or changed.change == "same":
            return rows
        if any(row.status == "time-limit" for row in rows):
            ample = _AMPLE * max(row.seconds or 0.0 for row in rows if row.status != "time-limit")
            if ample <= self._limit:
                return rows
            self._limit = ample
        rows = self._pair(clock)
        if answer_change(rows[0], rows[1], thresholds) is None:
            self._remark = (
                f"; once, the {changed.measure} went from {changed.before} to {changed.now}"
            )
        return rows

    def _pair(self, clock: str) -> Sequence[Row]:
        order = -1 if len(self._pairs[clock]) % 2 else 1
        settings = {"clock": clock, "time_limit": self._limit}
        outcomes = [side.once(self.run, **settings) for side in self._sides[::order]][::order]
        if all(outcome.bad_input for outcome in outcomes):
            raise InputError(str(outcomes[-1].row.reason))
        return [outcome.row for outcome in outcomes]

    def _time_change(self, clock: str, thresholds: Thresholds, risk: float) -> Change:
        pairs = self._pairs[clock]
        before, now = ([row.seconds or 0.0 for row in side] for side in zip(*pairs, strict=True))
        ratio = paired_ratio(now, before, risk)
        found = ratio_change(_MEASURES[clock], median(before), median(now), ratio, thresholds.time)
        return replace(found, remark=f"{len(pairs)} pairs{self._remark}")

    def _work_change(self, thresholds: Thresholds, risk: float) -> list[Change]:
        pairs = [pair for each in self._pairs.values() for pair in each]
        if not (name := counted_work(*pairs[0])):
            return []
        before, now = (
            [getattr(row, name) or 0 for row in side] for side in zip(*pairs, strict=True)
        )
        if len({*before}) == len({*now}) == 1:
            return [count_change(name, before[0], now[0], thresholds)]
        ratio = paired_ratio(now, before, risk)  # the method does not repeat from its seed
        found = ratio_change(name, median(before), median(now), ratio, thresholds.evaluations)
        return [found] if found.change != "cannot tell" else []


def measure(
    series: Sequence[Pairs],
    sides: Sequence[Side],
    thresholds: Thresholds,
    budget: float,
    progress: Progress,
) -> None:
    """Give every run a batch of pairs, and then the undecided ones more, for `budget` seconds.

    A regression that has been seen once gets a new batch in any case, from new workers.
    """
    risk = RISK / (len(_MEASURES) * max(len(series), 1))  # Bonferroni's correction for many tests
    deadline = math.inf

    def is_due(pairs: Pairs) -> bool:
        return not pairs.is_decided and (pairs.starts_afresh or monotonic() < deadline)

    while any(map(is_due, series)):
        for side in sides if any(is_due(each) and each.starts_afresh for each in series) else ():
            side.renew()
        for each in filter(is_due, series):
            decided = sum(other.is_decided for other in series)
            progress(decided, len(series), " ".join(each.run[:3]))
            each.extend(thresholds, risk)
        deadline = min(deadline, monotonic() + budget)
