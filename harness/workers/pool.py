"""`--jobs`: runs are distributed over N ranks, each of which supervises a worker of its own."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait

from harness.core.errors import InputError, one_line
from harness.measuring.results import Outcome
from harness.measuring.shell import Heartbeat
from harness.workers.messages import PackedTask, WarningText
from harness.workers.process import RankedWorker
from harness.workers.supervisor import Listener
from harness.workers.tasks import Task

Perform = Callable[[Task[None], Listener], Outcome[None]]
_POLL_SECONDS = 0.05  # seconds between checks for a rank that has just started


def in_parallel(
    run: Perform, tasks: Sequence[Task[None]], receive: Callable[[WarningText], None]
) -> Iterator[tuple[int, Outcome[None]]]:
    """Yield each task's index and outcome, as they finish.

    A task runs in a worker of its own, so it cannot be why a rank died, and is tried once more. The
    launcher may end all the ranks along with that one. They are then started again, unless they had
    finished nothing.
    """
    waiting, cut_short = deque(range(len(tasks))), set[int]()
    while waiting:
        settings, had_been_cut, progressed = tasks[0].settings, bool(cut_short), False
        pool = RankedWorker(settings.threads, min(settings.jobs, len(waiting)), "pool")
        try:
            for index, answer in _answers(pool, run, tasks, waiting):
                if answer is None and index not in cut_short:
                    cut_short.add(index)
                    waiting.appendleft(index)
                    continue
                outcome, remarks = answer or (
                    Outcome.failed("error", "its rank was lost twice"),
                    [],
                )
                for remark in remarks:
                    receive(remark)
                progressed = True
                yield index, outcome.with_metrics({"shared_machine": True})
            if waiting and not progressed and (had_been_cut or not cut_short):
                raise InputError(f"the jobs were cut short: {pool.cause_of_death()}")
        finally:
            pool.kill()


def _answers(
    pool: RankedWorker, run: Perform, tasks: Sequence[Task[None]], waiting: deque[int]
) -> Iterator[tuple[int, tuple[Outcome[None], list[WarningText]] | None]]:
    """Yield each task's answer, or None if its rank was lost, until tasks or ranks run out."""
    try:
        idle, busy = [pool.connection()], dict[Connection, int]()
    except EOFError:
        return
    while busy or (waiting and idle):
        while waiting and idle:
            busy[rank := idle.pop()] = waiting.popleft()
            with suppress(OSError):  # reading from it will tell
                rank.send((run, PackedTask(tasks[busy[rank]])))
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


def take_tasks(connection: Connection) -> None:
    """On each rank: run tasks until the connection closes."""
    while True:
        run, packed = connection.recv()
        heard: list[Heartbeat | WarningText] = []
        try:
            outcome = run(packed.open(), heard.append)
        except Exception as error:
            outcome = Outcome.failed("error", one_line(error))
        connection.send(
            (outcome, [message for message in heard if isinstance(message, WarningText)])
        )
