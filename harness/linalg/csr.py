"""Compiled loops over a sparse matrix in compressed sparse row (CSR) form.

Each takes the matrix as three arrays: where each row starts, and each entry's column and value.
The two products write to `out`, since on a small matrix returning an array would double their time.
"""

import numpy as np

from harness.core.jit import kernel
from harness.core.vectors import Array, Vector

Parts = tuple[Array, Array, Vector]
"""A sparse matrix's starts, indices and values."""


@kernel(allocates=False)
def product(starts: Array, columns: Array, values: Vector, x: Vector, out: Vector) -> None:
    for row in range(out.size):
        total = 0.0
        for k in range(starts[row], starts[row + 1]):
            total += values[k] * x[columns[k]]
        out[row] = total


@kernel(allocates=False)
def add_adjoint_product(
    starts: Array, columns: Array, values: Vector, y: Vector, out: Vector
) -> None:
    for row in range(starts.size - 1):
        weight = y[row]
        if weight != 0.0:
            for k in range(starts[row], starts[row + 1]):
                out[columns[k]] += values[k] * weight


@kernel
def gram_product(
    starts: Array, columns: Array, values: Vector, used: Array, weights: Vector, x: Vector
) -> Vector:
    out = np.zeros(x.size)
    for row in used:
        total = 0.0
        for k in range(starts[row], starts[row + 1]):
            total += values[k] * x[columns[k]]
        total *= weights[row]
        for k in range(starts[row], starts[row + 1]):
            out[columns[k]] += values[k] * total
    return out


@kernel
def diagonal(starts: Array, columns: Array, values: Vector, size: int) -> Vector:
    out = np.zeros(size)
    for row in range(size):
        for k in range(starts[row], starts[row + 1]):
            if columns[k] == row:
                out[row] += values[k]
    return out


@kernel(allocates=False)
def add_entries(starts: Array, columns: Array, values: Vector, out: Array) -> None:
    for row in range(starts.size - 1):
        for k in range(starts[row], starts[row + 1]):
            out[row, columns[k]] += values[k]


@kernel
def compressed(array: Array) -> Parts:
    """The nonzeros of a dense matrix."""
    count, size = array.shape
    starts, columns = np.zeros(count + 1, np.uint32), np.empty(array.size, np.uint32)
    values, found = np.empty(array.size), 0
    for row in range(count):
        for j in range(size):
            if array[row, j] != 0.0:
                columns[found], values[found] = j, array[row, j]
                found += 1
        starts[row + 1] = found
    return starts, columns[:found], values[:found]


@kernel
def scaled_values(
    starts: Array, columns: Array, values: Vector, row_scale: Vector, column_scale: Vector
) -> Vector:
    out = np.empty(values.size)
    for row in range(starts.size - 1):
        for k in range(starts[row], starts[row + 1]):
            out[k] = values[k] * row_scale[row] * column_scale[columns[k]]
    return out


@kernel(allocates=False)
def add_half_gram(
    starts: Array, columns: Array, values: Vector, weights: Vector, out: Array
) -> None:
    for i in range(weights.size):
        if weights[i] != 0.0:
            for k in range(starts[i], starts[i + 1]):
                line, factor = out[columns[k]], weights[i] * values[k]
                line[columns[k]] += 0.5 * factor * values[k]
                for other in range(starts[i], k):
                    line[columns[other]] += factor * values[other]


@kernel
def gram_diagonal(
    starts: Array, columns: Array, values: Vector, weights: Vector, size: int
) -> Vector:
    out = np.zeros(size)
    for i in range(weights.size):
        if weights[i] != 0.0:
            for k in range(starts[i], starts[i + 1]):
                out[columns[k]] += weights[i] * values[k] ** 2
    return out


@kernel
def transposed(
    starts: Array, columns: Array, values: Vector, size: int
) -> tuple[Array, Array, Vector]:
    """Transpose a CSR matrix of `size` columns, which gives its entries by columns."""
    ends, total = np.zeros(size + 2, np.uint32), starts[-1]
    for at in range(total):
        ends[columns[at] + np.uint32(2)] += 1
    for j in range(size):
        ends[j + 2] += ends[j + 1]
    rows, entries = np.empty(total, np.uint32), np.empty(total)
    for i in range(starts.size - 1):
        for at in range(starts[i], starts[i + 1]):
            to = ends[columns[at] + np.uint32(1)]
            rows[to], entries[to] = i, values[at]
            ends[columns[at] + np.uint32(1)] += 1
    return ends[: size + 1], rows, entries
