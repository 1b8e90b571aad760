"""The basic reductions of presolve, which only remove rows and columns.

Rows go when they are empty, singletons, forcing or redundant; columns when they are fixed,
dominated, or singletons that act as a slack. Each reduction leaves a record, and postsolve undoes
those in reverse order. See Andersen and Andersen, "Presolving in linear programming" (1995).
"""

import math

import numpy as np

from harness.core.jit import index_of, kernel
from harness.core.vectors import Array, Vector
from harness.linalg.csr import Parts, transposed
from harness.transforms.presolve.arrays import ProgramArrays, placed

# Relative to a sum's terms: a smaller difference is none.
_CANCELLED = 1e-13
_MOST_SWEEPS = 30  # a longer chain of deductions would cost more than it saves
_BOUND, _FORCING, _SLACK = range(3)
# What the table holds for each row: its limits, the sum of its fixed columns, the size of that
# sum's terms, and its multiplier.
_LOW, _HIGH, _SUM, _TERMS, _PRICE = range(5)
_LIVE, _CHANGED = 1, 2  # states of a row or a column; 0 is gone

State = tuple[Array, Array, Vector, Vector, Array, Array]
"""The table of rows, the bounds, the costs, the fixed values, and the rows' and columns' states."""
Log = tuple[Array, Array, Array]
"""Each record's kind, row and column; its two numbers; and for each column, the record that fixed
it, with the count of records last."""


class BasicReductions:
    def __init__(self, given: ProgramArrays) -> None:
        size, count = given.costs.size, given.limits.shape[1]
        self._given, self._columns = given, transposed(*given.matrix, size)
        table = np.concatenate([given.limits, np.zeros((3, count))])
        rows, columns = (np.full(length, _CHANGED, np.int8) for length in (count, size))
        numbers = (table, given.bounds.copy(), given.costs.copy(), np.zeros(size))
        self._state: State = (*numbers, rows, columns)
        records = np.empty((size + count, 3), np.int64), np.empty((size + count, 2))
        self._log = (*records, np.append(np.full(size, -1), 0))
        self.is_sound = _trim(given.matrix, self._columns, given.hessian[0], self._state, self._log)
        """False where the program seems to have no optimum. A method must then prove that."""
        _, bounds, costs, values = numbers
        self._rows, self._kept = rows.nonzero()[0], columns.nonzero()[0]
        limits = table[:2] - table[_SUM]
        limits[np.abs(limits) <= _CANCELLED * table[_TERMS]] = 0.0
        costs = given._replace(costs=costs).gradient(values)
        whole = given._replace(limits=limits, bounds=bounds, costs=costs)
        self.reduced = whole.keeping(rows > 0, columns > 0)

    def restore(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        table, bounds, _, values, _, _ = self._state
        x, y = placed(x, self._kept, values), placed(y, self._rows, table[_PRICE])
        _restore_slacks(self._given.matrix, bounds, self._log, x)
        _restore_multipliers(
            self._given.matrix, self._columns, self._given.gradient(x), self._log, y
        )
        return x, y


@kernel(allocates=False)
def _trim(matrix: Parts, columns: Parts, curved: Array, state: State, log: Log) -> bool:
    rows, variables = state[4], state[5]
    for _ in range(_MOST_SWEEPS):
        looked = 0
        for i in range(rows.size):
            if rows[i] == _CHANGED:
                rows[i], looked = _LIVE, looked + 1
                if not _trim_row(i, matrix, columns, state, log):
                    return False
        for j in range(variables.size):
            if variables[j] == _CHANGED:
                variables[j], looked = _LIVE, looked + 1
                if not _trim_column(j, curved[j + 1] > curved[j], matrix, columns, state, log):
                    return False
        if not looked:
            break
    return True


@kernel(allocates=False)
def _activity(
    i: int, without: int, matrix: Parts, bounds: Array, variables: Array
) -> tuple[float, float, float, int, int]:
    """Bounds on a row's value from its remaining columns: the least and the most, the size of their
    finite terms, the number of columns, and the place of the last one's entry.
    """
    starts, indices, values = matrix
    least = most = terms = 0.0
    count = last = 0
    for at in range(starts[i], starts[i + 1]):
        j = indices[at]
        if variables[j] and j != without:
            one, other = values[at] * bounds[0, j], values[at] * bounds[1, j]
            least, most = least + min(one, other), most + max(one, other)
            terms += (
                min(abs(one), abs(other)) if abs(one) < math.inf or abs(other) < math.inf else 0.0
            )
            count, last = count + 1, index_of(at)
    return least, most, terms, count, last


@kernel(allocates=False)
def _trim_row(i: int, matrix: Parts, columns: Parts, state: State, log: Log) -> bool:
    table, bounds, _, _, rows, variables = state
    starts, indices, values = matrix
    least, most, terms, count, last = _activity(i, -1, matrix, bounds, variables)
    noise = _CANCELLED * (terms + table[_TERMS, i])
    low = _rounded(table[_LOW, i] - table[_SUM, i], noise)
    high = _rounded(table[_HIGH, i] - table[_SUM, i], noise)
    if least > high + noise or most < low - noise or low > high:
        return False
    if least >= low - noise and most <= high + noise:
        rows[i] = 0
    elif least >= high - noise or most <= low + noise:
        side = 1.0 if least >= high - noise else -1.0
        rows[i], record = 0, _record(log, _FORCING, i, 0, side, 0.0)
        for at in range(starts[i], starts[i + 1]):
            j = index_of(indices[at])
            if variables[j]:
                _fix(j, bounds[int(side * values[at] < 0), j], columns, state)
                log[2][j] = record
    elif count == 1:
        j, one, other = index_of(indices[last]), low / values[last], high / values[last]
        lower, upper = min(one, other), max(one, other)
        sets_lower, sets_upper = lower > bounds[0, j], upper < bounds[1, j]
        _record(log, _BOUND, i, j, sets_lower / values[last], sets_upper / values[last])
        bounds[0, j] = max(lower, bounds[0, j])
        bounds[1, j] = min(upper, bounds[1, j])
        rows[i] = 0
        _touch(j, columns, rows)
    elif low < high and (-math.inf < low <= least or most <= high < math.inf):
        table[int(not -math.inf < low <= least), i] = (
            -math.inf if -math.inf < low <= least else math.inf
        )
    else:
        return True
    _touch(i, matrix, variables)
    return True


@kernel(allocates=False)
def _trim_column(
    j: int, is_nonlinear: bool, matrix: Parts, columns: Parts, state: State, log: Log
) -> bool:
    table, bounds, costs, _, rows, _ = state
    starts, indices, values = columns
    lower, upper, cost = bounds[0, j], bounds[1, j], costs[j]
    if upper - lower <= _CANCELLED * min(abs(lower), abs(upper)) < math.inf:
        _fix(j, lower, columns, state)
        return lower - upper <= _CANCELLED * abs(lower)
    if is_nonlinear:
        return True
    may_fall, may_rise, count, last = cost >= 0, cost <= 0, 0, 0
    for at in range(starts[j], starts[j + 1]):
        i = indices[at]
        if rows[i]:
            may_fall &= table[int(values[at] < 0), i] == -math.copysign(math.inf, values[at])
            may_rise &= table[int(values[at] > 0), i] == math.copysign(math.inf, values[at])
            count, last = count + 1, index_of(at)
    if may_fall and may_rise:
        _fix(j, min(max(0.0, lower), upper), columns, state)
    elif (may_fall and lower > -math.inf) or (may_rise and upper < math.inf):
        _fix(j, lower if may_fall else upper, columns, state)
    elif (may_fall or may_rise) and cost != 0:
        return False
    elif count == 1:
        _absorb(index_of(indices[last]), j, values[last], matrix, state, log)
    return True


@kernel(allocates=False)
def _absorb(i: int, j: int, entry: float, matrix: Parts, state: State, log: Log) -> None:
    """Remove a column that has one entry, by widening its row's limits.

    It must have no cost, or be implied free.
    """
    table, bounds, costs, _, rows, variables = state
    one, other = entry * bounds[0, j], entry * bounds[1, j]
    least, most = min(one, other), max(one, other)
    if costs[j] == 0:
        _record(log, _SLACK, i, j, table[_LOW, i], table[_HIGH, i])
        table[_LOW, i], table[_HIGH, i] = table[_LOW, i] - most, table[_HIGH, i] - least
        rows[i] = _CHANGED
    else:
        price = -costs[j] / entry
        level = table[int(price > 0), i]
        others = _activity(i, j, matrix, bounds, variables)
        if not (
            abs(level) < math.inf
            and level - table[_SUM, i] - others[1] >= least
            and level - table[_SUM, i] - others[0] <= most
        ):
            return
        _record(log, _SLACK, i, j, level, level)
        table[_PRICE, i], rows[i] = price, 0
        for at in range(matrix[0][i], matrix[0][i + 1]):
            change = price * matrix[2][at]
            costs[matrix[1][at]] = _rounded(costs[matrix[1][at]] + change, _CANCELLED * abs(change))
    variables[j] = 0
    _touch(i, matrix, variables)


@kernel(allocates=False)
def _fix(j: int, value: float, columns: Parts, state: State) -> None:
    table, _, _, values, rows, variables = state
    starts, indices, entries = columns
    values[j], variables[j] = value, 0
    for at in range(starts[j], starts[j + 1]):
        table[_SUM, indices[at]] += entries[at] * value
        table[_TERMS, indices[at]] += abs(entries[at] * value)
    _touch(j, columns, rows)


@kernel(allocates=False)
def _touch(line: int, parts: Parts, states: Array) -> None:
    for at in range(parts[0][line], parts[0][line + 1]):
        if states[parts[1][at]]:
            states[parts[1][at]] = _CHANGED


@kernel(allocates=False)
def _record(log: Log, kind: int, i: int, j: int, first: float, second: float) -> int:
    records, numbers, at = log[0], log[1], log[2][-1]
    records[at, 0], records[at, 1], records[at, 2] = kind, i, j
    numbers[at, 0] = first
    numbers[at, 1] = second
    log[2][-1] = at + 1
    return at


@kernel(allocates=False)
def _rounded(value: float, noise: float) -> float:
    return 0.0 if abs(value) <= noise else value


@kernel(allocates=False)
def _restore_slacks(matrix: Parts, bounds: Array, log: Log, x: Vector) -> None:
    """Postsolve the slack columns. Each is put as near to 0 as its row and its bounds allow."""
    starts, indices, values = matrix
    for record in range(log[2][-1] - 1, -1, -1):
        if log[0][record, 0] == _SLACK:
            i, j, total, entry = log[0][record, 1], log[0][record, 2], 0.0, 1.0
            for at in range(starts[i], starts[i + 1]):
                total += values[at] * x[indices[at]]
                entry = values[at] if indices[at] == j else entry
            wanted = (min(max(total, log[1][record, 0]), log[1][record, 1]) - total) / entry
            x[j] = min(max(wanted, bounds[0, j]), bounds[1, j])


@kernel(allocates=False)
def _restore_multipliers(
    matrix: Parts, columns: Parts, gradient: Vector, log: Log, y: Vector
) -> None:
    """Postsolve the multipliers. A removed row takes over the reduced cost of any bound that came
    from it.
    """
    starts, indices, values = matrix
    for record in range(log[2][-1] - 1, -1, -1):
        kind, i = log[0][record, 0], log[0][record, 1]
        if kind == _BOUND:
            cost = _reduced_cost(log[0][record, 2], columns, gradient, y)
            y[i] -= cost * log[1][record, int(cost < 0)]
        elif kind == _FORCING:
            side, needed = log[1][record, 0], 0.0
            for at in range(starts[i], starts[i + 1]):
                if log[2][indices[at]] == record:
                    cost = _reduced_cost(index_of(indices[at]), columns, gradient, y)
                    needed = max(needed, -side * cost / values[at])
            y[i] += side * needed


@kernel(allocates=False)
def _reduced_cost(j: int, columns: Parts, gradient: Vector, y: Vector) -> float:
    total = gradient[j]
    for at in range(columns[0][j], columns[0][j + 1]):
        total += columns[2][at] * y[columns[1][at]]
    return total
