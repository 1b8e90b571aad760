"""`--jobs`: runs dealt out to N ranks, each of which supervises a worker of its own."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection, wait

from harness.ground.errors import InputError, one_line
from harness.measuring.requests import Pulse
from harness.measuring.results import Outcome, Row
from harness.workers.messages import Job, Parcel, Remark
from harness.workers.process import RankedWorker

RunJob = Callable[[Job, Callable[[Pulse | Remark], None]], Outcome]
_LOOK = 0.05  # seconds between looks for a rank that has just started


def side_by_side(
    run: RunJob, jobs: Sequence[Job], hear: Callable[[Remark], None]
) -> Iterator[tuple[int, Outcome]]:
    """Each job's index and outcome, as they finish.

    A rank's end is never its job's doing, so the job is tried once more. The launcher may end all
    the ranks with it; then they are started again, unless they had finished nothing.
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
                    hear(remark)
                progressed, metrics = True, outcome.row.metrics | {"shared_machine": True}
                yield index, replace(outcome, row=replace(outcome.row, metrics=metrics))
            if waiting and not progressed and (had_been_cut or not cut_short):
                raise InputError(f"the jobs were cut short: {pool.cause_of_death()}")
        finally:
            pool.kill()


def _answers(
    pool: RankedWorker, run: RunJob, jobs: Sequence[Job], waiting: deque[int]
) -> Iterator[tuple[int, tuple[Outcome, list[Remark]] | None]]:
    """None for a job whose rank was lost. They end with the jobs, or with the last rank."""
    try:
        idle, busy = [pool.connection()], dict[Connection, int]()
    except EOFError:
        return
    while busy or (waiting and idle):
        while waiting and idle:
            busy[rank := idle.pop()] = waiting.popleft()
            with suppress(OSError):  # reading from it will tell
                rank.send((run, Parcel(jobs[busy[rank]])))
        for ready in wait([*busy], _LOOK):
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
    """On each rank."""
    while True:
        run, parcel = connection.recv()
        heard: list[Pulse | Remark] = []
        try:
            outcome = run(parcel.open(), heard.append)
        except Exception as error:
            outcome = Outcome(Row(reason=one_line(error)))
        connection.send((outcome, [message for message in heard if isinstance(message, Remark)]))
