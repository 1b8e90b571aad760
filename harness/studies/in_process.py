"""One verified run in the caller's own process."""

from dataclasses import replace
from typing import Any

import numpy as np

from harness.core.settings import Settings
from harness.measuring.parts import attempt_all
from harness.measuring.requests import Request
from harness.measuring.results import Outcome
from harness.parallel.team import ALONE
from harness.registry.choices import choose_method, choose_problem
from harness.registry.discovery import Registry
from harness.workers.sources import ArraySource


def solved_in_process(
    registry: Registry, data: Any, problem: Any, method: Any, settings: Settings
) -> Outcome:
    posed = choose_problem(registry, problem)
    solver = choose_method(registry, method or posed.plugin.recommended[0])
    request = Request(solver=solver.plugin, settings=settings, keep_solution=True)
    with np.errstate(all="ignore"):  # the judge reports overflow
        instance = (source := ArraySource("arrays", data)).load(posed.plugin, settings.seed)
        outcome = attempt_all(instance, request, lambda _: None, ALONE)
    names: Any = {"problem": posed.label, "instance": source.name, "method": solver.label}
    row = replace(outcome.row.without_traceback(False), tol=settings.tol, peak_mb=None, **names)
    return replace(outcome, row=row)
