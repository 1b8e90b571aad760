"""One timed run of one method, inside the worker."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import replace
from time import perf_counter

from harness.errors import InputError, Unsupported, one_line
from harness.methods import Candidate
from harness.problems import Instance
from harness.running import memory
from harness.running.clock import Clock
from harness.running.judge import Judge
from harness.running.messages import Job, Pulse
from harness.running.results import Outcome, Row

_RERUN_ALLOWANCE = 3  # time limits for all the runs of a method that starts afresh


class Attempt:
    def __init__(self, instance: Instance, job: Job, send: Callable[[Pulse], None]) -> None:
        self._instance, self._job, self._send = instance, job, send
        self._settings = replace(job.settings, seed=job.settings.seed + job.repeat)
        self._judge = Judge(instance, self._settings)
        self._clock = Clock(self._tell_time_left)
        self._check_seconds = 0.0

    def run(self) -> Outcome:
        memory.reset_peak()
        with self._clock.watching_the_compiler():
            try:
                row = self._race()
            except Unsupported as reason:
                return Outcome(Row(status="unsupported", reason=str(reason)))
            except (Exception, SystemExit) as error:
                self._clock.stop()
                self._send(Pulse(None))
                cause = str(error) if isinstance(error, InputError) else one_line(error)
                row = replace(self._judge.row(self._clock.seconds), status="error", reason=cause)
            best, solution = self._judge.best, None
            if best is not None:
                metrics = {**self._instance.metrics(best.candidate), **best.candidate.metrics}
                row = replace(row, metrics=metrics)
                if self._job.keep_solution:
                    solution = self._instance.solution(best.candidate)
        return Outcome(self._with_costs(row), self._judge.trace(), solution)

    def _race(self) -> Row:
        judge, clock, limit = self._judge, self._clock, self._settings.time_limit
        candidates = self._candidates()
        abandoned = seconds = 0.0
        timed_out = False
        self._send(Pulse(limit))
        while judge.status is None and not timed_out:
            clock.start()
            candidate = next(candidates, None)
            clock.stop()
            if candidate is None:
                timed_out = clock.seconds >= limit
                break
            seconds = clock.seconds
            timed_out = seconds >= limit or abandoned >= _RERUN_ALLOWANCE * limit
            if due := judge.is_due(candidate, seconds):
                self._off_the_clock(judge.check)
            if candidate.from_scratch:
                abandoned, clock.seconds = abandoned + seconds, 0.0
            if due or candidate.from_scratch:
                self._send(
                    Pulse(limit - clock.seconds, self._with_costs(judge.row(seconds), False))
                )
        self._off_the_clock(lambda: judge.conclude(timed_out))
        return judge.row(seconds or clock.seconds)

    def _candidates(self) -> Iterator[Candidate]:
        # Its own copy, so that no method can change what the certificate or the next method sees.
        model = copy.deepcopy(self._instance.model)

        def on_the_clock() -> Iterator[Candidate]:
            yield from self._instance.candidates(self._job.solver, model, self._settings)

        return on_the_clock()

    def _off_the_clock(self, check: Callable[[], None]) -> None:
        self._send(Pulse(None))
        began, compiled = perf_counter(), self._clock.compile_seconds
        check()
        self._check_seconds += perf_counter() - began - (self._clock.compile_seconds - compiled)

    def _tell_time_left(self) -> None:
        clock = self._clock
        self._send(Pulse(None if clock.compiling else self._settings.time_limit - clock.seconds))

    def _with_costs(self, row: Row, final: bool = True) -> Row:
        return replace(
            row,
            setup_seconds=self._clock.compile_seconds,
            check_seconds=self._check_seconds,
            peak_mb=memory.peak_mb() if final else None,
        )
