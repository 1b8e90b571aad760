"""Running one check, and what it found."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from harness.core.errors import InputError, Unsupported
from harness.core.settings import Settings
from harness.workers.supervisor import supervise
from harness.workers.tasks import calling


class CheckFailed(InputError):
    """A check has failed. The message says how."""


@dataclass(frozen=True)
class Finding:
    plugin: str
    check: str
    status: Literal["passed", "failed", "skipped"]
    detail: str = ""


@dataclass(frozen=True)
class Checker:
    """Checks one plugin, whose code only ever runs in a worker and under the time limit."""

    label: str
    plugin: Any
    time_limit: float
    verbose: bool

    def find(self, check: str, run: Callable[[], None]) -> Finding:
        try:
            run()
        except Unsupported as reason:
            return Finding(self.label, check, "skipped", str(reason))
        except InputError as error:
            return Finding(self.label, check, "failed", str(error))
        return Finding(self.label, check, "passed")

    def in_worker(self, call: Callable[[], Any]) -> Any:
        """Make the call, and return what it returns."""
        task = calling(call, Settings(time_limit=self.time_limit), self.plugin)
        outcome = supervise(task, lambda _: None)
        row = outcome.row.without_traceback(self.verbose)
        if row.status == "time-limit":
            raise CheckFailed(f"it did not finish within the {self.time_limit:g} s limit")
        if not outcome.has_ended:
            raise (Unsupported if row.status == "unsupported" else CheckFailed)(str(row.reason))
        return outcome.found
