"""Doubleton equations, which have two variables: one is replaced by `offset + factor·other`."""

import numpy as np

from harness.core.jit import kernel
from harness.core.vectors import Array, Vector
from harness.linalg.csr import Parts, transposed
from harness.transforms.presolve.arrays import ProgramArrays, placed

# Relative to a sum's terms: a smaller result is 0.
_CANCELLED = 1e-13
# The columns of a record's numbers. The last two are 1 where it set the other's bound.
_OFFSET, _FACTOR, _ENTRY, _SETS_LOWER, _SETS_UPPER = range(5)


class Doubletons:
    def __init__(self, given: ProgramArrays) -> None:
        self._given, self._columns = given, transposed(*given.matrix, given.costs.size)
        limits, bounds, costs = given.limits.copy(), given.bounds.copy(), given.costs.copy()
        self._records, self._numbers = _choose(
            given.matrix, self._columns[0], given.hessian[0], limits, bounds, costs
        )
        rows, columns = np.ones(limits.shape[1], np.bool_), np.ones(costs.size, np.bool_)
        rows[self._records[:, 0]] = columns[self._records[:, 1]] = False
        self._rows, self._kept = rows.nonzero()[0], columns.nonzero()[0]
        self._zeros = np.zeros(rows.size)
        matrix = _substituted(given.matrix, self._records, self._numbers, limits, costs.size)
        whole = given._replace(matrix=matrix, limits=limits, bounds=bounds, costs=costs)
        self.reduced = whole.keeping(rows, columns)

    @staticmethod
    def count_in(given: ProgramArrays) -> int:
        starts, lower, upper = given.matrix[0], *given.limits
        return int(np.count_nonzero((starts[1:] - starts[:-1] == 2) & (lower == upper)))

    def restore(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        x, y = placed(x, self._kept, self._given.costs), placed(y, self._rows, self._zeros)
        _restore_variables(self._records, self._numbers, x)
        _restore_multipliers(
            self._columns, self._given.gradient(x), self._records, self._numbers, y
        )
        return x, y


@kernel(allocates=False)
def _restore_variables(records: Array, numbers: Array, x: Vector) -> None:
    for k in range(len(records)):
        x[records[k, 1]] = numbers[k, _OFFSET] + numbers[k, _FACTOR] * x[records[k, 2]]


@kernel
def _choose(
    matrix: Parts, column_starts: Array, curved: Array, limits: Array, bounds: Array, costs: Vector
) -> tuple[Array, Array]:
    """Choose the substitutions: for each, its row, the variable that goes and the one that stays.

    No variable does both.
    """
    starts, indices, values = matrix
    records, numbers = np.empty((starts.size, 3), np.int64), np.empty((starts.size, 5))
    roles, count = np.zeros(costs.size, np.int8), 0
    for i in range(starts.size - 1):
        if starts[i + 1] - starts[i] != 2 or limits[0, i] != limits[1, i]:
            continue
        best, shortest = -1, values.size + 1
        first = np.int64(starts[i])
        for at in range(first, first + 2):
            k, j = indices[at], indices[2 * first + 1 - at]
            length = np.int64(column_starts[k + 1]) - column_starts[k]
            if not roles[k] and roles[j] >= 0 and curved[k + 1] == curved[k] and length < shortest:
                best, shortest = at, length
        if best < 0:
            continue
        other = 2 * first + 1 - best
        k, j = indices[best], indices[other]
        offset, factor = limits[0, i] / values[best], -values[other] / values[best]
        one, two = (bounds[0, k] - offset) / factor, (bounds[1, k] - offset) / factor
        lower, upper = min(one, two), max(one, two)
        records[count, 0], records[count, 1], records[count, 2] = i, k, j
        own = numbers[count]
        own[_OFFSET] = offset
        own[_FACTOR] = factor
        own[_ENTRY] = values[best]
        own[_SETS_LOWER], own[_SETS_UPPER] = lower > bounds[0, j], upper < bounds[1, j]
        bounds[0, j], bounds[1, j] = max(lower, bounds[0, j]), min(upper, bounds[1, j])
        costs[j] = _sum(costs[j], factor * costs[k])
        roles[k] = -1
        roles[j] = 1
        count += 1
    return records[:count], numbers[:count]


@kernel
def _substituted(matrix: Parts, records: Array, numbers: Array, limits: Array, size: int) -> Parts:
    starts, indices, values = matrix
    made_by, places = np.full(size, -1), np.full(size, -1)
    for record in range(len(records)):
        made_by[records[record, 1]] = record
    new_starts, new_indices, new_values, top = starts.copy(), indices.copy(), values.copy(), 0
    for i in range(starts.size - 1):
        first = top
        for at in range(starts[i], starts[i + 1]):
            j, value = np.int64(indices[at]), values[at]
            record = made_by[j]
            if record >= 0:
                for side in range(2):
                    limits[side, i] = _sum(limits[side, i], -value * numbers[record, _OFFSET])
                j, value = records[record, 2], value * numbers[record, _FACTOR]
            if places[j] >= first:
                new_values[places[j]] = _sum(new_values[places[j]], value)
            else:
                places[j] = top
                new_indices[top] = j
                new_values[top] = value
                top += 1
        new_starts[i + 1] = top
    return new_starts, new_indices, new_values


@kernel(allocates=False)
def _sum(one: float, other: float) -> float:
    return 0.0 if abs(one + other) <= _CANCELLED * abs(other) else one + other


@kernel(allocates=False)
def _restore_multipliers(
    columns: Parts, gradient: Vector, records: Array, numbers: Array, y: Vector
) -> None:
    """Postsolve the multipliers. The variable that went has no reduced cost, unless its bound is
    the active one.
    """
    for record in range(len(records)):
        cost = _reduced_cost(records[record, 1], columns, gradient, y)
        y[records[record, 0]] = -cost / numbers[record, _ENTRY]
    for record in range(len(records) - 1, -1, -1):
        own, cost = numbers[record], _reduced_cost(records[record, 2], columns, gradient, y)
        if own[_SETS_LOWER if cost > 0 else _SETS_UPPER]:
            y[records[record, 0]] += cost / (own[_FACTOR] * own[_ENTRY])


@kernel(allocates=False)
def _reduced_cost(j: int, columns: Parts, gradient: Vector, y: Vector) -> float:
    total = gradient[j]
    for at in range(columns[0][j], columns[0][j + 1]):
        total += columns[2][at] * y[columns[1][at]]
    return total
