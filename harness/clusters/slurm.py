"""Slurm from a login node, through submitit.

submitit's jobs are not `concurrent.futures` futures, so one thread watches them and completes such
futures. There are no job arrays: at most `--jobs` jobs are queued, so no limit on arrays is met.
"""

import math
import shutil
import signal
import subprocess
import tempfile
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from time import monotonic
from typing import Any

from harness.clusters.engine import Engine, Needs
from harness.core.errors import InputError, needing_extra
from harness.core.options import option

_BATCH_SECONDS = 120.0  # a job takes further instances for this long; Ctrl-C wastes no more
_SPARE_MINUTES = 10  # for starting, reading and compiling, which no time limit covers
_OWN_GB = 1  # for the processes around a run
_FILE_SPACING = 0.2  # seconds between looks for a job's result
# Seconds between questions to the controller, which all users share. They grow with the study.
_LEAST_SPACING, _MOST_SPACING, _SPACING_FRACTION = 2.0, 60.0, 0.05
_NEVER_STARTS = ("PartitionTimeLimit", "PartitionNodeLimit", "PartitionConfig", "BadConstraints")


@dataclass(frozen=True)
class Slurm:
    partition: str | None = option(None, "As for sbatch, like the next five.")
    account: str | None = None
    qos: str | None = None
    constraint: str | None = None
    mem: str | None = None
    exclusive: bool = False
    time: int | None = option(None, "Minutes for each job.", at_least=1)
    local: bool = option(False, "Rehearse on this machine, with submitit's local executor.")

    @contextmanager
    def engine(self, needs: Needs) -> Iterator[Engine]:
        with needing_extra("slurm", "Slurm"):
            import submitit
        if not (self.local or shutil.which("sbatch")):
            raise InputError("cannot find sbatch; is this a login node, with Slurm on the PATH?")
        # The checks of a run may take as long again as the run.
        minutes = math.ceil((_BATCH_SECONDS + 2 * needs.longest_seconds) / 60) + _SPARE_MINUTES
        minutes = self.time or minutes
        with _private_folder(needs.folder) as folder:
            submitter: Any
            if self.local:
                submitter = submitit.LocalExecutor(folder)
                submitter.update_parameters(timeout_min=minutes, stderr_to_stdout=True)
            else:
                submitter = submitit.SlurmExecutor(folder)
                submitter.update_parameters(**self._parameters(needs), time=minutes)
            jobs = _Jobs(submitter, None if self.local else _job_name(needs))
            try:
                batch_seconds = min(_BATCH_SECONDS, 60 * minutes / 4)
                yield Engine(jobs, lambda: needs.settings.jobs, False, True, batch_seconds)
            finally:
                jobs.cancel_all()

    def _parameters(self, needs: Needs) -> dict[str, Any]:
        limit = needs.settings.memory_limit
        return {
            "job_name": _job_name(needs),
            "partition": self.partition,
            "account": self.account,
            "qos": self.qos,
            "constraint": self.constraint,
            "mem": self.mem or (limit and f"{math.ceil(limit) + _OWN_GB}G"),
            "exclusive": self.exclusive or None,
            "cpus_per_task": needs.settings.threads,
            "stderr_to_stdout": True,
            "use_srun": False,
            "wckey": None,  # submitit's own is refused where keys are enforced
        }


def _job_name(needs: Needs) -> str:
    return f"harness-{needs.token[:12]}"


@contextmanager
def _private_folder(parent: Path) -> Iterator[Path]:
    """Calls and results pass through it as pickles, so nobody else may write there."""
    try:
        parent.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix=".slurm-", dir=parent)).absolute()
    except OSError as error:
        raise InputError(f"cannot keep the jobs' files: {error.strerror}", parent) from error
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


class _Jobs(Executor):
    """`name` is that of the jobs in Slurm's queue, or None for submitit's local executor."""

    def __init__(self, submitter: Any, name: str | None) -> None:
        self._submitter, self._name = submitter, name
        self._futures: dict[Any, Future[Any]] = {}
        self._missing: set[Any] = set()
        self._is_over = threading.Event()
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self._watcher.start()

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **_: object) -> Future[Any]:
        try:
            job = self._submitter.submit(_in_job, function, *arguments)
        except RuntimeError as error:  # which holds what sbatch said
            raise InputError(f"the job was not accepted: {' '.join(str(error).split())}") from error
        future = self._futures[job] = Future[Any]()
        return future

    def cancel_all(self) -> None:
        self._is_over.set()
        self._watcher.join()
        if self._name:  # by name, which also finds a job whose submission was interrupted
            subprocess.run(["scancel", f"--name={self._name}"], check=False)
            return
        for job in self._futures:
            job.cancel()

    def _watch(self) -> None:
        began = due = monotonic()
        while not self._is_over.wait(_FILE_SPACING):
            jobs, states = [*self._futures], None
            if monotonic() >= due:
                states = self._states(jobs)
                spacing = _SPACING_FRACTION * (monotonic() - began)
                due = monotonic() + min(max(spacing, _LEAST_SPACING), _MOST_SPACING)
            for job in jobs:
                try:
                    self._look_at(job, states)
                except Exception as error:
                    self._finish(job, None, error)

    def _look_at(self, job: Any, states: dict[str, list[str]] | None) -> None:
        if job.paths.result_pickle.exists():
            self._finish(job, *job.result())
        elif states is None:
            return
        elif job.job_id in states:
            state, reason, *_ = states[job.job_id]
            if reason in _NEVER_STARTS:
                raise InputError(f"Slurm will never start the job ({reason}); see its options")
            if state == "RUNNING" and not self._futures[job].running():
                self._futures[job].set_running_or_notify_cancel()
        elif job not in self._missing:  # a shared file system may show its result late
            self._missing.add(job)
        else:
            last_words = ["it left no log", *(job.stdout() or "").strip().splitlines()][-1]
            raise BrokenExecutor(f"job {job.job_id} ended with no result: {last_words}")

    def _finish(self, job: Any, result: object, error: BaseException | None) -> None:
        future = self._futures.pop(job)
        if not future.cancelled():
            future.set_exception(error) if error else future.set_result(result)
        for file in (job.paths.submitted_pickle, job.paths.result_pickle):
            file.unlink(missing_ok=True)

    def _states(self, jobs: list[Any]) -> dict[str, list[str]] | None:
        """The state of each job that has not ended, and its reason; None if Slurm does not answer.

        submitit would ask `sacct`, which knows nothing on a cluster without accounting.
        """
        if not self._name:
            return {job.job_id: ["RUNNING", ""] for job in jobs if not job.done()}
        call = ["squeue", "--all", "--noheader", f"--name={self._name}", "--format=%i %T %r"]
        listed = subprocess.run(call, capture_output=True, text=True, start_new_session=True)
        lines = map(str.split, listed.stdout.splitlines())
        return None if listed.returncode else {words[0]: words[1:] for words in lines}


def _in_job(function: Callable[..., Any], *arguments: Any) -> tuple[Any, Exception | None]:
    """The result or the exception, of which submitit would keep only the text."""
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # submitit ignores it, and would outlast scancel
    try:
        return function(*arguments), None
    except Exception as error:
        return None, error
