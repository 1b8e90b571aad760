"""What a run is asked to do, and the heartbeats that it sends while it runs."""

from dataclasses import dataclass

from harness.core.settings import Settings
from harness.dynamics.flow_solver import parts_of
from harness.interfaces.methods import Solver
from harness.measuring.results import Row


@dataclass(frozen=True, kw_only=True)
class Request:
    """What to run, and what to keep of its answer."""

    solver: Solver
    settings: Settings
    repeat: int = 0
    is_compared: bool = False
    """Whether its time will be set against another method's."""
    keep_solution: bool = False
    keep_picture: bool = False
    keep_vectors: bool = False

    @property
    def modules(self) -> list[str]:
        """The modules of the plugins, so that a fault in one can be located."""
        return [type(part).__module__ for part in parts_of(self.solver)]


@dataclass(frozen=True)
class Heartbeat:
    seconds_left: float | None
    """The time left on the method's clock; None while that stands still."""
    row: Row | None = None
    """The result, should the attempt have to be killed."""
    is_compiling: bool = False
    """Whether a kernel was not on disk, so that the user is in for a wait."""
