"""A worker, or each of its ranks: it runs tasks until the runner closes the connection."""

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
from harness.core.errors import HarnessWarning, Unsupported
from harness.dynamics.flow_solver import parts_of
from harness.interfaces.problems import Instance
from harness.interfaces.traits import traits_of
from harness.measuring import clock, timing  # noqa: F401, so that they load before the first task
from harness.measuring.results import Outcome
from harness.measuring.shell import Heartbeat
from harness.model.units import largest_in_groups
from harness.parallel.team import ALONE, Team
from harness.workers.dependencies import Dependencies
from harness.workers.messages import Packed, WarningText
from harness.workers.pickling import packed_reply
from harness.workers.tasks import Task


class Server:
    def __init__(self, send: Callable[[bytes], None], team: Team = ALONE) -> None:
        self._send_bytes, self._team, self._dependencies = send, team, Dependencies()
        self._case: str | None = None
        self._instance: Instance | None = None
        self._input: Path | None = None
        self._read_seconds = 0.0
        self._warnings: list[str] = []
        """Those of the present task, which begin with those from reading its input."""
        self._read_warnings: list[str] = []
        self.modules: Sequence[str] = ()
        """The modules of the plugins in the latest task."""
        np.seterr(all="ignore")  # the judge reports overflow, once
        warnings.simplefilter("always", HarnessWarning)
        warnings.showwarning = self._forward
        # numba sets itself up at the first kernel. That can be now, while the command still plans.
        largest_in_groups(np.ones(1), np.zeros(1, np.int64), 1)
        gc.freeze()  # or collections in a timed run would walk through every imported module
        gc.enable()

    def answer(self, packed: Packed[Task[Any]]) -> None:
        """Run a task, and send its outcome.

        On several ranks, a failure in the run itself is raised, since it must end them all.
        """
        self._input, self._warnings = None, []
        if packed.has_user_code:
            self._dependencies.watch()
        outcome = self._outcome(packed)
        if packed.has_user_code:
            outcome = replace(outcome, dependencies=self._dependencies.digests(self._input))
        self._send(outcome)

    def _send(self, message: object) -> None:
        if isinstance(message, Outcome | Heartbeat) and message.row and self._warnings:
            told = {"warnings": [*dict.fromkeys(self._warnings)]}
            message = replace(message, row=message.row.with_metrics(told))
        self._send_bytes(packed_reply(message))

    def _outcome(self, packed: Packed[Task[Any]]) -> Outcome[Any]:
        failure, self.modules = None, []
        try:
            task = packed.open()
            shell = replace(task.shell(), send=self._send, team=self._team)
            self.modules = shell.modules
            instance, setup = self._prepare(task)
        except (Exception, SystemExit) as error:
            failure = Outcome.of_error(error, self.modules)
        if failure := next(filter(None, self._team.everyone(failure)), None):
            return failure
        try:
            outcome = task.work(instance, shell)
        except (Exception, SystemExit) as error:
            if self._team.size > 1:
                raise
            return shell.failure(error)
        return outcome.with_row(setup_seconds=setup + (outcome.row.setup_seconds or 0.0))

    def _prepare(self, task: Task[Any]) -> tuple[Instance, float]:
        """Read the input unless it is at hand, and import libraries. Also returns the seconds."""
        case, settings = task.case, task.settings
        allow(1e9 * (settings.memory_limit or math.inf) / self._team.size)
        self._input = getattr(case.source, "path", None)
        if self._instance is None or case.token != self._case:
            self._instance, began = None, perf_counter()
            self._instance = case.source.load(case.problem.plugin, settings.seed, self._team)
            self._case, self._read_seconds = case.token, perf_counter() - began
            self._read_warnings = self._warnings
        self._warnings = [*self._read_warnings]
        began = perf_counter()
        for part in parts_of(task.method.plugin):
            for module in traits_of(part).requires:
                importlib.import_module(module)
        if self._team.size > 1 and self._instance is not None:
            with suppress(Unsupported):  # the run will say so
                self._instance.share(self._team)
        return self._instance, self._read_seconds + perf_counter() - began

    def _forward(self, message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        text = " ".join(str(message).split())
        if issubclass(category, HarnessWarning):
            self._warnings.append(text)
        else:
            text = f"{category.__name__}: {text}"
        self._send(WarningText(text))
