"""One side of the gate: a process in which one revision is installed, and which times its runs."""

import os
import signal
import subprocess
import sys
import warnings
from contextlib import suppress
from dataclasses import dataclass, field, replace
from importlib import metadata
from itertools import product
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

from harness.core.errors import InputError, one_line, warn
from harness.core.settings import Settings
from harness.dynamics.flow_solver import parts_of
from harness.measuring.results import Outcome
from harness.registry.discovery import discover, installed
from harness.registry.hooks import PROJECT
from harness.studies.plan import Run
from harness.studies.runner import Runner
from harness.testing.gate.revisions import Copy
from harness.workers.process import borrowed_worker, start_early, stop_workers

_SERVE = "import sys; from harness.testing.gate.sides import serve; serve(int(sys.argv[1]))"
_Part = tuple[str | None, str | None]
"""A problem and a method, as the study writes them."""


class RunName(NamedTuple):
    problem: str
    instance: str
    method: str
    tol: float


@dataclass
class Plan:
    runs: dict[RunName, _Part] = field(default_factory=dict)
    own: set[RunName] = field(default_factory=set)
    """The runs that use the revision's code."""
    failures: dict[_Part, str] = field(default_factory=dict)
    """Why a part of the study cannot run, as when this revision lacks its method."""


class Side:
    """The gate's end of that process."""

    def __init__(self, copy: Copy) -> None:
        self._name, variables = copy.name, dict(os.environ)
        for name, first in (("PYTHONPATH", copy.site), ("PATH", copy.site / "bin")):
            variables[name] = os.pathsep.join(filter(None, (str(first), variables.get(name))))
        self._connection, theirs = Pipe()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _SERVE, str(theirs.fileno())],
            env=variables,
            pass_fds=[theirs.fileno()],
            stdin=subprocess.DEVNULL,
            stdout=sys.__stderr__,  # what a plugin prints must not spoil the results
            start_new_session=True,  # Ctrl-C is the gate's to handle
        )
        theirs.close()
        self._connection.send(copy)

    def plan(self) -> Plan:
        return self._reply()

    def once(self, run: RunName, **settings: Any) -> Outcome:
        """Time the run once, with these settings in place of the study's."""
        with suppress(OSError):  # reading the reply will tell
            self._connection.send((run, settings))
        return self._reply()

    def renew(self) -> None:
        """Replace the worker, whose layout in memory may happen to make it a little slower."""
        with suppress(OSError):
            self._connection.send(None)

    def close(self) -> None:
        """End the process. Its worker ends with it."""
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        self._connection.close()

    def _reply(self) -> Any:
        try:
            while isinstance(reply := self._connection.recv(), Warning):
                warn(f"{self._name}: {reply}")
        except (EOFError, OSError):
            reply = f"its process ended with status {self._process.wait()}"
        if isinstance(reply, str):
            raise InputError(f"{self._name}: {reply}")
        return reply


def serve(descriptor: int) -> None:
    """In that process: send the plan, and then the outcome of each run that is asked for.

    An error is sent as text.
    """
    connection = Connection(descriptor)
    warnings.showwarning = lambda message, *_, **__: connection.send(Warning(str(message)))
    with suppress(EOFError, ConnectionError):  # the gate has ended
        try:
            plan, runs = _planned(connection.recv())
        except (Exception, SystemExit) as error:
            connection.send(str(error) if isinstance(error, InputError) else one_line(error))
            return
        connection.send(plan)
        while True:
            if (request := connection.recv()) is None:
                stop_workers()
                start_early(next(iter(runs.values()))[1].settings)
                continue
            name, settings = request
            runner, run = runs[name]
            _pin_worker(run.settings)
            outcome = runner.once(replace(run, settings=replace(run.settings, **settings)))
            connection.send(Outcome(outcome.row, bad_input=outcome.bad_input))


def _pin_worker(settings: Settings) -> None:
    """Keep both sides' workers on one core, where the system allows it.

    On a shared machine two cores can differ in speed by half, for many runs in a row.
    """
    if settings.threads == settings.ranks == 1 and hasattr(os, "sched_setaffinity"):
        cores = sorted(os.sched_getaffinity(0))
        core = cores[os.getppid() % len(cores)]  # the gate's, so that two gates seldom share one
        with borrowed_worker(settings) as worker, suppress(OSError):
            os.sched_setaffinity(worker.process.pid, {core})


def _planned(copy: Copy) -> tuple[Plan, dict[RunName, tuple[Runner, Run]]]:
    study = replace(copy.study, out=None, labels=(), settings=replace(copy.study.settings, jobs=1))
    start_early(study.settings)
    for package in metadata.distributions(path=[str(copy.site)]):
        for fault in discover(package.entry_points.select(group=PROJECT)).faults:
            raise InputError(f"it does not import: {fault}")
    registry, plan = installed(study.plugins), Plan()
    runs: dict[RunName, tuple[Runner, Run]] = {}
    methods = study.methods or [name for name, p in registry.methods.items() if not p.unavailable]
    for part in product(study.problems or [None], methods):
        try:
            runner = Runner(
                registry, replace(study, problems=[*filter(None, part[:1])], methods=part[1:])
            )
            planned = runner.runs()
        except InputError as error:
            plan.failures[part] = str(error)
            continue
        for run in planned:
            name = RunName(
                run.case.problem.label, run.case.name, run.method.label, run.settings.tol
            )
            if name in runs and runs[name][1].case.source != run.case.source:
                name = name._replace(instance=str(getattr(run.case.source, "path", name.instance)))
            runs[name], plan.runs[name] = (runner, run), part
            if _uses_code_in(copy.folder, run):
                plan.own.add(name)
    return plan, runs


def _uses_code_in(folder: Path, run: Run) -> bool:
    plugins = (run.case.problem.plugin, *parts_of(run.method.plugin))
    modules = (sys.modules.get(base.__module__) for p in plugins for base in type(p).__mro__)
    files = filter(None, (getattr(module, "__file__", None) for module in modules))
    return any(Path(file).resolve().is_relative_to(folder) for file in files)
