"""The known problems that methods and flows are tried on, and the checks that both get."""

import copy
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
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
from harness.interfaces.methods import Candidate, Solver
from harness.interfaces.problems import Instance, KnownAnswer, Problem
from harness.model.model import Model
from harness.registry.choices import Choice, choose_problem
from harness.registry.discovery import installed
from harness.testing.causes import likely_cause
from harness.testing.findings import Checker, CheckFailed, Finding
from harness.testing.probes import Probes

# The steps for which a method is followed: on a problem of up to the first number of variables,
# and on a larger one. Steps and not seconds, so that neither the limit nor the machine decides.
_TINY, _MANY_STEPS, _FEW_STEPS = 10, 20_000, 2_000


class Trial(NamedTuple):
    problem: Choice[Problem]
    known: KnownAnswer

    def __str__(self) -> str:
        return f"{self.problem.label}, example {self.known.example}"

    @property
    def is_probe(self) -> bool:
        return isinstance(self.problem.plugin, Probes)

    def instance(self) -> Instance:
        return self.problem.plugin.examples()[self.known.example](np.random.default_rng(0))

    def model(self) -> Model:
        return self.instance().model


class Ending(NamedTuple):
    """Where a method had got to after a fixed number of steps, or when it stopped."""

    objective: float
    error: float
    has_stopped: bool
    cause: str | None


def followed(solver: Solver, trial: Trial, tol: float) -> Ending:
    """Follow a method until an answer passes, it stops, or it has had its steps."""
    instance, settings, found = trial.instance(), Settings(tol=tol), None
    model, due, has_stopped = copy.deepcopy(instance.model), 1, True
    most = _MANY_STEPS if model.size <= _TINY else _FEW_STEPS
    for number, found in enumerate(instance.candidates(solver, model, settings), 1):
        if not isinstance(found, Candidate):
            raise TypeError(f"a solver yields a Candidate, not a {type(found).__name__}")
        if not np.isfinite(found.x).all():
            raise CheckFailed("diverged: the iterate overflowed or became NaN")
        if (steps := max(found.iterations or 0, number)) >= min(due, most):
            due = 2 * steps
            if instance.certify(found).error <= tol or steps >= most:
                has_stopped = False
                break
    if found is None:
        raise CheckFailed("the method offered no answer")
    verdict = instance.certify(found)
    return Ending(verdict.objective, verdict.error, has_stopped, likely_cause(instance, found))


class Trials:
    """`spec` and `files` say how the runner is to find the method."""

    def __init__(self, checker: Checker, spec: object, files: Sequence[Path]) -> None:
        self._checker, self._spec, self._files = checker, spec, files
        self.taken: list[Trial] = []
        self.finished: list[Trial] = []
        """Those that it ran to an end on, whatever its answer."""

    def run(self, trial: Trial, **settings: Any) -> Result:
        """A timed run, as a user would get it. Raises `Unsupported` if the method declines."""
        settings = {"time_limit": self._checker.time_limit, "plugins": [*self._files], **settings}
        given = (f"example:{trial.known.example}", trial.problem.plugin, [self._spec])
        result = solve(*given, verbose=self._checker.verbose, **settings)
        if result.status == "unsupported":
            raise Unsupported(result.reason)
        return result

    def follow(self, trial: Trial, tol: float) -> Ending:
        return self._checker.in_worker(partial(followed, self._checker.plugin, trial, tol))

    def on_each(self, check: Callable[[Trial], None]) -> None:
        """Check the method on each known problem that it takes."""
        for last_resort in (False, True):
            for trial in () if self.taken else _trials(self._files, last_resort):
                try:
                    with suppress(Unsupported):
                        check(trial)
                        self.taken.append(trial)
                except CheckFailed as failure:
                    raise CheckFailed(f"{trial}: {failure}") from None
        if not self.taken:
            raise CheckFailed("it refuses every installed problem, so nothing shows that it works")

    def common_findings(self) -> Iterator[Finding]:
        for name, check in (
            ("it leaves its inputs unchanged", _leaves_inputs),
            ("it repeats from a seed", _repeats),
        ):
            yield self._checker.find(name, partial(self._on_the_first, check))

    def _on_the_first(self, check: Any) -> None:
        if not self.finished:
            raise Unsupported("it finished none of the known problems")
        own = [trial for trial in self.finished if not trial.is_probe]
        self._checker.in_worker(partial(check, self._checker.plugin, (own or self.finished)[0]))


def _trials(files: Sequence[Path], last_resort: bool) -> Iterator[Trial]:
    """The examples to try. A solver may be meant for its author's problem alone, so as a last
    resort any first example serves.
    """
    registry = installed(files)
    if not last_resort:
        yield from (Trial(Choice(Probes.name, Probes()), known) for known in Probes.known_answers)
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
