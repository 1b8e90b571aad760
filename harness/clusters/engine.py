"""What a study asks of an engine, and what it gets."""

from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from harness.core.settings import Settings


@dataclass(frozen=True)
class Needs:
    settings: Settings
    token: str
    """Names the study, so that its processes can be ended."""
    longest_seconds: float
    """What the time limits allow for all the runs on one instance."""
    folder: Path
    """Where an engine may keep files that the workers must see."""


@dataclass(frozen=True)
class Engine:
    executor: Executor
    slots: Callable[[], int]
    """How many calls to have submitted at a time."""
    is_uniform: bool = False
    """Whether all workers are known to be one kind of machine. If not, the methods of one instance
    go to one worker, since only then can their times be compared."""
    queues: bool = False
    """Whether a submitted call may have to wait, in which case its future says when it runs."""
    batch_seconds: float = 0.0
    """Where a call is costly to start, it goes on to further instances for this long."""


class Cluster(Protocol):
    def engine(self, needs: Needs) -> AbstractContextManager[Engine]:
        """Leaving the block ends whatever is still queued or running."""
