"""One verified run in the caller's own process."""

from functools import partial

import numpy as np

from harness.core.settings import Settings
from harness.measuring.answers import Kept
from harness.measuring.parts import attempt_all
from harness.measuring.results import Outcome
from harness.registry.choices import choose_method, choose_problem
from harness.registry.discovery import Registry
from harness.studies.defaults import first_that_solves, recommended_for
from harness.workers.sources import ArraySource
from harness.workers.tasks import Case, Task


def solved_in_process(
    registry: Registry, data: object, problem: object, method: object, settings: Settings
) -> Outcome[None]:
    posed = choose_problem(registry, problem)
    methods = (
        [choose_method(registry, method)] if method else recommended_for(registry, posed.plugin)
    )
    case = Case(posed, ArraySource("arrays", data))
    work = partial(attempt_all, kept=Kept(solution=True))
    with np.errstate(all="ignore"):  # the judge reports overflow
        instance = case.source.load(posed.plugin, settings.seed)
        tasks = (Task(case, each, settings, work) for each in methods)
        task, outcome = first_that_solves(tasks, lambda task: task.work(instance, task.shell()))
    return task.labelled(outcome).with_row(peak_mb=None)
