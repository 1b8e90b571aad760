"""What the runner and its worker say to each other."""

from dataclasses import dataclass

from harness.methods import Solver
from harness.problems import Problem
from harness.running.results import Row
from harness.running.sources import Source
from harness.settings import Settings


@dataclass(frozen=True)
class Job:
    """One run. The worker answers with any number of `Pulse` and `Remark`, then an `Outcome`."""

    case: int
    """Jobs with one number share an instance, which is read once."""
    problem: Problem
    source: Source
    solver: Solver
    settings: Settings
    repeat: int = 0
    keep_solution: bool = False


@dataclass(frozen=True)
class Pulse:
    seconds_left: float | None
    """On the method's clock; None while that stands still."""
    row: Row | None = None
    """The result, should the worker have to be killed."""


@dataclass(frozen=True)
class Remark:
    """A warning for the user."""

    text: str
