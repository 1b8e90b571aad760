"""Checks of an integrator or a solver, on the answers that the installed problems know."""

import copy
import math
from collections.abc import Iterator, Sequence
from functools import partial
from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from harness.api import Result, solve
from harness.conformance.findings import Broken, Examiner, Finding
from harness.flows.curved import system_of
from harness.flows.flow import FlowSolver
from harness.ground.errors import Unsupported
from harness.ground.settings import Settings
from harness.interfaces.methods import Solver
from harness.interfaces.problems import KnownAnswer, Problem
from harness.interfaces.traits import traits_of
from harness.model.model import Model
from harness.registry.choices import Choice, choose_problem
from harness.registry.discovery import installed


class _Trial(NamedTuple):
    problem: Choice[Problem]
    known: KnownAnswer

    def model(self) -> Model:
        return self.problem.plugin.examples()[self.known.example](np.random.default_rng(0)).model


def check_method(examiner: Examiner, spec: Any, files: Sequence[Path]) -> Iterator[Finding]:
    """`spec` and `files` say how the runner is to find the method."""
    solver, traits = examiner.plugin, traits_of(examiner.plugin)
    taken: list[tuple[_Trial, Result]] = []

    def run(trial: _Trial, ranks: int = 1) -> Result:
        given = (f"example:{trial.known.example}", trial.problem.label, spec)
        limit, verbose = examiner.time_limit, examiner.verbose
        return solve(*given, plugins=list(files), time_limit=limit, ranks=ranks, verbose=verbose)

    def converges() -> None:
        for last_resort in (False, True):
            for trial in () if taken else _trials(files, last_resort):
                if (result := run(trial)).status != "unsupported":
                    taken.append((trial, result))
                    _judge(trial.problem.label, result, trial.known.optimum, traits.approximate)
        if not taken:
            raise Broken("it refuses every installed problem, so nothing shows that it works")

    def on_first_taken(check: Any) -> None:
        finished = [trial for trial, row in taken if row.status not in ("error", "time-limit")]
        if not finished:
            raise Unsupported("it finished none of the known problems")
        examiner.in_worker(partial(check, solver, finished[0]))

    def agrees_across_ranks() -> None:
        if not traits.distributed or find_spec("mpi4py") is None:
            raise Unsupported("it is not distributed, or mpi4py is not installed")
        serial = [(t, row) for t, row in taken if t.known.on_ranks and row.objective is not None]
        if not serial:
            raise Unsupported("it has no serial answer to agree with")
        for trial, row in serial:
            _judge(f"{trial.problem.label} on 2 ranks", run(trial, 2), row.objective, False)

    yield examiner.find("it converges on known problems", converges)
    yield examiner.find("it leaves its inputs unchanged", partial(on_first_taken, _leaves_inputs))
    yield examiner.find("it repeats from a seed", partial(on_first_taken, _repeats))
    yield examiner.find("it agrees across ranks", agrees_across_ranks)


def _trials(files: Sequence[Path], last_resort: bool) -> Iterator[_Trial]:
    """A solver may be meant for its author's problem alone, so any first example may serve."""
    registry = installed(files)
    for name, plugin in registry.problems.items():
        if plugin.unavailable:
            continue
        for known in plugin.cls.known_answers:
            if known.last_resort == last_resort:
                yield _Trial(choose_problem(registry, f"{name}:{known.options}".rstrip(":")), known)
        if last_resort:
            problem = choose_problem(registry, name)
            yield from (_Trial(problem, KnownAnswer(e)) for e in [*problem.plugin.examples()][:1])


def _judge(problem: str, result: Result, optimum: float | None, approximate: bool) -> None:
    if result.status != "solved" and not (approximate and result.status == "inaccurate"):
        raise Broken(f"{problem}: {result.status}: {result.reason}")
    slack = 1e-2 if approximate else 1e-4
    found = math.nan if result.objective is None else result.objective
    if optimum is not None and not abs(found - optimum) <= slack * (1 + abs(optimum)):
        raise Broken(f"{problem}: the objective is {result.objective}, not {optimum:.6g}")


def _repeats(solver: Solver, trial: _Trial) -> None:
    """The clock decides which candidates a run checks, so equal numbers of them are compared."""
    first, second = ([*islice(solver.solve(trial.model(), Settings()), 3)][-1] for _ in range(2))
    if not np.array_equal(first.x, second.x, equal_nan=True):
        raise Broken("two runs from one seed differ")


def _leaves_inputs(solver: Solver, trial: _Trial) -> None:
    model = trial.model()
    before = cloudpickle.dumps(copy.deepcopy(model))
    list(islice(solver.solve(model, Settings()), 3))
    if cloudpickle.dumps(copy.deepcopy(model)) != before:
        raise Broken("it changed the model")
    if isinstance(solver, FlowSolver):
        system, start = system_of(model), model.domain.project(model.starting_point() + 1)
        system.recentre(np.zeros(model.rows.count), np.ones(model.rows.count))
        gradient = system.gradient(start)
        kept = start.copy(), gradient.copy()
        list(islice(solver.integrator.steps(system, start), 5))
        if not (np.array_equal(start, kept[0]) and np.array_equal(gradient, kept[1])):
            raise Broken("it wrote to its starting point, or to a gradient that it was given")
