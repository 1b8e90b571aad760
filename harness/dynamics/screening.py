"""Skipping the rows that cannot be active, as most samples of an SVM are not.

A row's value changes by at most ‖aᵢ‖·‖x − x₀‖ from the point x₀ at which it was last computed.
While that is less than its slack there, its multiplier is 0. So the gradient stays exact.

El Ghaoui, Viallon and Rabbani, "Safe feature elimination in sparse supervised learning" (2012).
"""

import numpy as np

from harness.core.vectors import Array, Vector, norm
from harness.linalg.operators import SparseMatrix
from harness.model.multipliers import add_row_gradient, slacks

_PASSES_WASTED = 1.0  # x₀ moves once the rows that were computed in vain add up to so many passes


class Screen:
    """For rows whose multiplier estimates ȳ are 0."""

    def __init__(self, matrix: SparseMatrix, table: Array) -> None:
        self._parts, self._table = matrix.parts, table
        self._lengths = np.sqrt(matrix.squared_row_lengths()) + np.finfo(float).tiny
        self._origin, self._reaches = np.zeros(matrix.shape[1]), np.zeros(matrix.shape[0])
        """x₀, and how far x may move from it before each row can be active."""
        self._wasted = np.inf

    def add_gradient(
        self, x: Vector, activities: Vector, y: Vector, out: Vector
    ) -> tuple[float, float]:
        """As `add_row_gradient`, but the activities of skipped rows stay as they were."""
        is_stale = self._wasted >= _PASSES_WASTED * y.size
        distance = np.inf if is_stale else norm(x - self._origin)
        listed = np.flatnonzero(~(self._reaches > distance))
        y.fill(0.0)
        sums = add_row_gradient(*self._parts, self._table, x, activities, y, out, listed)
        self._wasted += listed.size - np.count_nonzero(y != 0)
        if is_stale:
            self._origin, self._wasted = x.copy(), 0.0
            self._reaches = slacks(self._table, activities) / self._lengths
        return sums
