"""The Gram matrix of a working set of features, extended as the set grows."""

from typing import Any

import numpy as np
from scipy import sparse

from harness import Array, Samples, SparseMatrix, Vector, kernel

_NEARLY_ALL = 0.9999  # of a column's mean square: its mean is then a hundred times its spread


class Gram:
    def __init__(self, samples: Samples) -> None:
        self._samples, points = samples, samples.points
        self._parts = SparseMatrix(points).parts if sparse.issparse(points) else None
        self.features, self.matrix = np.zeros(0, np.intp), np.zeros((0, 0))
        """The working set, and the objective's Hessian on it."""
        self._means = np.zeros(0)
        self._rows: Array | None = None if self._parts else np.zeros((0, len(points)))
        """Of dense data, the working set's centred columns, each as a row."""

    def gradient(self, w: Vector) -> Vector:
        """The objective's gradient, from the samples, so that no rounding piles up."""
        samples = self._samples
        if not w.any():
            residuals = samples.targets
        elif self._rows is not None and not w[np.setdiff1d(w.nonzero(), self.features)].any():
            residuals = samples.targets - w[self.features] @ self._rows
        else:
            residuals = samples.targets - samples.points @ w
        return samples.ridge * w - samples.correlations(samples.centred(residuals))[0]

    def extend(self, new: Array) -> None:
        if not new.size:
            return
        old, samples = self.features.size, self._samples
        self.features = np.append(self.features, new)
        if self._parts:
            block = self._sparse_block(old)
        elif new.size < samples.shape[0] or (block := self._whole_block()) is None:
            block = self._dense_block(new)
        block[:, old:][np.diag_indices(new.size)] += samples.ridge
        matrix = np.empty((self.features.size,) * 2)
        matrix[:old, :old] = self.matrix
        matrix[old:] = block
        matrix[:old, old:] = block[:, :old].T
        self.matrix = matrix

    def _whole_block(self) -> Any:
        """All of dense data's products, with no copy; or None if centring them afterwards would
        cancel too many digits.
        """
        samples = self._samples
        points, team = samples.points, samples.team
        block = team.add(points.T @ points) / samples.count
        if samples.intercept:
            means = team.add(np.ones(len(points)) @ points) / samples.count
            if np.any(means**2 > _NEARLY_ALL * block.diagonal()):
                return None
            block -= np.outer(means, means)
        self._rows = None
        return block

    def _dense_block(self, new: Array) -> Array:
        """The products of the new features with all. Centring first keeps the digits of a column
        that is far from 0.
        """
        samples, before = self._samples, self._rows
        assert before is not None
        rows = np.empty((len(before) + new.size, len(samples.points)))
        rows[: len(before)], own = before, rows[len(before) :]
        sums = _gathered(samples.points, new, own)
        if samples.intercept:
            own -= (samples.team.add(sums) / samples.count)[:, None]
        self._rows = rows
        return samples.team.add(np.hstack([own @ before.T, own @ own.T])) / samples.count

    def _sparse_block(self, old: int) -> Array:
        samples, size = self._samples, self.features.size
        assert self._parts
        places = np.full(samples.shape[0], -1, np.int32)
        places[self.features] = np.arange(size)
        block, sums = _sparse_products(*self._parts, places, old, size)
        block[:, old:] += np.tril(block[:, old:], -1).T
        block = samples.team.add(block) / samples.count
        if samples.intercept:
            self._means = np.append(self._means, samples.team.add(sums) / samples.count)
            block -= np.outer(self._means[old:], self._means)
        return block


@kernel
def _gathered(points: Array, columns: Array, out: Array) -> Vector:
    """Copy some columns into the rows of `out`, and return their sums."""
    sums = np.zeros(columns.size)
    for first in range(0, points.shape[0], 64):  # in blocks, so that both sides stay in cache
        block = points[first : first + 64]
        for k in range(columns.size):
            row, column, total = out[k, first : first + 64], columns[k], 0.0
            for i in range(row.size):
                row[i] = block[i, column]
                total += row[i]
            sums[k] += total
    return sums


@kernel
def _sparse_products(
    starts: Array, columns: Array, values: Vector, places: Array, old: int, size: int
) -> tuple[Array, Vector]:
    """The products of each new feature with those up to its own place; and the new ones' sums."""
    block, sums = np.zeros((size - old, size)), np.zeros(size - old)
    # Of one sample: the places and the values of its old features, and of its new ones.
    where, what = np.empty((2, size + 1), np.uint32), np.empty((2, size + 1))
    for i in range(starts.size - 1):
        known = fresh = 0
        for k in range(starts[i], starts[i + 1]):
            place = places[columns[k]]
            where[0, known], what[0, known] = place, values[k]
            where[1, fresh], what[1, fresh] = place, values[k]
            known += (place >= 0) & (place < old)  # without a branch, which would be mispredicted
            fresh += place >= old
        for a in range(fresh):
            row, value = block[where[1, a] - old], what[1, a]
            sums[where[1, a] - old] += value
            for b in range(known):
                row[where[0, b]] += value * what[0, b]
            for b in range(a + 1):
                row[where[1, b]] += value * what[1, b]
    return block, sums
