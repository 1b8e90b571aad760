"""Running one check, and what it found."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from harness.flows.flow import parts_of
from harness.ground.errors import InputError, Unsupported
from harness.ground.settings import Settings
from harness.workers.messages import Errand
from harness.workers.supervisor import supervise


class Broken(InputError):
    """A check has failed. The message says how."""


@dataclass(frozen=True)
class Finding:
    plugin: str
    check: str
    status: Literal["passed", "failed", "skipped"]
    detail: str = ""


@dataclass(frozen=True)
class Examiner:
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

    def in_worker(self, call: Callable[[], object]) -> None:
        modules = [type(part).__module__ for part in parts_of(self.plugin)]
        errand = Errand(call, Settings(time_limit=self.time_limit), modules)
        row = supervise(errand, lambda _: None).row.without_traceback(self.verbose)
        if row.status == "time-limit":
            raise Broken(f"it did not finish within the {self.time_limit:g} s limit")
        if row.status != "solved":
            raise (Unsupported if row.status == "unsupported" else Broken)(str(row.reason))
