"""Solving with no method named."""

from collections.abc import Callable, Iterable

from harness.core.options import split_spec
from harness.interfaces.methods import Solver
from harness.interfaces.problems import Problem
from harness.measuring.results import Outcome
from harness.registry.choices import Choice, choose_method
from harness.registry.discovery import Registry
from harness.workers.tasks import Task

_SECOND_TRY = 3.0  # seconds; it is there for what another method solves easily


def recommended_for(registry: Registry, problem: Problem) -> list[Choice[Solver]]:
    """The problem's own choices that are installed; or else every method."""
    usable = [name for name, each in registry.methods.items() if not each.unavailable]
    specs = map(registry.built_in, problem.recommended)
    own = [spec for spec in specs if split_spec(spec)[0] in (*usable, *registry.flows)]
    return [choose_method(registry, spec) for spec in own or usable]


def first_that_solves(
    runs: Iterable[Task[None]], perform: Callable[[Task[None]], Outcome[None]]
) -> tuple[Task[None], Outcome[None]]:
    """The first run that applies; or, if that stops short, a later one that finds an answer."""
    remaining = iter(runs)
    for run in remaining:
        if (outcome := perform(run)).bad_input or outcome.row.status != "unsupported":
            break
    for other in remaining if outcome.row.status in ("inaccurate", "diverged") else ():
        brief = other.with_settings(time_limit=min(other.settings.time_limit, _SECOND_TRY))
        if (later := perform(brief)).row.is_answer:
            return brief, later
    return run, outcome
