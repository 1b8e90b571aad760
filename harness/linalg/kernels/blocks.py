"""Computing blocks of a kernel matrix: some rows against one panel of columns."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy import sparse

from harness.core.jit import index_of, kernel
from harness.core.vectors import Array, Sparse, Vector
from harness.linalg.operators import SparseMatrix

PANEL = 256  # columns; a square block of float32 then fits the second-level cache
_BLAS_FROM_DENSITY, _BLAS_FROM_FEATURES = 0.25, 16  # nonzeros from which BLAS beats our own loop
_WIDEST_DENSE = 2000  # features; a wider panel, written out, would leave that cache
_COMMON = 16  # points of a panel with a feature, from which a full line beats a list of them


@dataclass(frozen=True)
class Kernel:
    """A kernel function: `exp(−γ‖z − z′‖²)`, `(zᵀz′ + 1)^degree` or `zᵀz′`.

    Parameters
    ----------
    kind : {"rbf", "poly", "linear"}
        Which of the three, in that order.
    gamma : float, optional
        γ, for "rbf".
    degree : int, optional
        The power, for "poly".
    """

    kind: Literal["rbf", "poly", "linear"]
    gamma: float = 1.0
    degree: int = 3

    def between(self, left: Sparse | Array, right: Sparse | Array) -> Vector:
        """Evaluate the kernel between two sets of points, by the plain formula in float64."""
        values: Any = left @ right.T
        values = values.toarray() if sparse.issparse(values) else values
        if self.kind == "rbf":
            values *= 2
            values -= squared_lengths(left)[:, None]
            values -= squared_lengths(right)
            values *= self.gamma
            return np.exp(np.minimum(values, 0.0, out=values), out=values)
        return (values + 1) ** self.degree if self.kind == "poly" else values

    def on_diagonal(self, points: Sparse) -> Vector:
        """Return `K(z, z)` for each point."""
        lengths = squared_lengths(points)
        if self.kind == "rbf":
            return np.ones_like(lengths)
        return (lengths + 1) ** self.degree if self.kind == "poly" else lengths


def squared_lengths(points: Sparse | Array) -> Vector:
    if sparse.issparse(points):
        return SparseMatrix(points).squared_row_lengths()
    return np.einsum("ij,ij->i", points, points)


class Blocks:
    """The points, laid out for the fastest way to their inner products."""

    def __init__(self, points: Sparse, function: Kernel, dtype: Any) -> None:
        self._function, self.dtype = function, np.dtype(dtype)
        self.count, features = points.shape
        starts, columns, values = SparseMatrix(points).parts
        self._parts, self._features = (starts, columns, values.astype(dtype)), features
        self._offsets = np.pad(-function.gamma * squared_lengths(points), (0, PANEL)).astype(dtype)
        share = points.nnz / (self.count * features)
        self._is_wide = features > _WIDEST_DENSE and share < _BLAS_FROM_DENSITY
        uses_blas = share >= _BLAS_FROM_DENSITY and features >= _BLAS_FROM_FEATURES
        self._dense = points.astype(dtype).toarray() if uses_blas else None

    def panel(self, start: int) -> Any:
        """The points from `start` as columns, padded with zeros."""
        stop, lay_out = min(start + PANEL, self.count), _indexed if self._is_wide else _transposed
        return lay_out(*self._parts, start, stop, self._features)

    def fill(self, rows: Array, start: int, panel: Any, out: Array) -> None:
        if self._is_wide:
            _indexed_products(*self._parts, rows, panel, out)
        elif self._dense is not None:
            np.matmul(self._dense[rows], panel, out=out)
        else:
            _sparse_products(*self._parts, rows, panel, out)
        function, offsets = self._function, self._offsets
        if function.kind == "rbf":
            gaussian = _gaussian32 if self.dtype == np.float32 else _gaussian64
            gaussian(out, 2 * function.gamma, offsets[rows], offsets[start : start + PANEL])
        elif function.kind == "poly":
            _polynomial(out, function.degree)


@kernel
def _transposed(
    starts: Array, columns: Array, values: Array, first: int, stop: int, features: int
) -> Array:
    panel = np.zeros((features, PANEL), values.dtype)
    for i in range(first, stop):
        for k in range(starts[i], starts[i + 1]):
            panel[columns[k], i - first] = values[k]
    return panel


@kernel(allocates=False)
def _sparse_products(
    starts: Array, columns: Array, values: Array, rows: Array, panel: Array, out: Array
) -> None:
    """Four features to a pass, so that loads outnumber stores."""
    for r in range(rows.size):
        line = out[r]
        for j in range(PANEL):
            line[j] = 0
        k, stop = starts[rows[r]], starts[rows[r] + 1]
        while k + 4 <= stop:
            a, b, c, d = values[k], values[k + 1], values[k + 2], values[k + 3]
            p, q = panel[columns[k]], panel[columns[k + 1]]
            s, t = panel[columns[k + 2]], panel[columns[k + 3]]
            for j in range(PANEL):
                line[j] += a * p[j] + b * q[j] + c * s[j] + d * t[j]
            k += 4
        for rest in range(k, stop):
            a, p = values[rest], panel[columns[rest]]
            for j in range(PANEL):
                line[j] += a * p[j]


@kernel
def _indexed(
    starts: Array, columns: Array, values: Array, first: int, stop: int, features: int
) -> tuple[Array, Array, Array, Array]:
    """Index a panel of sparse points by feature, as for text: a dense line for each common feature,
    and a list of points for each rare one.

    `spans` holds where a feature's list starts and stops, or twice its line's number as −1, −2, …
    """
    spans, common, listed = np.zeros((features, 2), np.int32), 0, 0
    for k in range(starts[first], starts[stop]):
        spans[columns[k], 1] += 1
    for word in range(features):
        count = spans[word, 1]
        common += count >= _COMMON
        spans[word, 0] = spans[word, 1] = -common if count >= _COMMON else listed
        listed += 0 if count >= _COMMON else count
    lines = np.zeros((common, PANEL), values.dtype)
    members = np.empty(listed, np.uint16)
    entries = np.empty(listed, values.dtype)
    for i in range(first, stop):
        for k in range(starts[i], starts[i + 1]):
            at = spans[columns[k], 1]
            if at < 0:
                lines[-1 - at, i - first] = values[k]
            else:
                members[at] = i - first
                entries[at] = values[k]
                spans[columns[k], 1] = at + 1
    return spans, lines, members, entries


@kernel
def _indexed_products(
    starts: Array, columns: Array, values: Array, rows: Array, panel: tuple[Array, ...], out: Array
) -> None:
    """Inner products with an indexed panel.

    A row's features are first sorted into common and rare without branches, which the processor
    would mispredict.
    """
    spans, lines, members, entries = panel
    longest = 4
    for row in rows:
        longest = max(longest, index_of(starts[row + 1] - starts[row]) + 4)
    found, weights = np.zeros(longest, np.uint32), np.zeros(longest, values.dtype)
    rare = np.zeros(longest, np.uint32)
    for r in range(rows.size):
        count = listed = 0
        for k in range(starts[rows[r]], starts[rows[r] + 1]):
            first, stop = spans[columns[k], 0], spans[columns[k], 1]
            found[count] = max(-1 - first, 0)
            weights[count] = values[k]
            rare[listed] = k
            count, listed = count + (first < 0), listed + (stop > first)
        for n in range(4):
            weights[count + n] = 0
        for j in range(PANEL):
            out[r, j] = 0
        for n in range(0, count, 4):
            a, b, c, d = weights[n], weights[n + 1], weights[n + 2], weights[n + 3]
            p, q, s, t = found[n], found[n + 1], found[n + 2], found[n + 3]
            for j in range(PANEL):
                out[r, j] += a * lines[p, j] + b * lines[q, j] + c * lines[s, j] + d * lines[t, j]
        for n in range(listed):
            word, value = columns[rare[n]], values[rare[n]]
            at, end = np.uint64(spans[word, 0]), np.uint64(spans[word, 1])
            while at < end:  # a counted loop would be unrolled, at a loss on lists this short
                out[r, members[at]] += value * entries[at]
                at += np.uint64(1)


@kernel(allocates=False)
def _gaussian32(block: Array, factor: float, row_offsets: Array, column_offsets: Array) -> None:
    """`exp(t) = 2ⁿ·exp(r)` with a series for small r, since the library's exp is not vectorised."""
    f = np.float32
    for i in range(block.shape[0]):
        line, offset = block[i], row_offsets[i]
        for j in range(PANEL):
            t = f(factor) * line[j] + offset + column_offsets[j]
            t = t if t > f(-50) else f(-50)  # far from subnormal numbers, which are slow
            n = np.floor(t * f(1.442695041) + f(0.5))
            r = t - n * f(0.6931471806)
            p = f(1 / 24) + r * (f(1 / 120) + r * f(1 / 720))
            p = f(1) + r * (f(1) + r * (f(1 / 2) + r * (f(1 / 6) + r * p)))
            line[j] = p * np.int32((np.int32(n) + 127) << 23).view(np.float32)


@kernel(allocates=False)
def _gaussian64(block: Array, factor: float, row_offsets: Array, column_offsets: Array) -> None:
    for i in range(block.shape[0]):
        line, offset = block[i], row_offsets[i]
        for j in range(PANEL):
            t = factor * line[j] + offset + column_offsets[j]
            t = t if t > -300.0 else -300.0
            n = np.floor(t * 1.4426950408889634 + 0.5)
            r = t - n * 0.6931471805599453
            p = 1 / 362880 + r * (1 / 3628800 + r * (1 / 39916800 + r * (1 / 479001600)))
            p = 1 / 120 + r * (1 / 720 + r * (1 / 5040 + r * (1 / 40320 + r * p)))
            p = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * p))))
            line[j] = p * np.int64((np.int64(np.int32(n)) + 1023) << 52).view(np.float64)


@kernel
def _polynomial(block: Array, degree: int) -> None:
    base = np.empty(PANEL, block.dtype)
    for line in block:
        for j in range(PANEL):
            base[j] = line[j] = line[j] + np.float32(1)
        for _ in range(degree - 1):
            for j in range(PANEL):
                line[j] *= base[j]
