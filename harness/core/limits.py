"""Limits on input, far above what users bring. An environment variable raises each."""

import os
from dataclasses import dataclass
from pathlib import Path

from harness.core.errors import InputError


@dataclass(frozen=True)
class Limit:
    """A limit on the size of input, which the user can raise with an environment variable.

    Parameters
    ----------
    variable : str
        That variable's name.
    default : int
        The limit where it is not set.
    counts : str
        What is counted, such as "pixels", for the error's message.
    """

    variable: str
    default: int
    counts: str

    @property
    def value(self) -> int:
        text = os.environ.get(self.variable)
        try:
            return int(float(text)) if text else self.default
        except (ValueError, OverflowError):
            raise InputError(f"{self.variable} must be a number, not {text!r}") from None

    def check(self, amount: float, path: Path | None = None, line: int | None = None) -> None:
        """Raise `InputError` if the amount is past it."""
        if amount > self.value:
            cause = (
                f"more than {self.value:,} {self.counts}; set {self.variable} to raise the limit"
            )
            raise InputError(cause, path, line)


FILE_BYTES = Limit("HARNESS_MAX_BYTES", 2**30, "bytes after decompression")
COLUMNS = Limit("HARNESS_MAX_COLUMNS", 50_000_000, "columns")
STARTS = Limit("HARNESS_MAX_STARTS", 10_000, "starts")
REPEATS = Limit("HARNESS_MAX_REPEATS", 10_000, "repeats")
PIXELS = Limit("HARNESS_MAX_PIXELS", 100_000_000, "pixels")
