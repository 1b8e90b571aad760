"""`--jobs`: runs spread over `mpi4py.futures`. Each of its ranks supervises a worker of its own."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import as_completed
from dataclasses import replace
from multiprocessing.connection import Connection

from harness.ground.errors import InputError, one_line
from harness.measuring.requests import Pulse
from harness.measuring.results import Outcome, Row
from harness.workers.messages import Job, Parcel, Remark
from harness.workers.process import BOOT, RankedWorker

RunJob = Callable[[Job, Callable[[Pulse | Remark], None]], Outcome]


def side_by_side(
    run: RunJob, jobs: Sequence[Job], hear: Callable[[Remark], None]
) -> Iterator[tuple[int, Outcome]]:
    """Each job's index and outcome, as they finish."""
    if not jobs:
        return
    settings = jobs[0].settings
    ranks = 1 + min(settings.jobs, len(jobs))  # one hands out the work
    pool = RankedWorker(settings.threads, ranks, ("-m", "mpi4py.futures", *BOOT, "pool"))
    try:
        connection = pool.connection()
        connection.send((run, [Parcel(job) for job in jobs]))
        for _ in jobs:
            index, outcome, remarks = connection.recv()
            for remark in remarks:
                hear(remark)
            metrics = outcome.row.metrics | {"shared_machine": True}
            yield index, replace(outcome, row=replace(outcome.row, metrics=metrics))
    except (EOFError, OSError) as error:
        raise InputError(f"the jobs were cut short: {pool.cause_of_death()}") from error
    finally:
        pool.kill()


def distribute(connection: Connection) -> None:
    """On rank 0."""
    from mpi4py.futures import MPIPoolExecutor

    run, parcels = connection.recv()
    with MPIPoolExecutor(main=False) as pool:
        futures = {pool.submit(_run, run, parcel): index for index, parcel in enumerate(parcels)}
        for future in as_completed(futures):
            connection.send((futures[future], *future.result()))


def _run(run: RunJob, parcel: Parcel) -> tuple[Outcome, list[Remark]]:
    heard: list[Pulse | Remark] = []
    try:
        job = parcel.open()
        assert isinstance(job, Job)
        outcome = run(job, heard.append)
    except Exception as error:
        outcome = Outcome(Row(reason=one_line(error)))
    return outcome, [message for message in heard if isinstance(message, Remark)]
