"""The one place where a candidate becomes `solved`."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from harness.core.errors import Unsupported
from harness.core.faults import require_vector
from harness.core.settings import Settings
from harness.core.vectors import Array
from harness.interfaces.methods import Candidate, Claim
from harness.interfaces.problems import Instance, Verdict
from harness.measuring.results import Row, Status
from harness.model.time_varying import TimeVarying
from harness.parallel.team import ALONE, Team

CERTIFICATES = 4
"""The edition of the certificates, which stored runs carry.

Raise it when `solved` comes to mean something else.
"""

# Relative to the first objective, where a certificate names no scale.
_NEAR_ZERO = 1e-3
# An objective is flagged if its uncertainty exceeds this many tolerances. Up to 2 is normal, since
# a duality gap is measured against the sum of two objectives.
_AS_PROMISED = 3
# A candidate is checked once the run has grown by this fraction, so `seconds` is about that much
# too high at most.
_CHECK_SPACING = 0.02
# A method's estimate that once proved too low is believed again after the run has grown by this
# factor.
_RETRY_SPACING = 1.25
_TRACE_POINTS = 60  # enough for a smooth curve, at 1 kB for each stored run
# The spacing for a flow time, and the variables up to which checks are cheap enough for it.
_FINE_SPACING, _SMALL = 0.005, 100
_TOO_LATE = "its answer passed, but came too late"


@dataclass(frozen=True)
class Checked:
    candidate: Candidate
    verdict: Verdict
    is_certified: bool = True
    """If not, the verdict is the screen's, whose error is never reported."""

    @property
    def rank(self) -> tuple[float, float]:
        """The lower the better. Where no error is known, the residuals decide."""
        return self.verdict.error, self.verdict.worst[1]


class _Point(NamedTuple):
    seconds: float
    error: float
    checked: bool
    evaluations: int | None
    flow_time: float | None


class Judge:
    """Sees a run's candidates, checks enough of them, and keeps the best."""

    def __init__(self, instance: Instance, settings: Settings, team: Team = ALONE) -> None:
        """On several ranks, all check together, each on its partition of the instance."""
        self._instance, self._team = instance, team
        self._settings = settings
        self._best: dict[bool, Checked] = {}
        """The best candidate that was certified, and the best that was only screened."""
        self.proof: Candidate | None = None
        """The candidate whose ray proved that there is no optimum."""
        self.status: Status | None = None
        """Set once the run is decided."""
        self._reason: str | None = None
        self._last: Candidate | None = None
        self._seconds = self._due_steps = 0.0
        self._due = self._first_objective = 0.0
        self._believed_below = settings.tol
        self._trace: list[_Point] = []

    @property
    def best(self) -> Checked | None:
        return self._best.get(True) or self._best.get(False)

    def is_due(self, candidate: Candidate, seconds: float) -> bool:
        """Take note of a candidate, and say whether to check it now."""
        steps, before = candidate.iterations or 0, self._last and self._last.iterations
        self._last, self._seconds = candidate, seconds
        # By steps where they are counted, so that no machine affects which candidate is reported.
        progress, due = (steps, self._due_steps) if steps > (before or 0) else (seconds, self._due)
        if self._settings.judged == "last":
            return candidate.from_scratch or not np.isfinite(candidate.x).all()
        if candidate.estimate is None:
            return candidate.from_scratch or bool(candidate.claim) or progress >= due
        overdue = progress >= _RETRY_SPACING * due
        if candidate.estimate > (self._settings.tol if overdue else self._believed_below):
            if math.isfinite(candidate.estimate):
                self._note(candidate, candidate.estimate, checked=False)
            return False
        return True

    def check(self, candidate: Candidate) -> None:
        """Check the latest candidate."""
        self._last = candidate
        is_fine = candidate.flow_time is not None and np.size(candidate.x) <= _SMALL
        later = 1 + (_FINE_SPACING if is_fine else _CHECK_SPACING)
        self._due, self._due_steps = later * self._seconds, later * (candidate.iterations or 0)
        tol, claim = self._settings.tol, candidate.claim
        if not claim and type(self._instance).candidates is Instance.candidates:
            require_vector("the method's x", candidate.x, self._instance.model.size)
        if isinstance(self._instance.model, TimeVarying) and candidate.path is None:
            raise Unsupported("the model depends on time, and this method gives no path")
        in_time = self._team.follow(self._seconds <= self._settings.time_limit)
        if claim and in_time and (proof := self._proof(candidate, claim)):
            self._best.clear()
            self.status = claim.status
            self.proof, self._reason = proof
            return
        if not np.isfinite(candidate.x).all():
            if claim:  # a library may leave x undefined beside its claim
                return
            self.status, self._reason = "diverged", "the iterate overflowed or became NaN"
            if candidate.flow_time is not None:
                self._reason += f" by t = {candidate.flow_time:.4g}"
            return
        checked = self._checked(candidate)
        verdict = checked.verdict
        is_measured = checked.is_certified and not verdict.unconfirmed
        if is_measured or verdict.worst[1] > tol:
            self._note(candidate, verdict.worst[1], is_measured)
        if self.best is None and math.isfinite(verdict.objective):
            self._first_objective = verdict.objective
        self._keep(checked)
        if verdict.error <= tol:
            if in_time:
                self.status = "solved"
        elif candidate.estimate:  # the estimate was too low by this factor, and will be again
            self._believed_below = candidate.estimate * max(0.9 * tol / verdict.error, 0.1)

    def _proof(self, candidate: Candidate, claim: Claim) -> tuple[Candidate, str] | None:
        """The candidate that proves the claim, if any does, and how it was found."""
        tol = self._settings.tol
        if self._instance.confirms(candidate, tol):
            return candidate, "proved by a ray that the harness checked"
        other = claim.find_proof() if claim.find_proof else None
        agrees = other and other.claim and other.claim.status == claim.status
        if other and agrees and self._instance.confirms(other, tol):
            return other, "proved by a ray that the harness found and checked, off the clock"
        return None

    def _keep(self, checked: Checked) -> None:
        best = self._best.get(checked.is_certified)
        # A later path has shorter steps, so it is the flow's own even if its error is larger.
        is_truer = checked.candidate.path is not None and checked.verdict.error < math.inf
        if best is None or checked.rank < best.rank or is_truer:
            kept = replace(checked, candidate=_copied(checked.candidate))
            self._best[checked.is_certified] = kept

    def _checked(self, candidate: Candidate) -> Checked:
        """Certify the candidate, unless it fails the screen. The shape of y is checked only after
        a failure, since many certificates have no use for it.
        """
        try:
            quick = self._instance.screen(candidate)
            if quick and quick.error > self._settings.tol:
                return Checked(candidate, quick, is_certified=False)
            return Checked(candidate, self._instance.certify(candidate))
        except Exception:
            if candidate.y is not None and (count := self._instance.model.rows.count):
                require_vector("the method's y", candidate.y, count)
            raise

    def conclude(self, timed_out: bool, restarts: str | None = None) -> None:
        """Settle the status, now that the method has stopped or has been stopped.

        `restarts` is the reason if its restarts used up the time.
        """
        if self.status != "solved" and (screened := self._best.pop(False, None)):
            self._keep(Checked(screened.candidate, self._instance.certify(screened.candidate)))
        if self.status is not None:
            return
        last, best = self._last, self.best
        if timed_out:
            self.status, self._reason = "time-limit", restarts
        elif last is None:
            self.status, self._reason = "error", "the method offered no answer"
        elif best and best.verdict.error <= self._settings.tol:  # the screen was too strict
            self.status = "solved"
        elif last.claim:
            self.status = "inaccurate"
            self._reason = f"it claims {last.claim.status}, but gave no ray that proves it"
        else:
            self.status, self._reason = "inaccurate", last.note or "the method stopped"

    def row(self, seconds: float) -> Row:
        """The result so far. An undecided run reads as one that met the time limit."""
        status, reason = self.status or "time-limit", self._reason
        if status == "time-limit" and reason is None:
            reason = f"stopped at the {self._settings.time_limit:g} s limit"
            reason += "" if self.best else " with no checked answer"
        last = self._last
        row = Row(status=status, reason=reason, seconds=seconds)
        if last is not None:
            row = replace(row, iterations=last.iterations, evaluations=last.evaluations)
            if "claimed" in last.metrics:  # which matters most where no answer was kept
                row = row.with_metrics({"claimed": last.metrics["claimed"]})
        if self.best is None:
            return row
        verdict = self.best.verdict
        if status != "solved":
            shortfall = verdict.shortfall(self._settings.tol)
            outcome = f"at best {shortfall}" if shortfall else _TOO_LATE
            row = replace(row, reason=f"{reason}; {outcome}")
        scale = verdict.scale or abs(verdict.objective) + _NEAR_ZERO * abs(self._first_objective)
        metrics: dict[str, Any] = {**row.metrics, "objective_scale": scale}
        expected = _AS_PROMISED * self._settings.tol * abs(verdict.objective)
        if status == "solved" and (verdict.uncertainty or 0.0) > expected:
            metrics["objective_uncertainty"] = verdict.uncertainty
        if self._instance.model.is_nonlinear and self._instance.model.objective.has_energy:
            metrics["optimality"] = "local"
            if verdict.sense and verdict.scale is not None:
                metrics["sense"] = "minimize" if verdict.sense > 0 else "maximize"
        error = verdict.error if self.best.is_certified and not verdict.unconfirmed else None
        return replace(row, objective=verdict.objective, error=error, metrics=metrics)

    def crossing_time(self) -> float | None:
        """The flow's time at which the error fell to the tolerance: between the last two checks,
        on the assumption that it fell exponentially.
        """
        if self.best and (path := self.best.candidate.path) is not None:
            return self._last_time_outside(path)
        before, after = self._trace[-2:] if self._trace[1:2] else self._trace * 2
        if before.flow_time is None or after.flow_time is None:
            return after.flow_time
        if not 0 < after.error <= self._settings.tol < before.error < math.inf:
            return after.flow_time
        part = math.log(before.error / self._settings.tol) / math.log(before.error / after.error)
        return before.flow_time + part * (after.flow_time - before.flow_time)

    def _last_time_outside(self, path: Array) -> float:
        for time, *x in path[::-1].tolist():
            found = Candidate(np.array(x), metrics={"flow_time": time})
            if self._instance.certify(found).error > self._settings.tol:
                break
        return time

    def trace(self) -> dict[str, list[Any]]:
        """The error against time, thinned evenly in log time.

        The first, the best and the last point are kept.
        """
        # An estimate may be far too low, but no point was better than the best one.
        best = self._best.get(True)
        least = best.verdict.error if best and best.verdict.error < math.inf else 0.0
        points = [
            point if point.checked else point._replace(error=max(point.error, least))
            for point in self._trace
        ]
        if len(points) > _TRACE_POINTS:
            logs = np.log([max(point.seconds, 1e-6) for point in points])
            width = (logs.max() - logs.min()) / _TRACE_POINTS or math.inf
            kept = {at // width: k for k, at in enumerate(logs)}.values()
            lowest = min(range(len(points)), key=lambda k: (not points[k].checked, points[k].error))
            points = [points[k] for k in sorted({0, lowest, len(points) - 1, *kept})]
        return {
            name: [_rounded(point[column]) for point in points]
            for column, name in enumerate(_Point._fields)
        }

    def _note(self, found: Candidate, error: float, checked: bool) -> None:
        self._trace.append(
            _Point(self._seconds, error, checked, found.evaluations, found.flow_time)
        )


def _rounded(value: object) -> Any:
    return float(f"{value:.4g}") if isinstance(value, float) else value


def _copied(candidate: Candidate) -> Candidate:
    """Copy a candidate, since the method may go on to overwrite its vectors."""
    y = None if candidate.y is None else candidate.y.copy()
    return replace(candidate, x=candidate.x.copy(), y=y)
