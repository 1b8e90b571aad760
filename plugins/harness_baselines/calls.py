"""What the wrappers of all libraries share."""

from collections.abc import Callable
from typing import Any

from harness import Candidate

Run = Callable[[float | None], Candidate]
"""One whole call of a library, at a tolerance or else as shipped."""
NO_CAP = 2**31 - 1
"""An iteration limit that is never reached: only the time limit stops a baseline."""


def tuned(tolerance: float | None, *names: str, **others: object) -> dict[str, Any]:
    """The options of these names at the tolerance, with the others; or none, for the defaults."""
    return {} if tolerance is None else dict.fromkeys(names, tolerance) | others
