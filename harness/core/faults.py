"""An unexpected exception as a user should see it: one sentence, and where in their plugin."""

import math
import traceback
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from harness.core.errors import Diverged, InputError, one_line
from harness.core.vectors import Vector

_CORE = str(Path(__file__).parents[1])


class WrongShape(ValueError):
    """A plugin handed over something other than the vector that was due."""


def require_vector(what: str, value: Any, size: int) -> None:
    if (shape := np.shape(value)) != (size,):
        raise WrongShape(f"{what} has shape {shape}, where {size} numbers in a row are needed")


def describe(error: BaseException, modules: Collection[str] = ()) -> str:
    """Describe a fault: the reason on the first line, and then the traceback.

    `modules` are those of the plugins that were running.
    """
    if isinstance(error, InputError):
        return str(error)
    packages = {name.partition(".")[0] for name in modules}
    place, last_is_ours = "", False
    for frame, line in traceback.walk_tb(error.__traceback__):
        file = frame.f_code.co_filename
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package != "numba":
            last_is_ours = file.startswith(_CORE + "/")
        if package in packages and not last_is_ours:
            place = f" ({Path(file).name}, line {line})"
    sentence = str(error) if isinstance(error, WrongShape) else one_line(error)
    if last_is_ours and type(error).__name__ == "TypingError":  # numba's own message runs to pages
        sentence = "an array has the wrong shape or type: a vector is one row of float64"
    return f"{sentence}{place}\n{''.join(traceback.format_exception(error))}"


def require_finite(x: Vector) -> None:
    """Raise `Diverged` on a rank whose iterate is not finite.

    It would otherwise take another branch than the other ranks, and all would wait for ever.
    """
    if not math.isfinite(x.dot(x)):
        raise Diverged("the iterate overflowed or became NaN")
