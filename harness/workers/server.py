"""A worker, or each of its ranks: it runs jobs until the runner closes the connection."""

import gc
import importlib
import math
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from harness.core.capacity import allow
from harness.core.errors import HarnessWarning, InputError, Unsupported
from harness.core.faults import describe
from harness.dynamics.flow_solver import parts_of
from harness.interfaces.problems import Instance
from harness.interfaces.traits import traits_of
from harness.measuring.attempt import Attempt
from harness.measuring.clock import Clock
from harness.measuring.memory import reset_peak
from harness.measuring.parts import attempt_all
from harness.measuring.reference import Reference
from harness.measuring.requests import Heartbeat
from harness.measuring.results import Outcome, Row
from harness.parallel.team import ALONE, Team
from harness.workers.dependencies import Dependencies
from harness.workers.messages import Job, PackedJob, RemoteCall, WarningText
from harness.workers.pickling import packed_reply

# A first run that takes fewer seconds is run again. In a longer one, first-call costs are lost in
# the noise.
_COLD_BELOW = 1.0
# A run of under the first number of seconds is repeated, up to the second number of times, until
# the third number of seconds has passed.
_VERY_SHORT, _MOST_TIMES, _BUDGET = 0.03, 5, 0.1


class Server:
    def __init__(self, send: Callable[[bytes], None], team: Team = ALONE) -> None:
        self._send_bytes, self._team, self._dependencies = send, team, Dependencies()
        self._case: str | None = None
        self._instance: Instance | None = None
        self._input: Path | None = None
        self._read_seconds = 0.0
        self._warnings: list[str] = []
        """Those of the present job, which begin with those from reading its input."""
        self._read_warnings: list[str] = []
        self.modules: Sequence[str] = ()
        """The modules of the plugins in the latest job."""
        self._warm: set[tuple[object, ...]] = set()
        np.seterr(all="ignore")  # the judge reports overflow, once
        warnings.simplefilter("always", HarnessWarning)
        warnings.showwarning = self._forward
        gc.freeze()  # or collections in a timed run would walk through every imported module

    def answer(self, packed_job: PackedJob) -> None:
        """Run a job, and send its outcome.

        On several ranks, a failure in the run itself is raised, since it must end them all.
        """
        self._input, self._warnings = None, []
        if packed_job.has_user_code:
            self._dependencies.watch()
        outcome = self._outcome(packed_job)
        if packed_job.has_user_code:
            outcome = replace(outcome, dependencies=self._dependencies.digests(self._input))
        self._send(outcome)

    def _send(self, message: object) -> None:
        if isinstance(message, Outcome | Heartbeat) and message.row and self._warnings:
            told = {"warnings": [*dict.fromkeys(self._warnings)]}
            message = replace(message, row=message.row.with_metrics(told))
        self._send_bytes(packed_reply(message))

    def _outcome(self, packed_job: PackedJob) -> Outcome:
        failure, self.modules = None, []
        try:
            job = packed_job.open()
            self.modules = job.modules
            allow(1e9 * (job.settings.memory_limit or math.inf) / self._team.size)
            if isinstance(job, RemoteCall):
                return self._remote_call(job)
            self._input = getattr(job.source, "path", None)
            instance, setup = self._prepare(job)
        except (Exception, SystemExit) as error:
            failure = self._failure(error)
        outcome = next(filter(None, self._team.everyone(failure)), None)
        if outcome is None:
            assert isinstance(job, Job)
            try:
                outcome = self._run(instance, job, setup)
            except (Exception, SystemExit) as error:
                if self._team.size > 1:
                    raise
                outcome = self._failure(error)
        return outcome

    def _remote_call(self, remote_call: RemoteCall) -> Outcome:
        limit = remote_call.settings.time_limit
        clock: Clock = Clock(
            lambda: self._send(Heartbeat(None if clock.compiling else limit - clock.seconds))
        )
        self._send(Heartbeat(limit))
        with clock.watching_the_compiler():
            clock.start()
            try:
                found = remote_call.call()
            except Unsupported as reason:
                return Outcome(Row(status="unsupported", reason=str(reason)))
        return Outcome(Row(status="solved"), found=found)

    def _failure(self, error: BaseException) -> Outcome:
        row = Row(reason=describe(error, self.modules))
        return Outcome(row, bad_input=isinstance(error, InputError))

    def _prepare(self, job: Job) -> tuple[Instance, float]:
        if self._instance is None or job.case != self._case:
            self._instance, began = None, perf_counter()
            self._instance = job.source.load(job.problem, job.settings.seed, self._team)
            self._case, self._read_seconds = job.case, perf_counter() - began
            self._read_warnings = self._warnings
        self._warnings = [*self._read_warnings]
        began = perf_counter()
        for part in parts_of(job.solver):
            for module in traits_of(part).requires:
                importlib.import_module(module)
        if self._team.size > 1:
            with suppress(Unsupported):  # the run will say so
                self._instance.share(self._team)
        return self._instance, self._read_seconds + perf_counter() - began

    def _run(self, instance: Instance, job: Job, setup: float) -> Outcome:
        def attempt(request: Job = job, on: Instance = instance) -> Outcome:
            reset_peak()
            reference = Reference()
            outcome = attempt_all(on, request, self._send, self._team)
            if not outcome.row.is_answer:
                return outcome
            metrics = outcome.row.metrics | {"reference_seconds": reference.seconds()}
            return replace(outcome, row=replace(outcome.row, metrics=metrics))

        if job.task:
            return job.task(instance, job, self._send)
        bare = replace(job, keep_solution=False, keep_picture=False, keep_vectors=False)
        if job.folds:
            rows = (attempt(bare, fold).row for fold in instance.folds())
            solved, metrics = zip(*((row.is_answer, row.metrics) for row in rows), strict=True)
            return Outcome(
                Row(), found=instance.over_folds(metrics) | {"folds_solved": sum(solved)}
            )
        began = perf_counter()
        pair: tuple[object, ...] = tuple(map(type, (job.problem, *parts_of(job.solver))))
        pair += tuple(getattr(job.solver, name) for name in traits_of(job.solver).variants)
        outcome = None
        if pair not in self._warm:
            self._warm.add(pair)
            if self._team.size > 1:
                with suppress(Unsupported):
                    Attempt([*instance.parts, instance][0], job, self._send, self._team).warm_up()
            else:
                first = attempt()
                is_long = (first.row.seconds or 0.0) >= _COLD_BELOW
                outcome = first if is_long or first.row.status in ("unsupported", "error") else None
        if outcome is None:
            setup += perf_counter() - began
            outcome = attempt()
        row = replace(outcome.row, setup_seconds=setup + (outcome.row.setup_seconds or 0.0))
        if job.is_compared and job.settings.repeats == 1 and row.is_answer and self._team.size == 1:
            row = _with_median_time(row, lambda: attempt(bare).row)
        has_folds = job.problem.fold_count > 0 and row.objective is not None
        return replace(outcome, row=row, has_folds=has_folds)

    def _forward(self, message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        text = " ".join(str(message).split())
        if issubclass(category, HarnessWarning):
            self._warnings.append(text)
        else:
            text = f"{category.__name__}: {text}"
        self._send(WarningText(text))


def _with_median_time(row: Row, again: Callable[[], Row]) -> Row:
    """A very short run is repeated with the same seed, since one time would be mostly noise."""
    rows, began = [row], perf_counter()
    is_short = (row.seconds or 0.0) < _VERY_SHORT
    while is_short and len(rows) < _MOST_TIMES and perf_counter() - began < _BUDGET:
        if not (repeat := again()).is_answer:
            break
        rows.append(repeat)
    return row.timed_as(rows) if len(rows) > 1 else row
