"""What a check found."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from harness.ground.errors import Unsupported, one_line


class Broken(Exception):
    """A check has failed. The message says how."""


@dataclass(frozen=True)
class Finding:
    plugin: str
    check: str
    status: Literal["passed", "failed", "skipped"]
    detail: str = ""


def find(plugin: str, check: str, run: Callable[[], None]) -> Finding:
    try:
        run()
    except Unsupported as reason:
        return Finding(plugin, check, "skipped", str(reason))
    except Exception as error:
        return Finding(
            plugin, check, "failed", str(error) if isinstance(error, Broken) else one_line(error)
        )
    return Finding(plugin, check, "passed")
