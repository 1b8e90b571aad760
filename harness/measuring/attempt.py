"""One timed run of one method, inside the worker. Every rank runs it, and rank 0 decides."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from enum import IntFlag
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from harness.core.errors import Unsupported
from harness.core.faults import describe, require_finite
from harness.core.kernel_cache import before_compiling
from harness.core.vectors import Array
from harness.dynamics.flow_solver import FlowSolver
from harness.interfaces.methods import Candidate
from harness.interfaces.problems import Instance
from harness.interfaces.traits import traits_of
from harness.measuring import memory
from harness.measuring.clock import Clock
from harness.measuring.judge import Judge
from harness.measuring.paths import own_model, replayed
from harness.measuring.requests import Heartbeat, Request
from harness.measuring.results import Outcome, Row
from harness.parallel.team import ALONE, Team

# A method that restarts from scratch may take this many time limits for all its runs together.
_RERUN_ALLOWANCE = 10
_WARM_UP_SECONDS = 0.3  # long enough to reach every kernel of the step loop


class _Order(IntFlag):
    CHECK = 1
    STOP = 2


class Attempt:
    def __init__(
        self, instance: Instance, request: Request, send: Callable[[Heartbeat], None], team: Team
    ) -> None:
        self._instance, self._request, self._send, self._team = instance, request, send, team
        self._settings = replace(request.settings, seed=request.settings.seed + request.repeat)
        self._judge = Judge(instance, self._settings, team if instance.holds_share else ALONE)
        self._clock = Clock(self._tell_time_left, self._settings.clock)
        self._check_seconds = 0.0

    def run(self) -> Outcome:
        compiling = partial(self._send, Heartbeat(None, is_compiling=True))
        with self._clock.watching_the_compiler(), before_compiling(compiling):
            try:
                row = self._timed_run()
            except Unsupported as reason:
                return Outcome(Row(status="unsupported", reason=str(reason)))
            except (Exception, SystemExit) as error:
                if self._team.size > 1:  # the others may be waiting for this rank
                    raise
                self._clock.stop()
                self._send(Heartbeat(None))
                cause = describe(error, self._request.modules)
                row = replace(self._judge.row(self._clock.seconds), status="error", reason=cause)
            row = replace(self._with_costs(row), peak_mb=sum(self._team.everyone(memory.peak_mb())))
            outcome = self._outcome(row.with_metrics(self._traffic()))
            return replace(outcome, vectors=self._vectors() if self._request.keep_vectors else {})

    def warm_up(self) -> None:
        """Start the run and drop it, so that no rank waits for another to load its kernels."""
        self._send(Heartbeat(self._settings.time_limit))
        with self._clock.watching_the_compiler():
            self._clock.start()
            for _ in self._candidates():
                self._clock.stop()
                if self._team.follow(
                    self._clock.seconds > min(_WARM_UP_SECONDS, self._settings.time_limit / 2)
                ):
                    break
                self._clock.start()
        self._send(Heartbeat(None))

    def _timed_run(self) -> Row:
        judge, clock, team, limit = self._judge, self._clock, self._team, self._settings.time_limit
        candidates = self._candidates()
        abandoned = seconds = 0.0
        unchecked, order = None, 0
        is_unwatched = team.size > 1 and not isinstance(self._request.solver, FlowSolver)
        team.take_traffic()
        team.follow(0)
        self._send(Heartbeat(limit))
        while not order & _Order.STOP:
            clock.start()
            candidate = next(candidates, None)
            clock.stop()
            if candidate is None:
                break
            if not isinstance(candidate, Candidate):
                raise TypeError(f"a solver yields a Candidate, not a {type(candidate).__name__}")
            if is_unwatched and not candidate.claim:
                require_finite(candidate.x)
            unchecked, seconds = candidate, clock.seconds
            late = seconds >= limit or abandoned >= _RERUN_ALLOWANCE * limit
            order = team.follow(
                _Order.CHECK.value * judge.is_due(candidate, seconds) + _Order.STOP.value * late
            )
            if order & _Order.CHECK:
                self._check(candidate)
                unchecked = None
                if team.follow(judge.status is not None):
                    break
            if candidate.from_scratch:
                abandoned, clock.seconds = abandoned + seconds, 0.0
            if unchecked is None or candidate.from_scratch:
                self._send(Heartbeat(limit - clock.seconds, self._with_costs(judge.row(seconds))))
        if unchecked is not None:
            self._check(unchecked)
        self._send(Heartbeat(None))
        timed_out, restarts = bool(order & _Order.STOP) or clock.seconds >= limit, None
        if order & _Order.STOP and seconds < limit:
            restarts = (
                f"its fresh starts together took {_RERUN_ALLOWANCE} times the {limit:g} s limit"
            )
        judge.conclude(timed_out, restarts)
        return judge.row(seconds or clock.seconds)

    def _candidates(self) -> Iterator[Candidate]:
        instance, solver, shared = self._instance, self._request.solver, self._team.size > 1
        if shared and not traits_of(solver).distributed:
            raise Unsupported("this method is not distributed; it runs on one rank")
        model = instance.share(self._team) if shared else instance.model
        if (
            self._settings.start or self._settings.draw is not None
        ) and model.spread.variables.size > 1:
            raise Unsupported("a start cannot be given where the ranks share out the variables")
        model = own_model(instance, model, self._settings)

        def on_the_clock() -> Iterator[Candidate]:
            yield from instance.candidates(solver, model, self._settings)

        return on_the_clock()

    def _check(self, candidate: Candidate) -> None:
        self._send(Heartbeat(None))
        began, compiled = perf_counter(), self._clock.compile_seconds
        team, holds_share = self._team, self._instance.holds_share
        with team.off_the_record():
            if team.size > 1 and not holds_share:
                candidate = self._instance.assemble(candidate, team)
            if team.rank == 0 or holds_share:
                self._judge.check(candidate)
        self._check_seconds += perf_counter() - began - (self._clock.compile_seconds - compiled)

    def _outcome(self, row: Row) -> Outcome:
        if (best := self._judge.best) is None:
            return Outcome(row, self._judge.trace())
        instance, request, answer = self._instance, self._request, best.candidate
        metrics = {**instance.metrics(answer), **answer.metrics, **row.metrics}
        if isinstance(request.solver, FlowSolver):
            metrics.setdefault("compiled", False)
        if isinstance(request.solver, FlowSolver) or answer.flow_time is not None:
            # Where a stage ends depends on the integrator, so a flow in stages has no time.
            flow = request.solver.flow if isinstance(request.solver, FlowSolver) else None
            is_timed = row.status == "solved" and (flow is None or hasattr(flow, "field"))
            metrics["flow_time"] = self._judge.crossing_time() if is_timed else None
            metrics["flow_time_confirmed"] = None
        return Outcome(
            replace(row, metrics=metrics),
            self._judge.trace(),
            instance.solution(answer) if request.keep_solution else None,
            [asdict(panel) for panel in instance.picture(answer, self._path(answer))]
            if request.keep_picture
            else [],
        )

    def _vectors(self) -> dict[str, Array]:
        """The whole vectors of the best answer, or of the proof that there is none."""
        best = self._judge.best
        if (found := best.candidate if best else self._judge.proof) is None:
            return {}
        if self._team.size > 1 and self._instance.holds_share:
            found = self._instance.assemble(found, self._team)
        vectors = {"x": found.x, "y": found.y, "ray": found.claim and found.claim.ray}
        vectors["path"] = found.path
        return {name: np.array(v, np.float64) for name, v in vectors.items() if v is not None}

    def _path(self, answer: Candidate) -> list[Candidate]:
        """The iterates on the way to the answer, for the report's picture. A library gives none."""
        solver = self._request.solver
        if self._team.size > 1 or not (isinstance(solver, FlowSolver) or answer.iterations):
            return []
        if answer.path is not None:  # the answer holds it
            return []
        with suppress(Exception):  # the run itself has said what went wrong
            return replayed(self._instance, solver, self._settings, answer)
        return []

    def _traffic(self) -> dict[str, Any]:
        if self._team.size == 1:
            return {}
        everyone = self._team.everyone(asdict(self._team.take_traffic()))
        waited = sum(traffic.pop("seconds") for traffic in everyone) / len(everyone)
        return {
            "communication_share": min(waited / self._clock.seconds, 1.0),
            "traffic": {name: max(traffic[name] for traffic in everyone) for name in everyone[0]}
            | dict(self._team.link),
            "oversubscribed": self._team.oversubscribed,
        }

    def _tell_time_left(self) -> None:
        clock = self._clock
        self._send(
            Heartbeat(None if clock.compiling else self._settings.time_limit - clock.seconds)
        )

    def _with_costs(self, row: Row) -> Row:
        return replace(
            row, setup_seconds=self._clock.compile_seconds, check_seconds=self._check_seconds
        )
