"""Rows that are multiples of one another: the first stays, with the tightest of their limits."""

import math

import numpy as np

from harness.core.jit import kernel
from harness.core.vectors import Array, Vector
from harness.linalg.csr import Parts
from harness.transforms.presolve.arrays import ProgramArrays

# Relative to an entry: what a product with a factor may change it by.
_PRODUCT_ERROR = 1e-14


class Duplicates:
    def __init__(self, given: ProgramArrays) -> None:
        limits, keys = given.limits.copy(), _keys(given.matrix)
        order, size = np.argsort(keys), given.costs.size
        kept, sources, factors = _merge(given.matrix, keys, order, limits, size)
        self._count, self.reduced = kept.size, given
        if not kept.all():
            self._sources, self._factors = sources.compress(kept, 1), factors.compress(kept, 1)
            self.reduced = given._replace(limits=limits).keeping(kept, np.ones(size, np.bool_))

    def restore(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        _restore_multipliers(self._sources, self._factors, y, whole := np.zeros(self._count))
        return x, whole


@kernel(allocates=False)
def _restore_multipliers(sources: Array, factors: Array, y: Vector, out: Vector) -> None:
    """Postsolve: the multiplier goes to the original row whose limit is active."""
    for i in range(y.size):
        side = int(y[i] > 0)
        out[sources[side, i]] = y[i] / factors[side, i]


@kernel
def _keys(matrix: Parts) -> Vector:
    """A hash of each row that is the same for its multiples, but for rounding."""
    starts, indices, values = matrix
    keys = np.zeros(starts.size - 1)
    for i in range(keys.size):
        total, unit, first = 0.0, 1.0, math.inf
        for at in range(starts[i], starts[i + 1]):
            total += values[at] * (1.0 + (np.int64(indices[at]) * 2654435761 % 1000003) / 1000003)
            if indices[at] < first:
                unit, first = values[at], indices[at]
        keys[i] = total / unit
    return keys


@kernel
def _merge(
    matrix: Parts, keys: Vector, order: Array, limits: Array, size: int
) -> tuple[Array, Array, Array]:
    """Which rows stay; and for each of their limits, the row that set it and that row's factor."""
    starts, indices, values = matrix
    kept, entries = np.ones(order.size, np.bool_), np.zeros(size)
    sources, factors = np.empty((2, order.size), np.int64), np.ones((2, order.size))
    for i in range(order.size):
        sources[0, i] = sources[1, i] = i
    first = -1
    for i in order:
        length = starts[i + 1] - starts[i]
        if not (
            first >= 0
            and length == starts[first + 1] - starts[first]
            and length
            and abs(keys[i] - keys[first]) <= 1e-12 * abs(keys[i])
        ):
            first = i
            continue
        for at in range(starts[first], starts[first + 1]):
            entries[indices[at]] = values[at]
        factor = values[starts[i]] / entries[indices[starts[i]]]
        is_multiple = True
        for at in range(starts[i], starts[i + 1]):
            is_multiple &= abs(values[at] - factor * entries[indices[at]]) <= _PRODUCT_ERROR * abs(
                values[at]
            )
        for at in range(starts[first], starts[first + 1]):
            entries[indices[at]] = 0.0
        one, other = limits[0, i] / factor, limits[1, i] / factor
        lower, upper = min(one, other), max(one, other)
        # Limits that cross, if only by rounding, are left for the method to judge.
        if not (is_multiple and lower <= limits[1, first] and upper >= limits[0, first]):
            first = i
            continue
        kept[i] = False
        if lower > limits[0, first]:
            limits[0, first] = lower
            sources[0, first] = i
            factors[0, first] = factor
        if upper < limits[1, first]:
            limits[1, first] = upper
            sources[1, first] = i
            factors[1, first] = factor
    return kept, sources, factors
