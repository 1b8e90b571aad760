"""What counts as a regression of one run, for the gate and for two stores alike."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from harness.core.errors import InputError
from harness.measuring.results import Row
from harness.studies.agreement import allowance
from harness.studies.statistics import Ratio

Kind = Literal["regression", "cannot tell", "gain", "not judged", "same"]
KINDS: Sequence[Kind] = ("regression", "cannot tell", "gain", "not judged", "same")
"""The worst first."""
RISK = 0.025
"""The probability of a false alarm, over all the runs of a comparison together."""


@dataclass(frozen=True)
class Thresholds:
    time: float = 1.1
    """The ratio of the times above which a run is slower."""
    evaluations: float = 1.05
    """Likewise for evaluations, or for iterations where a method counts only those."""
    objective: float | None = None
    """The relative change of the optimum; by default, what the tolerance allows."""

    def __post_init__(self) -> None:
        for name in ("time", "evaluations"):
            if not (value := getattr(self, name)) >= 1:
                raise InputError(f"the {name} threshold is a ratio such as 1.1, not {value:g}")
        if self.objective is not None and not self.objective >= 0:
            raise InputError(f"the objective threshold cannot be {self.objective:g}")

    @classmethod
    def given(cls, **values: float | None) -> "Thresholds":
        """The defaults, but for the values that are not None."""
        return cls(**{name: value for name, value in values.items() if value is not None})


@dataclass(frozen=True)
class Change:
    """The verdict on one run, and the measure that decided it."""

    change: Kind
    measure: str
    before: float | str
    now: float | str
    ratio: Ratio | None = None
    remark: str = ""


def answer_change(before: Row, now: Row, thresholds: Thresholds) -> Change | None:
    """A change of the status or of the optimum; None if both runs have the same answer."""
    if not (before.is_answer and now.is_answer and before.status == now.status):
        kind: Kind = "regression" if before.is_answer else "gain" if now.is_answer else "same"
        if kind == "same" and before.status != "error" == now.status:
            kind = "regression"
        return Change(kind, "status", before.status, now.status, remark=now.reason or "")
    if before.objective is None or now.objective is None:
        return None
    allowed = max(allowance(row, row.tol or 0.0) for row in (before, now))
    if thresholds.objective is not None:
        allowed = thresholds.objective * abs(before.objective)
    if abs(now.objective - before.objective) <= allowed or ranges_overlap(before, now, "objective"):
        return None
    remark = "another local optimum" if now.metrics.get("optimality") == "local" else ""
    return Change("regression", "objective", before.objective, now.objective, remark=remark)


def ranges_overlap(before: Row, now: Row, name: str) -> bool:
    """Whether a figure varied with the repeats' seeds, so that both runs took the same values."""
    one, other = (row.metrics.get(f"{name}_range") for row in (before, now))
    return bool(one and other and one[0] <= other[1] and other[0] <= one[1])


def counted_work(before: Row, now: Row) -> str | None:
    """The name of the count by which to compare two runs' work, if they have one in common."""
    names = ("evaluations", "iterations")
    return next((name for name in names if getattr(before, name) and getattr(now, name)), None)


def ratio_change(measure: str, before: float, now: float, ratio: Ratio, threshold: float) -> Change:
    """The verdict from a ratio's interval. It must be clear of the threshold, on either side."""
    kind: Kind = "same"
    if ratio.low > threshold:
        kind = "regression"
    elif ratio.high > threshold:
        kind = "cannot tell"
    elif ratio.high < 1 / threshold:
        kind = "gain"
    return Change(kind, measure, before, now, ratio)


def count_change(measure: str, before: int, now: int, thresholds: Thresholds) -> Change:
    """The verdict on a count that repeats exactly."""
    return ratio_change(measure, before, now, Ratio(*[now / before] * 3), thresholds.evaluations)


def worst_of(changes: Sequence[Change]) -> Change:
    """The worst change. Among equals, the first."""
    return min(changes, key=lambda change: KINDS.index(change.change))


def by_severity(change: Change) -> tuple[int, float]:
    """The key that sorts the worst first."""
    return KINDS.index(change.change), -change.ratio.estimate if change.ratio else -math.inf
