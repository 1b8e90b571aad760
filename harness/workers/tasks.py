"""A task: some work, with one method on one case. It is all that a worker is ever sent."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Self, TypeVar
from uuid import uuid4

from harness.core.settings import Settings
from harness.interfaces.methods import Solver
from harness.interfaces.problems import Instance, Problem
from harness.measuring.results import Found, Outcome, plain
from harness.measuring.shell import Shell, Work
from harness.registry.choices import Choice
from harness.workers.sources import Source

Other = TypeVar("Other")


@dataclass(frozen=True)
class Case:
    """An instance that has not been read yet."""

    problem: Choice[Problem]
    source: Source
    token: str = field(default_factory=lambda: uuid4().hex)
    """Tells a worker whether the instance that it holds is this one."""
    start: int | None = None
    """Which of the study's starts it takes, where there are several."""

    @property
    def name(self) -> str:
        return self.source.name if self.start is None else f"{self.source.name}, start {self.start}"


@dataclass(frozen=True)
class Task(Generic[Found]):
    case: Case
    method: Choice[Solver]
    settings: Settings
    work: Work[Found]

    def __str__(self) -> str:
        return f"{self.case.problem.label} {self.case.name} {self.method.label}"

    def doing(self, work: Work[Other]) -> "Task[Other]":
        return Task(self.case, self.method, self.settings, work)

    def with_settings(self, **changes: Any) -> Self:
        return replace(self, settings=replace(self.settings, **changes))

    def shell(self) -> Shell:
        return Shell(self.case.problem.plugin, self.method.plugin, self.settings)

    def labelled(self, outcome: Outcome[Found], verbose: bool = False) -> Outcome[Found]:
        """The outcome, with its row completed. `verbose` prints a failure's traceback."""
        row = replace(
            outcome.row.without_traceback(verbose),
            problem=self.case.problem.label,
            instance=self.case.name,
            method=self.method.label,
            tol=self.settings.tol,
            ranks=self.settings.ranks,
            threads=self.settings.threads,
        )
        return replace(outcome, row=replace(row, **plain(vars(row))))


@dataclass(frozen=True)
class _Call(Generic[Found]):
    function: Callable[[], Found]

    def __call__(self, instance: Instance, shell: Shell) -> Outcome[Found]:
        with shell.clock() as clock:
            clock.start()
            return Outcome.ended(self.function())


class _Nothing:
    """The problem and the source of a task that needs no instance."""

    name = digest = ""

    def load(self, *_: object) -> None:
        pass


def calling(function: Callable[[], Found], settings: Settings, plugin: Any = None) -> Task[Found]:
    """The task of any call that might not return. A fault is sought in the plugin's code."""
    nothing: Any = _Nothing()
    case = Case(Choice("", nothing), nothing)
    return Task(case, Choice("", plugin or nothing), settings, _Call(function))
