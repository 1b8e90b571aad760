"""One side of the gate: a process in which one revision is installed, and which times its runs."""

import os
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from importlib import import_module, metadata
from itertools import product
from multiprocessing.connection import Connection
from pathlib import Path
from time import monotonic
from typing import Any, NamedTuple

from harness.core.errors import InputError, one_line, warn
from harness.core.options import split_spec
from harness.core.settings import Settings
from harness.dynamics.flow_solver import parts_of
from harness.interfaces.traits import traits_of
from harness.measuring.results import Outcome
from harness.registry import files
from harness.registry.discovery import Registry, discover, installed
from harness.registry.hooks import PROJECT
from harness.studies.runner import Runner
from harness.studies.study import Study
from harness.testing.gate.imports import Origins, imported_modules
from harness.testing.gate.revisions import Copy
from harness.workers.libraries import origin_of
from harness.workers.process import SerialWorker, borrowed_worker, start_early, stop_workers
from harness.workers.supervisor import supervise
from harness.workers.tasks import Task, calling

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
    """The runs that may use the revision's code."""
    failures: dict[_Part, str] = field(default_factory=dict)
    """Why a part of the study cannot run, as when this revision lacks its method."""


class _Importing(NamedTuple):
    what: str | None
    """None once all is imported."""


class Side:
    """The gate's end of that process."""

    def __init__(self, copy: Copy, study: Study, origins: Origins) -> None:
        self._name, self._origins = copy.revision.name, origins
        self.has_run_own_code = any(file.is_relative_to(copy.folder) for file in study.plugins)
        variables = {
            name: os.pathsep.join(filter(None, (str(first), os.environ.get(name))))
            for name, first in (("PYTHONPATH", copy.site), ("PATH", copy.site / "bin"))
        }
        self._process = SerialWorker(study.settings.threads, ("-c", _SERVE), variables)
        self._connection = self._process.connection()
        self._connection.send((copy, study))

    def plan(self, deadline: float) -> Plan:
        """Its imports must end by the deadline, a time of `monotonic`."""
        importing: str | None = "the harness"
        while importing:
            if not self._connection.poll(max(deadline - monotonic(), 0)):
                advice = "if it is only slow, give a larger --budget"
                raise InputError(f"{self._name}: importing {importing} does not end; {advice}")
            if isinstance(message := self._message(), _Importing):
                importing = message.what
        return self._reply()

    def once(self, run: RunName, **settings: object) -> Outcome[None]:
        """Time the run once, with these settings in place of the study's."""
        with suppress(OSError):  # reading the reply will tell
            self._connection.send((run, settings))
        return self._reply()

    def renew(self) -> None:
        """Replace the worker, whose layout in memory may happen to make it a little slower."""
        with suppress(OSError):
            self._connection.send(None)

    def close(self) -> None:
        """End the process, its worker and whatever they have started."""
        self._process.kill()

    def _reply(self) -> Any:
        """Each comes with the modules that were imported for it."""
        while (message := self._message()) is None:
            pass
        reply, modules = message
        try:
            self._origins.confirm(modules)
        except InputError as error:
            raise InputError(f"{self._name}: {error}") from None
        self.has_run_own_code |= any(f.is_relative_to(self._origins.copy) for f in modules.values())
        return reply

    def _message(self) -> Any:
        """The next one. A warning is shown and gives None, and an error is raised."""
        try:
            message = self._connection.recv()
        except (EOFError, OSError):
            message = self._process.cause_of_death()
        if isinstance(message, str):
            raise InputError(f"{self._name}: {message}")
        if isinstance(message, Warning):
            warn(f"{self._name}: {message}")
            return None
        return message


def serve(descriptor: int) -> None:
    """In that process: send the plan, and then the outcome of each run that is asked for.

    An error is sent as text.
    """
    connection = Connection(descriptor)
    warnings.showwarning = lambda message, *_, **__: connection.send(Warning(str(message)))
    with suppress(EOFError, ConnectionError):  # the gate has ended
        try:
            copy, study = connection.recv()
            study = replace(study, out=None, labels=(), settings=replace(study.settings, jobs=1))
            start_early(study.settings)
            registry = _imported(copy, study, lambda what: connection.send(_Importing(what)))
            plan, runs = _planned(copy, study, registry)
        except (Exception, SystemExit) as error:
            connection.send(str(error) if isinstance(error, InputError) else one_line(error))
            return
        connection.send((plan, imported_modules()))
        unconfirmed = {*runs}
        while True:
            if (request := connection.recv()) is None:
                stop_workers()
                start_early(study.settings)
                continue
            name, settings = request
            runner, run = runs[name]
            _pin_worker(run.settings)
            outcome = runner.once(run.with_settings(**settings))
            modules = _modules_of_worker(run.settings) if name in unconfirmed else {}
            unconfirmed.discard(name)
            connection.send((Outcome(outcome.row, bad_input=outcome.bad_input), modules))


def _modules_of_worker(settings: Settings) -> dict[str, Path]:
    call = calling(imported_modules, replace(settings, time_limit=Settings().time_limit))
    return supervise(call, lambda _: None).found or {}


def _pin_worker(settings: Settings) -> None:
    """Keep both sides' workers on one core, where the system allows it.

    On a shared machine two cores can differ in speed by half, for many runs in a row.
    """
    if settings.threads == settings.ranks == 1 and hasattr(os, "sched_setaffinity"):
        cores = sorted(os.sched_getaffinity(0))
        core = cores[os.getppid() % len(cores)]  # the gate's, so that two gates seldom share one
        with borrowed_worker(settings) as worker, suppress(OSError):
            os.sched_setaffinity(worker.process.pid, {core})


def _imported(copy: Copy, study: Study, announce: Callable[[str | None], None]) -> Registry:
    """The plugins, and the libraries that they require, which a killed worker could not report."""
    for package in metadata.distributions(path=[str(copy.site)]):
        announce(f"the package {package.name}")
        for fault in discover(package.entry_points.select(group=PROJECT)).faults:
            raise InputError(f"it does not import: {fault}")
    announce(", ".join(file.name for file in study.plugins) or "the installed plugins")
    registry = installed(study.plugins)
    named = {split_spec(spec)[0] for spec in (*study.problems, *study.methods)}
    for plugin in registry:
        for module in plugin.traits.requires if plugin.name in named else ():
            announce(f"the module {module}")
            with suppress(Exception):  # its runs will then give the cause
                import_module(module)
    announce(None)
    return registry


def _planned(
    copy: Copy, study: Study, registry: Registry
) -> tuple[Plan, dict[RunName, tuple[Runner, Task[None]]]]:
    plan = Plan()
    runs: dict[RunName, tuple[Runner, Task[None]]] = {}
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
            if _may_use_code_in(copy.folder, run):
                plan.own.add(name)
    return plan, runs


def _may_use_code_in(folder: Path, run: Task[None]) -> bool:
    """A plugin file may import anything as it runs. Other plugins say what they require."""
    plugins = (run.case.problem.plugin, *parts_of(run.method.plugin))
    modules = {base.__module__ for plugin in plugins for base in type(plugin).__mro__}
    if not modules.isdisjoint(files.loaded):
        return True
    modules |= {module for plugin in plugins for module in traits_of(plugin).requires}
    origins = (origin_of(module.partition(".")[0]) for module in modules)
    return any(origin and origin.resolve().is_relative_to(folder) for origin in origins)
