"""The one place where a candidate becomes `solved`."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from harness.methods import Candidate
from harness.problems import Instance, Verdict
from harness.running.results import Row, Status
from harness.settings import Settings

_CHECK_SPACING = 0.02  # so `seconds` is at most this share too high
_SECOND_LOOK = 1.25  # an estimate that was once too hopeful may since have become true
_TRACE_POINTS = 60
_LONGEST_ON_PATH, _PATH_SPACING = 10_000, 1.2


@dataclass(frozen=True)
class Checked:
    candidate: Candidate
    verdict: Verdict


class Judge:
    """Sees a run's candidates, checks enough of them, and keeps the best."""

    def __init__(self, instance: Instance, settings: Settings, keep_path: bool) -> None:
        self._instance = instance
        self._settings = settings
        self.best: Checked | None = None
        self.status: Status | None = None
        """Set once the run is decided."""
        self._reason: str | None = None
        self._last: Candidate | None = None
        self._keep_path = keep_path
        self.path: list[Candidate] = []
        self._seconds = 0.0
        self._due = 0.0
        self._believed_below = settings.tol
        self._trace: list[tuple[float, float, bool]] = []

    def is_due(self, candidate: Candidate, seconds: float) -> bool:
        """Take note of a candidate, and say whether to check it now."""
        self._last = candidate
        self._seconds = seconds
        if candidate.estimate is None:
            return candidate.from_scratch or bool(candidate.claim) or seconds >= self._due
        overdue = seconds >= _SECOND_LOOK * self._due
        if candidate.estimate > (self._settings.tol if overdue else self._believed_below):
            if math.isfinite(candidate.estimate):
                self._trace.append((seconds, candidate.estimate, False))
            return False
        return True

    def check(self, candidate: Candidate) -> None:
        """Check the latest candidate."""
        self._last = candidate
        self._due = self._seconds * (1 + _CHECK_SPACING)
        tol, claim = self._settings.tol, candidate.claim
        if claim and self._instance.confirms(candidate, tol):
            self.best = None
            self.status, self._reason = claim.status, "proved by a ray that the harness checked"
            return
        if not np.isfinite(candidate.x).all():
            self.status, self._reason = "diverged", "the iterate overflowed or became NaN"
            return
        verdict = self._instance.certify(candidate)
        self._trace.append((self._seconds, verdict.error, True))
        if self.best is None or verdict.error < self.best.verdict.error:
            self.best = Checked(_copied(candidate), verdict)
        if self._keep_path and candidate.x.size <= _LONGEST_ON_PATH:
            spaced = len(self.path) < 2 or (self.path[-1].iterations or 0) >= _PATH_SPACING * (
                self.path[-2].iterations or 0
            )
            self.path[len(self.path) - (not spaced) :] = [_copied(candidate)]
        if verdict.error <= tol:
            if self._seconds <= self._settings.time_limit:
                self.status = "solved"
        elif candidate.estimate:  # it was too hopeful by this factor, and will be again
            self._believed_below = candidate.estimate * max(0.9 * tol / verdict.error, 0.1)

    def conclude(self, timed_out: bool) -> None:
        """The method has stopped, or has been stopped."""
        if self.status is not None:
            return
        last = self._last
        if timed_out:
            self.status = "time-limit"
        elif last is None:
            self.status, self._reason = "error", "the method offered no answer"
        elif last.claim:
            self.best, self.status = None, last.claim.status
            self._reason = "the method's own claim, unchecked: it gave no ray that holds"
        else:
            self.status, self._reason = "inaccurate", last.note or "the method stopped"

    def row(self, seconds: float) -> Row:
        """The result so far. An undecided run reads as one that met the time limit."""
        status, reason = self.status or "time-limit", self._reason
        if status == "time-limit":
            reason = f"stopped at the {self._settings.time_limit:g} s limit"
            reason += "" if self.best else " with no checked answer"
        last = self._last
        row = Row(status=status, reason=reason, seconds=seconds)
        if last is not None:
            row = replace(row, iterations=last.iterations, evaluations=last.evaluations)
        if self.best is None:
            return row
        verdict = self.best.verdict
        if status != "solved":
            name, error = verdict.worst
            row = replace(
                row,
                reason=f"{reason}; at best the {name} is {error:.2g}, "
                f"against a tolerance of {self._settings.tol:g}",
            )
        return replace(row, objective=verdict.objective, error=verdict.error)

    def trace(self) -> dict[str, list[Any]]:
        """Thinned evenly in log time, the last point included."""
        points = self._trace
        if len(points) > _TRACE_POINTS:
            logs = np.log([max(point[0], 1e-6) for point in points])
            width = (logs.max() - logs.min()) / _TRACE_POINTS or math.inf
            points = [*{at // width: p for at, p in zip(logs, points, strict=True)}.values()]
        return {
            "seconds": [float(f"{seconds:.4g}") for seconds, _, _ in points],
            "error": [float(f"{error:.4g}") for _, error, _ in points],
            "checked": [checked for _, _, checked in points],
        }


def _copied(candidate: Candidate) -> Candidate:
    """A method may go on to overwrite its vectors."""
    y = None if candidate.y is None else candidate.y.copy()
    return replace(candidate, x=candidate.x.copy(), y=y)
