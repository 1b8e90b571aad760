"""Dealing a study's runs out to an engine, so that each run ends in exactly one outcome."""

import math
import pickle
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from uuid import uuid4

from harness.clusters.engine import Cluster, Engine, Needs
from harness.clusters.supervisors import call_in_supervisor
from harness.core.errors import InputError, one_line
from harness.measuring.results import Outcome
from harness.studies import provenance
from harness.studies.batches import Batch, Finished, input_digests, plugin_code
from harness.studies.repeats import most_limits
from harness.workers.libraries import version_of
from harness.workers.messages import Packed
from harness.workers.process import stop_workers
from harness.workers.tasks import Task
from harness.workers.variables import numerical_variables

_MOST_GROUPS = 200  # in one batch; those that it has no time for were sent in vain
_TELLING_SPACING = 0.5  # seconds between reports of the progress, while nothing ends
_ALONE = 2  # losses after which a run is tried with no other beside it


@dataclass(frozen=True)
class _Group:
    """Runs that stay together, by their indices."""

    runs: Sequence[int]
    losses: int = 0


def dealt(
    tasks: Sequence[Task[None]], cluster: Cluster, folder: Path, tell: Callable[[int], None]
) -> Generator[tuple[int, Finished], None, None]:
    """Yield each task's index and result as they arrive. `tell` hears how many are running.

    Closing the generator cancels the rest.
    """
    stop_workers()  # this process needs none of its own meanwhile
    by_case = groupby(range(len(tasks)), key=lambda index: id(tasks[index].case))
    instances = [[*indices] for _, indices in by_case]
    longest = max(sum(_worst_seconds(tasks[index]) for index in runs) for runs in instances)
    needs = Needs(tasks[0].settings, uuid4().hex, longest, folder)
    with cluster.engine(needs) as engine:
        groups = [[index] for index in range(len(tasks))] if engine.is_uniform else instances
        yield from _Dealer(tasks, groups, engine, needs).results(tell)


def _worst_seconds(task: Task[None]) -> float:
    return most_limits(task) * task.settings.time_limit


class _Dealer:
    """A run has a process of its own, so it is seldom the reason why an engine's worker was lost.
    Its group is tried again. If that is lost too, each of its runs is tried alone, since on MPI one
    loss takes all the running calls with it. Only a run that is lost alone becomes an error.
    """

    def __init__(
        self, tasks: Sequence[Task[None]], groups: list[list[int]], engine: Engine, needs: Needs
    ) -> None:
        self._tasks, self._engine = tasks, engine
        self._waiting = deque(map(_Group, groups))
        self._submitted: dict[Future[bytes], list[_Group]] = {}
        self._plugin_code = plugin_code()
        threads = needs.settings.threads
        # Where libraries lie is each machine's own affair.
        variables = {k: v for k, v in numerical_variables(threads) if not k.startswith("LD_")}
        self._terms = needs.token, threads, variables, _versions(tasks)
        self._has_succeeded = self._has_given_up = False

    def results(self, tell: Callable[[int], None]) -> Iterator[tuple[int, Finished]]:
        try:
            while self._waiting or self._submitted:
                self._fill_slots()
                tell(sum(each.running() or not self._engine.queues for each in self._submitted))
                ended, _ = wait(self._submitted, _TELLING_SPACING, FIRST_COMPLETED)
                # The results first, since a failure may end the study.
                for future in sorted(ended, key=_has_failed):
                    yield from self._collected(future, self._submitted.pop(future))
        finally:
            for future in self._submitted:
                future.cancel()

    def _fill_slots(self) -> None:
        slots = self._engine.slots()
        while self._waiting and (free := slots - len(self._submitted)) > 0:
            next_and_running = (self._waiting[0], *(own[0] for own in self._submitted.values()))
            if self._submitted and any(group.losses >= _ALONE for group in next_and_running):
                return
            count = 1
            if self._engine.batch_seconds and not self._waiting[0].losses:
                count = min(math.ceil(len(self._waiting) / free), _MOST_GROUPS)
            groups = [self._waiting.popleft() for _ in range(count)]
            self._submitted[self._submit(groups)] = groups

    def _submit(self, groups: list[_Group]) -> Future[bytes]:
        tasks = [[self._tasks[index] for index in group.runs] for group in groups]
        inputs = dict(input_digests([group[0] for group in tasks]))
        batch = Batch(Packed(tasks), self._engine.batch_seconds, self._plugin_code, inputs)
        call = pickle.dumps(batch)
        try:
            return self._engine.executor.submit(call_in_supervisor, *self._terms, call)
        except RuntimeError as error:  # it is broken for good, or was shut down
            raise InputError(f"the executor takes no more runs: {one_line(error)}") from error

    def _collected(
        self, future: Future[bytes], groups: list[_Group]
    ) -> Iterator[tuple[int, Finished]]:
        try:
            finished: list[list[Finished]] = pickle.loads(future.result())
        except InputError:
            raise
        except Exception as error:
            if not _is_loss(error):
                raise InputError(f"a worker cannot run the harness: {one_line(error)}") from error
            yield from self._after_loss(groups, str(error) or "it was cancelled")
            return
        self._has_succeeded = True
        self._waiting.extend(groups[len(finished) :])
        for group, results in zip(groups, finished, strict=False):
            yield from zip(group.runs, results, strict=True)

    def _after_loss(self, groups: list[_Group], cause: str) -> Iterator[tuple[int, Finished]]:
        losses = groups[0].losses + 1
        if losses < _ALONE:
            self._waiting.extendleft(replace(group, losses=losses) for group in groups[::-1])
        elif losses == _ALONE:
            self._waiting.extendleft(_Group([index], losses) for index in groups[0].runs[::-1])
        elif self._has_given_up and not self._has_succeeded:  # so the fault is the engine's
            raise InputError(f"the jobs were cut short: {cause}")
        else:
            self._has_given_up = True
            outcome = Outcome[None].failed("error", f"its worker was lost three times: {cause}")
            yield groups[0].runs[0], Finished(outcome, [], {})  # on no known machine


def _has_failed(future: Future[bytes]) -> bool:
    return future.cancelled() or future.exception() is not None


def _is_loss(error: Exception) -> bool:
    """Dask has a class of its own for it, and need not be installed."""
    is_dasks = type(error).__name__ == "KilledWorker"
    return is_dasks or isinstance(error, BrokenExecutor | CancelledError)


def _versions(tasks: Sequence[Task[None]]) -> dict[str, str]:
    """Of Python and of the installed packages that the rows will name."""
    chosen = (choice.plugin for task in tasks for choice in (task.case.problem, task.method))
    versions = provenance.versions(*{id(plugin): plugin for plugin in chosen}.values())
    return {k: v for k, v in versions.items() if k == "python" or version_of(k) != "unknown"}
