"""Banded products along the axes of an image, and the Laplacian."""

from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np
from scipy import sparse

from harness.core.jit import kernel
from harness.core.vectors import Array, Sparse, Vector

Boundary: TypeAlias = Literal["reflect", "zero", "periodic"]
"""What lies beyond an image's edge."""
LAPLACIAN = np.array([[1, 4, 1], [4, -20, 4], [1, 4, 1]]) / 6
"""The nine-point stencil that regularises a restoration."""


def source_of(positions: Array, size: int, boundary: Boundary) -> Array:
    """The pixel that stands at each position, inside the image or beyond it; −1 for a zero."""
    if boundary == "periodic":
        return positions % size
    if boundary == "reflect":
        folded = positions % (2 * size)
        return np.minimum(folded, 2 * size - 1 - folded)
    return np.where((positions >= 0) & (positions < size), positions, -1)


def convolution_matrix(taps: Vector, size: int, boundary: Boundary) -> Sparse:
    """The matrix of a convolution along one axis, with the taps centred at `len // 2`."""
    rows, offsets = np.divmod(np.arange(size * taps.size), taps.size)
    columns = source_of(rows + taps.size // 2 - offsets, size, boundary)
    kept = columns >= 0
    return sparse.csr_array((taps[offsets][kept], (rows[kept], columns[kept])), shape=(size, size))


class Band(NamedTuple):
    """A matrix whose rows all hold the same taps, but for `edge` rows at each end."""

    starts: Array
    columns: Array
    values: Vector
    taps: Vector
    edge: int

    @classmethod
    def of(cls, matrix: Sparse, reach: int) -> Self:
        matrix = sparse.csr_array(matrix)
        size = matrix.shape[0]
        edge, taps = size, np.zeros(0)
        if size > 2 * reach:
            middle = size // 2
            edge, taps = reach, matrix[[middle]].toarray()[0, middle - reach : middle + reach + 1]
        starts, columns = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
        return cls(starts, columns, matrix.data, taps.copy(), edge)


@kernel
def add_separable(
    image: Array, down: Band, across: Band, first: int, stop: int, out: Array
) -> None:
    """Add rows `first` to `stop` of `down · image · acrossᵀ` to `out`, one row at a time."""
    line = np.empty(image.shape[1])
    for i in range(first, stop):
        _combine_rows(image, down, i, line)
        _add_across(line, across, out[i - first])


@kernel(allocates=False)
def _combine_rows(image: Array, band: Band, i: int, line: Vector) -> None:
    line[:] = 0.0
    k, stop, rows, weights = band.starts[i], band.starts[i + 1], band.columns, band.values
    while k + 4 <= stop:
        a, b, c, d = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
        p, q, r, s = image[rows[k]], image[rows[k + 1]], image[rows[k + 2]], image[rows[k + 3]]
        for j in range(line.size):
            line[j] += a * p[j] + b * q[j] + c * r[j] + d * s[j]
        k += 4
    for rest in range(k, stop):
        a, p = weights[rest], image[rows[rest]]
        for j in range(line.size):
            line[j] += a * p[j]


@kernel(allocates=False)
def _add_across(line: Vector, band: Band, out: Vector) -> None:
    taps, edge = band.taps, band.edge
    inner = out[edge : max(out.size - edge, edge)]
    k = 0
    while k + 4 <= taps.size:
        a, b, c, d = taps[k], taps[k + 1], taps[k + 2], taps[k + 3]
        p, q, r, s = line[k:], line[k + 1 :], line[k + 2 :], line[k + 3 :]
        for j in range(inner.size):
            inner[j] += a * p[j] + b * q[j] + c * r[j] + d * s[j]
        k += 4
    for rest in range(k, taps.size):
        a, p = taps[rest], line[rest:]
        for j in range(inner.size):
            inner[j] += a * p[j]
    for n in range(out.size - inner.size):
        j = n if n < edge else n + inner.size
        total = 0.0
        for k in range(band.starts[j], band.starts[j + 1]):
            total += band.values[k] * line[band.columns[k]]
        out[j] += total


@kernel
def set_squared_laplacian(
    image: Array, rows: Array, columns: Array, weight: float, first: int, stop: int, out: Array
) -> None:
    """Rows of `weight·DᵀD·image`. `rows` and `columns` give the sources of positions −1 to size."""
    width = image.shape[1]
    once, holds = np.zeros((4, width)), np.full(4, -1)  # the last line stays zero
    slots, zero = np.empty(3, np.int64), once[3]
    for i in range(first, stop):
        for k in range(3):  # a ring of three rows of D·image
            source, slot = rows[i + k], (i + k) % 3
            slots[k] = slot if source >= 0 else 3
            if source >= 0 and holds[slot] != source:
                above = image[rows[source]] if rows[source] >= 0 else zero
                below = image[rows[source + 2]] if rows[source + 2] >= 0 else zero
                _laplacian_row(above, image[source], below, columns, 1.0, once[slot])
                holds[slot] = source
        _laplacian_row(
            once[slots[0]], once[slots[1]], once[slots[2]], columns, weight, out[i - first]
        )


@kernel(allocates=False)
def _laplacian_row(
    above: Vector, middle: Vector, below: Vector, columns: Array, weight: float, out: Vector
) -> None:
    scale, last = weight / 6, out.size - 1
    for j in range(last - 1):
        corners = above[j] + above[j + 2] + below[j] + below[j + 2]
        sides = above[j + 1] + below[j + 1] + middle[j] + middle[j + 2]
        out[j + 1] = scale * (corners + 4 * sides - 20 * middle[j + 1])
    for j in (0, last):
        total = 4 * (above[j] + below[j]) - 20 * middle[j]
        for side in (columns[j], columns[j + 2]):
            total += above[side] + 4 * middle[side] + below[side] if side >= 0 else 0.0
        out[j] = scale * total
