"""`--jobs`: runs spread over `mpi4py.futures`. Each of its ranks supervises a worker of its own."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import as_completed
from dataclasses import replace
from multiprocessing.connection import Connection

from harness.errors import InputError, one_line
from harness.running.messages import Job, Parcel, Pulse, Remark
from harness.running.process import BOOT, RankedWorker
from harness.running.repeats import run_repeats
from harness.running.results import Outcome, Row


def farm_out(jobs: Sequence[Job], hear: Callable[[Remark], None]) -> Iterator[tuple[int, Outcome]]:
    """Each job's index and outcome, as they finish."""
    if not jobs:
        return
    settings = jobs[0].settings
    ranks = 1 + min(settings.jobs, len(jobs))  # one hands out the work
    farm = RankedWorker(settings.threads, ranks, ("-m", "mpi4py.futures", *BOOT, "farm"))
    try:
        connection = farm.connection()
        connection.send([Parcel(job) for job in jobs])
        for _ in jobs:
            index, outcome, remarks = connection.recv()
            for remark in remarks:
                hear(remark)
            metrics = outcome.row.metrics | {"shared_machine": True}
            yield index, replace(outcome, row=replace(outcome.row, metrics=metrics))
    except (EOFError, OSError) as error:
        raise InputError(f"the jobs were cut short: {farm.cause_of_death()}") from error
    finally:
        farm.kill()


def distribute(connection: Connection) -> None:
    """On rank 0."""
    from mpi4py.futures import MPIPoolExecutor

    with MPIPoolExecutor(main=False) as pool:
        futures = {
            pool.submit(_run, parcel): index for index, parcel in enumerate(connection.recv())
        }
        for future in as_completed(futures):
            connection.send((futures[future], *future.result()))


def _run(parcel: Parcel) -> tuple[Outcome, list[Remark]]:
    heard: list[Pulse | Remark] = []
    try:
        outcome = run_repeats(parcel.open(), heard.append)
    except Exception as error:
        outcome = Outcome(Row(reason=one_line(error)))
    return outcome, [message for message in heard if isinstance(message, Remark)]
