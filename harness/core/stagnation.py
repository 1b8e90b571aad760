"""When an iteration has come to rest, so that going on would gain nothing."""

import math

import numpy as np

from harness.core.vectors import Vector, norm

_LEAST_MOVE = 1e-14  # a relative change of the state that is only rounding


def is_unchanged(before: Vector, after: Vector) -> bool:
    """Whether two states differ by no more than rounding."""
    return not norm(after - before) > _LEAST_MOVE * norm(after)


class Stagnation:
    """Tells when an iteration has stalled.

    That is once it has made no progress for as many steps as it took to make its last progress. So
    the rule scales with the problem's own pace.

    Parameters
    ----------
    patience : int
        Steps to wait on top of those.
    """

    def __init__(self, patience: int) -> None:
        self._patience, self._progress_at = patience, 0
        self._state, self._lowest = np.zeros(0), math.inf

    def of_state(self, count: int, state: Vector) -> bool:
        """Whether it has stalled by this step, where progress is any change of the state."""
        if not (self._state.size and is_unchanged(self._state, state)):
            self._state, self._progress_at = state.copy(), count
        return count > 2 * self._progress_at + self._patience

    def of_value(self, count: int, value: float) -> bool:
        """Whether it has stalled by this step, where progress is a new lowest value."""
        if value < self._lowest:
            self._lowest, self._progress_at = value, count
        return count > 2 * self._progress_at + self._patience
