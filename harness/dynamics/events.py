"""Locating the moment at which a hybrid system jumps."""

import copy
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np

from harness.core.vectors import Vector
from harness.dynamics.fields import FieldSystem

_BISECTIONS = 60  # more than any interval of float64 needs
_SMALL = 1000  # entries of an array that may be a jump's memory; a larger one is data


def first_jump(
    system: FieldSystem, state_at: Callable[[float], Vector], times: list[float]
) -> tuple[float, Vector] | None:
    """The first time after `times[0]` at which the system jumps, and its new state.

    It is asked at each of the other times, and then by bisection.
    """
    undo = [*undoers(system.field.jump)]

    def jumps(time: float) -> bool:
        if system.jump(time, state_at(time)) is None:
            return False
        for restore in undo:
            restore()
        return True

    at = next((k for k in range(1, len(times)) if jumps(times[k])), None)
    if at is None:
        return None
    before, after = times[at - 1], times[at]
    for _ in range(_BISECTIONS):
        if not before < (middle := (before + after) / 2) < after:
            break
        before, after = (before, middle) if jumps(middle) else (middle, after)
    if before == times[0]:  # it jumps at every moment, as a projection does, and t must go on
        after = times[1]
    state = system.jump(after, state_at(after))
    return None if state is None else (after, state)


def undoers(function: Any) -> Iterator[Callable[[], None]]:
    """Calls that put back what a function may assign or add to: its closure, the globals that it
    names, and the attributes of the objects among those.
    """
    values = [getattr(function, "__self__", function)]
    if isinstance(function := getattr(function, "__func__", function), FunctionType):
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # it is still empty
                values.append(cell.cell_contents)
                yield partial(setattr, cell, "cell_contents", cell.cell_contents)
        scope = function.__globals__
        named = {name: scope[name] for name in function.__code__.co_names if name in scope}
        values += named.values()
        yield partial(scope.update, named)
    attributes = [vars(each) for each in values if _has_own_attributes(each)]
    for value in [*values, *attributes, *(v for each in attributes for v in each.values())]:
        is_small_array = isinstance(value, np.ndarray) and value.ndim and value.size <= _SMALL
        if isinstance(value, list) or (is_small_array and value.flags.writeable):
            yield partial(value.__setitem__, slice(None), copy.copy(value))
        elif isinstance(value, dict):
            yield partial(value.update, dict(value))


def _has_own_attributes(value: object) -> bool:
    return hasattr(value, "__dict__") and type(value).__module__ != "builtins"
