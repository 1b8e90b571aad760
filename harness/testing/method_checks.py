"""Checks of an integrator or a solver, on the answers that the installed problems know."""

import math
from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from harness.api import Result
from harness.core.errors import Unsupported
from harness.interfaces.traits import traits_of
from harness.testing.findings import Checker, CheckFailed, Finding
from harness.testing.trials import Trials


def check_method(checker: Checker, spec: Any, files: Sequence[Path]) -> Iterator[Finding]:
    traits, trials = traits_of(checker.plugin), Trials(checker, spec, files)

    def converges() -> None:
        for trial, result in trials.results():
            _judge(trial.problem.label, result, trial.known.optimum, traits.approximate)

    def agrees_across_ranks() -> None:
        if not traits.distributed or find_spec("mpi4py") is None:
            raise Unsupported("it is not distributed, or mpi4py is not installed")
        serial = [(t, r) for t, r in trials.taken if t.known.on_ranks and r.objective is not None]
        if not serial:
            raise Unsupported("it has no serial answer to agree with")
        for trial, row in serial:
            result = trials.run(trial, ranks=2)
            _judge(f"{trial.problem.label} on 2 ranks", result, row.objective, False)

    yield checker.find("it converges on known problems", converges)
    yield from trials.common_findings()
    yield checker.find("it agrees across ranks", agrees_across_ranks)


def _judge(problem: str, result: Result, optimum: float | None, approximate: bool) -> None:
    if result.status != "solved" and not (approximate and result.status == "inaccurate"):
        raise CheckFailed(f"{problem}: {result.status}: {result.reason}")
    slack = 1e-2 if approximate else 1e-4
    found = math.nan if result.objective is None else result.objective
    if optimum is not None and not abs(found - optimum) <= slack * (1 + abs(optimum)):
        raise CheckFailed(f"{problem}: the objective is {result.objective}, not {optimum:.6g}")
