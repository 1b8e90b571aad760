"""One timed attempt of one method. Every rank makes it, and rank 0 decides for all."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from enum import IntFlag
from time import perf_counter
from typing import TYPE_CHECKING, Any

from harness.core.errors import Unsupported
from harness.core.faults import require_finite
from harness.dynamics.flow_solver import FlowSolver
from harness.interfaces.methods import Candidate
from harness.interfaces.problems import Instance
from harness.interfaces.traits import traits_of
from harness.measuring import memory
from harness.measuring.answers import Kept, outcome_of
from harness.measuring.judge import Judge
from harness.measuring.paths import own_model
from harness.measuring.results import Outcome, Row
from harness.measuring.shell import Heartbeat, Shell
from harness.parallel.team import ALONE

if TYPE_CHECKING:
    from harness.measuring.clock import Clock

# A method that restarts from scratch may take this many time limits for all its runs together.
_RERUN_ALLOWANCE = 10
_WARM_UP_SECONDS = 0.3  # long enough to reach every kernel of the step loop


class _Order(IntFlag):
    """What rank 0 tells the others after a candidate, in one message."""

    CHECK = 1
    STOP = 2


def attempt(instance: Instance, shell: Shell, kept: Kept) -> Outcome[None]:
    with shell.clock() as clock:
        run = _Run(instance, shell, clock)
        try:
            row = run.to_its_end()
        except Unsupported as reason:
            return shell.failure(reason)
        except (Exception, SystemExit) as error:
            if shell.team.size > 1:  # the others may be waiting for this rank
                raise
            clock.stop()
            reason_given = shell.failure(error).row.reason
            row = replace(run.row(clock.seconds), status="error", reason=reason_given)
        shell.send(Heartbeat(None))
        row = replace(row, peak_mb=sum(shell.team.everyone(memory.peak_mb())))
        row = row.with_metrics(_traffic(shell, clock.seconds))
        return outcome_of(row, run.judge, instance, shell, kept)


def warm_up(instance: Instance, shell: Shell) -> None:
    """Start the run and drop it, so that no rank waits for another to load its kernels."""
    enough = min(_WARM_UP_SECONDS, shell.settings.time_limit / 2)
    with shell.clock() as clock:
        clock.start()
        for _ in _candidates(instance, shell):
            if shell.team.follow(clock.elapsed > enough):
                break


class _Run:
    """Takes the method's candidates on the clock, and has them judged off it."""

    def __init__(self, instance: Instance, shell: Shell, clock: "Clock") -> None:
        self._instance, self._shell, self._clock = instance, shell, clock
        self.judge = Judge(instance, shell.settings, shell.team if instance.holds_share else ALONE)
        self._check_seconds = 0.0
        self._abandoned_seconds = 0.0
        """Those of the runs that the method has given up, to start from scratch."""

    def to_its_end(self) -> Row:
        clock, team, limit = self._clock, self._shell.team, self._shell.settings.time_limit
        self._shell.send(Heartbeat(None))
        candidates = _candidates(self._instance, self._shell)
        team.take_traffic()
        team.follow(0)  # so that all ranks start together
        self._shell.send(Heartbeat(limit))
        seconds, unchecked, is_stopped = 0.0, None, False
        while not is_stopped and (candidate := self._next(candidates)) is not None:
            seconds, unchecked = clock.seconds, candidate
            order = self._order(candidate, seconds)
            is_stopped = bool(order & _Order.STOP)
            if order & _Order.CHECK:
                self._check(candidate)
                unchecked = None
                if team.follow(self.judge.status is not None):
                    break
            if candidate.from_scratch:
                self._abandoned_seconds += seconds
                clock.seconds = 0.0
            if unchecked is None or candidate.from_scratch:
                self._shell.send(Heartbeat(limit - clock.seconds, self.row(seconds)))
        if unchecked is not None:
            self._check(unchecked)
        self._shell.send(Heartbeat(None))
        cause = None
        if is_stopped and seconds < limit:
            cause = f"its fresh starts together took {_RERUN_ALLOWANCE} times the {limit:g} s limit"
        self.judge.conclude(is_stopped or clock.seconds >= limit, cause)
        return self.row(seconds or clock.seconds)

    def row(self, seconds: float) -> Row:
        return replace(
            self.judge.row(seconds),
            setup_seconds=self._clock.compile_seconds,
            check_seconds=self._check_seconds,
        )

    def _next(self, candidates: Iterator[Candidate]) -> Candidate | None:
        self._clock.start()
        candidate = next(candidates, None)
        self._clock.stop()
        if candidate is None:
            return None
        if not isinstance(candidate, Candidate):
            raise TypeError(f"a solver yields a Candidate, not a {type(candidate).__name__}")
        # On one rank the judge notices an overflow, and a flow watches for it by itself.
        is_unwatched = self._shell.team.size > 1 and not isinstance(self._shell.solver, FlowSolver)
        if is_unwatched and not candidate.claim:
            require_finite(candidate.x)
        return candidate

    def _order(self, candidate: Candidate, seconds: float) -> int:
        limit = self._shell.settings.time_limit
        order = _Order.CHECK.value if self.judge.is_due(candidate, seconds) else 0
        if seconds >= limit or self._abandoned_seconds >= _RERUN_ALLOWANCE * limit:
            order |= _Order.STOP.value
        return self._shell.team.follow(order)

    def _check(self, candidate: Candidate) -> None:
        self._shell.send(Heartbeat(None))
        began, compiled_before = perf_counter(), self._clock.compile_seconds
        team, holds_share = self._shell.team, self._instance.holds_share
        with team.off_the_record():
            if team.size > 1 and not holds_share:
                candidate = self._instance.assemble(candidate, team)
            if team.rank == 0 or holds_share:
                self.judge.check(candidate)
        compiling = self._clock.compile_seconds - compiled_before
        self._check_seconds += perf_counter() - began - compiling


def _candidates(instance: Instance, shell: Shell) -> Iterator[Candidate]:
    """The model is copied at once. The method does nothing until a candidate is asked for."""
    settings, is_shared = shell.settings, shell.team.size > 1
    if is_shared and not traits_of(shell.solver).distributed:
        raise Unsupported("this method is not distributed; it runs on one rank")
    model = instance.share(shell.team) if is_shared else instance.model
    has_start = settings.start or settings.draw is not None
    if has_start and model.spread.variables.size > 1:
        raise Unsupported("a start cannot be given where the ranks share out the variables")
    model = own_model(instance, model, settings)

    def on_the_clock() -> Iterator[Candidate]:
        yield from instance.candidates(shell.solver, model, settings)

    return on_the_clock()


def _traffic(shell: Shell, seconds: float) -> dict[str, Any]:
    if (team := shell.team).size == 1:
        return {}
    everyone = team.everyone(asdict(team.take_traffic()))
    waited = sum(traffic.pop("seconds") for traffic in everyone) / len(everyone)
    most = {name: max(traffic[name] for traffic in everyone) for name in everyone[0]}
    return {
        "communication_share": min(waited / seconds, 1.0),
        "traffic": most | dict(team.link),
        "oversubscribed": team.oversubscribed,
    }
