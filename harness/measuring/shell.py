"""The shell in which all work runs: its clock, its heartbeats, and what becomes of its errors."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

from harness.core.errors import Unsupported
from harness.core.kernel_cache import before_compiling
from harness.core.settings import Settings
from harness.dynamics.flow_solver import parts_of
from harness.interfaces.methods import Solver
from harness.interfaces.problems import Instance, Problem
from harness.measuring.results import Found, Outcome, Row
from harness.parallel.team import ALONE, Team

if TYPE_CHECKING:
    from harness.measuring.clock import Clock


@dataclass(frozen=True)
class Heartbeat:
    seconds_left: float | None
    """The time left on the method's clock; None while that stands still."""
    row: Row | None = None
    """The result, should the work have to be killed."""
    is_compiling: bool = False
    """Whether a kernel was not on disk, so that the user is in for a wait."""


@dataclass(frozen=True)
class Shell:
    problem: Problem
    solver: Solver
    settings: Settings
    send: Callable[[Heartbeat], None] = lambda _: None
    team: Team = ALONE

    @property
    def modules(self) -> list[str]:
        """The modules of the plugins, so that a fault in one can be located."""
        return [type(part).__module__ for part in (*parts_of(self.solver), self.problem)]

    def with_settings(self, **changes: Any) -> "Shell":
        return replace(self, settings=replace(self.settings, **changes))

    @contextmanager
    def clock(self, limit: float | None = None) -> Iterator["Clock"]:
        """A new clock, which has not started. By default the limit is that of the settings."""
        from harness.measuring.clock import Clock  # with numba, which the runner does without

        limit = limit or self.settings.time_limit

        def tell_time_left() -> None:
            self.send(Heartbeat(None if clock.compiling else limit - clock.seconds))

        clock = Clock(tell_time_left, self.settings.clock)
        say_so = partial(self.send, Heartbeat(None, is_compiling=True))
        with clock.watching_the_compiler(), before_compiling(say_so):
            self.send(Heartbeat(limit))
            try:
                yield clock
            finally:
                clock.stop()
                self.send(Heartbeat(None))

    def failure(self, error: BaseException) -> Outcome[Any]:
        if isinstance(error, Unsupported):
            return Outcome.failed("unsupported", str(error))
        return Outcome.of_error(error, self.modules)


Work: TypeAlias = Callable[[Instance, Shell], Outcome[Found]]
"""What to do with an instance and a method: time it, trace it, find its settling time."""
