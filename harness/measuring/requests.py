"""What an attempt is asked, and what it tells while it runs."""

from dataclasses import dataclass

from harness.flows.flow import parts_of
from harness.ground.settings import Settings
from harness.interfaces.methods import Solver
from harness.measuring.results import Row


@dataclass(frozen=True, kw_only=True)
class Request:
    """What to run, and what to keep of its answer."""

    solver: Solver
    settings: Settings
    repeat: int = 0
    is_race: bool = False
    """Whether its time will be set against another method's."""
    keep_solution: bool = False
    keep_picture: bool = False

    @property
    def modules(self) -> list[str]:
        """Where the plugins' code lies, should it fail."""
        return [type(part).__module__ for part in parts_of(self.solver)]


@dataclass(frozen=True)
class Pulse:
    seconds_left: float | None
    """On the method's clock; None while that stands still."""
    row: Row | None = None
    """The result, should the attempt have to be killed."""
