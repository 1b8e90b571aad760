"""The worker process: it runs jobs until the runner hangs up."""

import gc
import importlib
import warnings
from dataclasses import replace
from multiprocessing.connection import Connection
from time import perf_counter
from typing import Any

import numpy as np

from harness.errors import HarnessWarning, InputError, one_line
from harness.problems import Instance
from harness.running.attempt import Attempt
from harness.running.messages import Job, Pulse, Remark
from harness.running.provenance import parts_of
from harness.running.results import Outcome, Row

_COLD_BELOW = 0.25  # seconds; in a longer run, first-call costs are lost in the noise


class Server:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._case: int | None = None
        self._instance: Instance | None = None
        self._read_seconds = 0.0
        self._warm: set[tuple[type, ...]] = set()

    def serve(self) -> None:
        np.seterr(all="ignore")  # the judge reports overflow, once
        warnings.simplefilter("always", HarnessWarning)
        warnings.showwarning = self._forward
        gc.freeze()  # or collections in a timed run would walk through every imported module
        while True:
            parcel = self._connection.recv()
            try:
                outcome = self._run(parcel.open())
            except InputError as error:
                outcome = Outcome(Row(reason=str(error)), bad_input=True)
            except (Exception, SystemExit) as error:
                outcome = Outcome(Row(reason=one_line(error)))
            self._connection.send(outcome)

    def _run(self, job: Job) -> Outcome:
        instance = self._load(job)
        began = perf_counter()
        parts = parts_of(job.solver)
        for part in parts:
            for module in getattr(part, "requires", ()):
                importlib.import_module(module)
        setup = self._read_seconds + perf_counter() - began
        outcome = Attempt(instance, job, self._connection.send).run()
        pair = tuple(map(type, (job.problem, *parts)))
        if outcome.row.status != "unsupported" and pair not in self._warm:
            self._warm.add(pair)
            if outcome.row.status != "error" and (outcome.row.seconds or 0.0) < _COLD_BELOW:
                self._connection.send(Pulse(None))
                setup = self._read_seconds + perf_counter() - began
                outcome = Attempt(instance, job, self._connection.send).run()
        setup += outcome.row.setup_seconds or 0.0
        return replace(outcome, row=replace(outcome.row, setup_seconds=setup))

    def _load(self, job: Job) -> Instance:
        if self._instance is None or job.case != self._case:
            self._instance, began = None, perf_counter()
            self._instance = job.source.load(job.problem, job.settings.seed)
            self._case, self._read_seconds = job.case, perf_counter() - began
        return self._instance

    def _forward(self, message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        text = " ".join(str(message).split())
        ours = issubclass(category, HarnessWarning)
        self._connection.send(Remark(text if ours else f"{category.__name__}: {text}"))
