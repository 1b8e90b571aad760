"""The known problems that methods and flows are tried on, and the checks that both get."""

import copy
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from harness.api import Result, solve
from harness.core.errors import Unsupported
from harness.core.settings import Settings
from harness.dynamics.flow_solver import FlowSolver
from harness.dynamics.nonlinear import system_of
from harness.interfaces.methods import Solver
from harness.interfaces.problems import KnownAnswer, Problem
from harness.model.model import Model
from harness.registry.choices import Choice, choose_problem
from harness.registry.discovery import installed
from harness.testing.findings import Checker, CheckFailed, Finding


class Trial(NamedTuple):
    problem: Choice[Problem]
    known: KnownAnswer

    def model(self) -> Model:
        return self.problem.plugin.examples()[self.known.example](np.random.default_rng(0)).model


class Trials:
    """`spec` and `files` say how the runner is to find the method."""

    def __init__(self, checker: Checker, spec: Any, files: Sequence[Path]) -> None:
        self._checker, self._spec, self._files = checker, spec, files
        self.taken: list[tuple[Trial, Result]] = []

    def run(self, trial: Trial, **settings: Any) -> Result:
        settings = {"time_limit": self._checker.time_limit, **settings}
        given = (f"example:{trial.known.example}", trial.problem.label, [self._spec])
        return solve(*given, plugins=[*self._files], verbose=self._checker.verbose, **settings)

    def results(self, **settings: Any) -> Iterator[tuple[Trial, Result]]:
        """Run the method on each known problem that it takes."""
        for last_resort in (False, True):
            for trial in () if self.taken else _trials(self._files, last_resort):
                if (result := self.run(trial, **settings)).status != "unsupported":
                    self.taken.append((trial, result))
                    yield trial, result
        if not self.taken:
            raise CheckFailed("it refuses every installed problem, so nothing shows that it works")

    def common_findings(self) -> Iterator[Finding]:
        for name, check in (
            ("it leaves its inputs unchanged", _leaves_inputs),
            ("it repeats from a seed", _repeats),
        ):
            yield self._checker.find(name, partial(self._on_the_first, check))

    def _on_the_first(self, check: Any) -> None:
        finished = [trial for trial, row in self.taken if row.status not in ("error", "time-limit")]
        if not finished:
            raise Unsupported("it finished none of the known problems")
        self._checker.in_worker(partial(check, self._checker.plugin, finished[0]))


def _trials(files: Sequence[Path], last_resort: bool) -> Iterator[Trial]:
    """The examples to try. A solver may be meant for its author's problem alone, so as a last
    resort any first example serves.
    """
    registry = installed(files)
    for name, plugin in registry.problems.items():
        if plugin.unavailable:
            continue
        for known in plugin.cls.known_answers:
            if known.last_resort == last_resort:
                yield Trial(choose_problem(registry, f"{name}:{known.options}".rstrip(":")), known)
        if last_resort:
            problem = choose_problem(registry, name)
            yield from (Trial(problem, KnownAnswer(e)) for e in [*problem.plugin.examples()][:1])


def _repeats(solver: Solver, trial: Trial) -> None:
    """Check that two runs from one seed agree.

    The clock decides which candidates a run checks, so the third of each is compared.
    """
    first, second = ([*islice(solver.solve(trial.model(), Settings()), 3)][-1] for _ in range(2))
    if not np.array_equal(first.x, second.x, equal_nan=True):
        raise CheckFailed("two runs from one seed differ")


def _leaves_inputs(solver: Solver, trial: Trial) -> None:
    model = trial.model()
    before = cloudpickle.dumps(copy.deepcopy(model))
    list(islice(solver.solve(model, Settings()), 3))
    if cloudpickle.dumps(copy.deepcopy(model)) != before:
        raise CheckFailed("it changed the model")
    if isinstance(solver, FlowSolver):
        system, start = system_of(model), model.domain.project(model.starting_point() + 1)
        system.recentre(np.zeros(model.rows.count), np.ones(model.rows.count))
        gradient = system.gradient(start)
        kept = start.copy(), gradient.copy()
        list(islice(solver.integrator.steps(system, start), 5))
        if not (np.array_equal(start, kept[0]) and np.array_equal(gradient, kept[1])):
            raise CheckFailed("it wrote to its starting point, or to a gradient that it was given")
