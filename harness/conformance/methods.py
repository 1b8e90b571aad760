"""Checks of an integrator or a solver, on problems whose answers are known."""

import copy
import math
from collections.abc import Iterator
from importlib.util import find_spec
from itertools import islice
from typing import Any

import cloudpickle
import numpy as np

from harness.api import Result, solve
from harness.conformance.findings import Broken, Finding, find
from harness.flows.curved import system_of
from harness.flows.flow import FlowSolver
from harness.ground.errors import Unsupported
from harness.ground.settings import Settings
from harness.interfaces.methods import Solver
from harness.registry.choices import choose_problem
from harness.registry.discovery import installed

_SECONDS = 20.0
# The problem, its example, and the optimum where a paper or a closed form gives it.
_KNOWN: list[tuple[str, str, float | None]] = [
    ("lp", "thesis", 4.0),
    ("qp", "thesis", 1 / 9),
    ("kwta", "thesis-1", 2.79),
    ("nlp", "sphere", 0.0),
    ("observer", "A", 0.0),
    ("linear-svm", "clouds", None),
    ("nu-svm", "clouds", None),
    ("ls-svm", "clouds", None),
    ("restoration:bounds=none", "shapes", None),
    ("basis-pursuit:dictionary=dct+dirac,n=64", "atoms", None),
]
_DISTRIBUTED = ("restoration:bounds=none", "shapes")


def check_method(label: str, solver: Solver, spec: Any, files: Any) -> Iterator[Finding]:
    """`spec` and `files` say how the runner is to find the method."""
    taken: dict[tuple[str, str], Result] = {}

    def run(problem: str, example: str, ranks: int = 1) -> Result:
        return solve(
            f"example:{example}", problem, spec, plugins=files, time_limit=_SECONDS, ranks=ranks
        )

    def converges() -> None:
        for problem, example, optimum in _KNOWN:
            if (result := run(problem, example)).status != "unsupported":
                taken[problem, example] = result
                _judge(problem, result, optimum, getattr(solver, "approximate", False))
        for problem, example in () if taken else _first_examples(files):
            if (result := run(problem, example)).status != "unsupported":
                taken[problem, example] = result
                _judge(problem, result, None, getattr(solver, "approximate", False))
        if not taken:
            raise Broken("it refuses every installed problem, so nothing shows that it works")

    def first_taken() -> tuple[str, str]:
        usable = [
            case for case, result in taken.items() if result.status not in ("error", "time-limit")
        ]
        if not usable:
            raise Unsupported("it finished none of the known problems")
        return usable[0]

    def repeats() -> None:
        first, second = taken[first_taken()], run(*first_taken())
        # The clock decides which candidates are checked, so only equal step counts compare.
        runs = [_last_of(solver, _model_of(*first_taken(), files)) for _ in range(2)]
        if not np.array_equal(runs[0], runs[1], equal_nan=True) or first.status != second.status:
            raise Broken("two runs from one seed differ")

    def agrees_across_ranks() -> None:
        if not getattr(solver, "distributed", False) or find_spec("mpi4py") is None:
            raise Unsupported("it is not distributed, or mpi4py is not installed")
        if (serial := taken.get(_DISTRIBUTED)) is None or serial.objective is None:
            raise Unsupported("it has no serial answer to agree with")
        _judge("restoration on 2 ranks", run(*_DISTRIBUTED, ranks=2), serial.objective, False)

    yield find(label, "it converges on known problems", converges)
    yield find(
        label,
        "it leaves its inputs unchanged",
        lambda: _leaves_inputs(solver, _model_of(*first_taken(), files)),
    )
    yield find(label, "it repeats from a seed", repeats)
    yield find(label, "it agrees across ranks", agrees_across_ranks)


def _first_examples(files: Any) -> Iterator[tuple[str, str]]:
    """A solver may be meant for its own author's problem alone."""
    registry = installed(files)
    for name, plugin in registry.problems.items():
        if not plugin.unavailable:
            yield from (
                (name, e) for e in islice(choose_problem(registry, name).plugin.examples(), 1)
            )


def _judge(problem: str, result: Result, optimum: float | None, approximate: bool) -> None:
    if result.status != "solved" and not (approximate and result.status == "inaccurate"):
        raise Broken(f"{problem}: {result.status}: {result.reason}")
    slack = 1e-2 if approximate else 1e-4
    found = math.nan if result.objective is None else result.objective
    if optimum is not None and not abs(found - optimum) <= slack * (1 + abs(optimum)):
        raise Broken(f"{problem}: the objective is {result.objective}, not {optimum:.6g}")


def _model_of(problem: str, example: str, files: Any) -> Any:
    examples = choose_problem(installed(files), problem).plugin.examples()
    return examples[example](np.random.default_rng(0)).model


def _last_of(solver: Solver, model: Any) -> Any:
    *_, last = islice(solver.solve(model, Settings()), 3)
    return last.x


def _leaves_inputs(solver: Solver, model: Any) -> None:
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
