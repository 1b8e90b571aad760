"""`--jobs`: runs are distributed over N ranks, each of which supervises a worker of its own."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection, wait

from harness.core.errors import InputError, one_line
from harness.measuring.requests import Heartbeat
from harness.measuring.results import Outcome, Row
from harness.workers.messages import Job, PackedJob, WarningText
from harness.workers.process import RankedWorker

RunJob = Callable[[Job, Callable[[Heartbeat | WarningText], None]], Outcome]
_POLL_SECONDS = 0.05  # seconds between checks for a rank that has just started


def in_parallel(
    run: RunJob, jobs: Sequence[Job], receive: Callable[[WarningText], None]
) -> Iterator[tuple[int, Outcome]]:
    """Yield each job's index and outcome, as they finish.

    A job runs in a worker of its own, so it cannot be why a rank died, and is tried once more. The
    launcher may end all the ranks along with that one. They are then started again, unless they had
    finished nothing.
    """
    waiting, cut_short = deque(range(len(jobs))), set[int]()
    while waiting:
        settings, had_been_cut, progressed = jobs[0].settings, bool(cut_short), False
        pool = RankedWorker(settings.threads, min(settings.jobs, len(waiting)), "pool")
        try:
            for index, answer in _answers(pool, run, jobs, waiting):
                if answer is None and index not in cut_short:
                    cut_short.add(index)
                    waiting.appendleft(index)
                    continue
                outcome, remarks = answer or (Outcome(Row(reason="its rank was lost twice")), [])
                for remark in remarks:
                    receive(remark)
                progressed, metrics = True, outcome.row.metrics | {"shared_machine": True}
                yield index, replace(outcome, row=replace(outcome.row, metrics=metrics))
            if waiting and not progressed and (had_been_cut or not cut_short):
                raise InputError(f"the jobs were cut short: {pool.cause_of_death()}")
        finally:
            pool.kill()


def _answers(
    pool: RankedWorker, run: RunJob, jobs: Sequence[Job], waiting: deque[int]
) -> Iterator[tuple[int, tuple[Outcome, list[WarningText]] | None]]:
    """Yield each job's answer, or None if its rank was lost, until jobs or ranks run out."""
    try:
        idle, busy = [pool.connection()], dict[Connection, int]()
    except EOFError:
        return
    while busy or (waiting and idle):
        while waiting and idle:
            busy[rank := idle.pop()] = waiting.popleft()
            with suppress(OSError):  # reading from it will tell
                rank.send((run, PackedJob(jobs[busy[rank]])))
        for ready in wait([*busy], _POLL_SECONDS):
            assert isinstance(ready, Connection)
            try:
                answer = ready.recv()
                idle.append(ready)
            except (EOFError, OSError):
                answer = None
            yield busy.pop(ready), answer
        while not pool.calls.waiting.empty():
            idle.append(pool.calls.waiting.get())


def take_jobs(connection: Connection) -> None:
    """On each rank: run jobs until the connection closes."""
    while True:
        run, packed_job = connection.recv()
        heard: list[Heartbeat | WarningText] = []
        try:
            outcome = run(packed_job.open(), heard.append)
        except Exception as error:
            outcome = Outcome(Row(reason=one_line(error)))
        connection.send(
            (outcome, [message for message in heard if isinstance(message, WarningText)])
        )
