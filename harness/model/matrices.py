"""Operators whose entries are stored, sparsely or in full."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from harness.ground.jit import kernel
from harness.ground.team import ALONE
from harness.ground.vectors import Array, Sparse, Vector
from harness.model.operators import Operator

_BLAS_FROM_ENTRIES = 2000  # in a smaller matrix, calling BLAS costs more than it saves
_BLAS_SPEED = 15.0  # BLAS multiply-adds in the time of one scattered one, within a matrix product
_STREAMING_SPEED = 4.0  # the same within a product with a vector, which waits for memory
_CHUNK = 2048  # rows whose weighted copy is held at once


class SparseMatrix(Operator):
    """An explicit matrix, from a dense or sparse array, stored by rows."""

    team = ALONE
    """The ranks among which its entries lie."""

    def __init__(self, matrix: Sparse | ArrayLike) -> None:
        self.csr = sparse.csr_array(matrix, dtype=np.float64)
        self.shape = self.csr.shape

    @property
    def parts(self) -> tuple[Array, Array, Vector]:
        """Row starts, columns and values. Unsigned indices spare kernels the test for negatives."""
        starts, columns = self.csr.indptr, self.csr.indices
        unsigned = np.uint32 if starts.itemsize == 4 else np.uint64
        return starts.view(unsigned), columns.view(unsigned), self.csr.data

    def apply(self, x: Vector) -> Vector:
        return _product(*self.parts, x)

    def adjoint(self, y: Vector) -> Vector:
        return _adjoint_product(*self.parts, y, self.shape[1])

    def as_sparse(self) -> "SparseMatrix":
        return self

    def as_stored(self) -> "SparseMatrix":
        return self

    def diagonal(self) -> Vector:
        """As a new vector."""
        return self.team.add(self.csr.diagonal())

    def product_cost(self) -> float:
        return self.csr.nnz

    def gram_cost(self) -> float:
        return float(np.square(np.diff(self.csr.indptr), dtype=float).sum() / 2)

    def weighted_gram(self, weights: Vector) -> Array:
        half = np.zeros((self.shape[1],) * 2)
        _add_half(*self.parts, weights, half)
        return half + half.T

    def gram_product(self, weights: Vector) -> Callable[[Vector], Vector]:
        return partial(_gram_product, *self.parts, np.flatnonzero(weights), weights)

    def gram_diagonal(self, weights: Vector) -> Vector:
        return _diagonal(*self.parts, weights, self.shape[1])

    def squared_row_lengths(self) -> Vector:
        starts, columns, values = self.parts
        return _product(starts, columns, values * values, np.ones(self.shape[1]))

    def scaled(self, rows: Vector, columns: Vector) -> "SparseMatrix":
        """`diag(rows)·A·diag(columns)`."""
        csr = self.csr
        values = _scaled_values(*self.parts, rows, columns)
        return self._like(sparse.csr_array((values, csr.indices, csr.indptr), shape=self.shape))

    def above(self, other: "SparseMatrix") -> "SparseMatrix":
        """These rows, then the other's."""
        return SparseMatrix(sparse.vstack([self.csr, other.csr]))

    def magnitudes(self) -> "SparseMatrix":
        """Each entry's absolute value."""
        csr = self.csr
        parts = (np.abs(csr.data), csr.indices, csr.indptr)
        return self._like(sparse.csr_array(parts, shape=self.shape))

    def _like(self, csr: Sparse) -> "SparseMatrix":
        return SparseMatrix(csr)

    def tuned(self) -> Operator:
        entries = self.shape[0] * self.shape[1]
        if entries >= _BLAS_FROM_ENTRIES and self.csr.nnz > entries / 2:
            return DenseMatrix(self.csr.toarray())
        return self


class DenseMatrix(Operator):
    """A mostly full matrix, multiplied by BLAS."""

    def __init__(self, array: Array) -> None:
        self.array = array
        self.shape = array.shape

    def apply(self, x: Vector) -> Vector:
        return self.array.dot(x)

    def adjoint(self, y: Vector) -> Vector:
        return y.dot(self.array)

    def as_dense(self) -> Array:
        return self.array

    def product_cost(self) -> float:
        return self.array.size / _STREAMING_SPEED

    def gram_cost(self) -> float:
        return self.shape[0] * self.shape[1] ** 2 / 2 / _BLAS_SPEED

    def weighted_gram(self, weights: Vector) -> Array:
        out, used = np.zeros((self.shape[1],) * 2), np.flatnonzero(weights)
        for first in range(0, used.size, _CHUNK):
            rows = self.array[chunk := used[first : first + _CHUNK]]
            out += (rows.T * weights[chunk]) @ rows
        return out

    def gram_diagonal(self, weights: Vector) -> Vector:
        return np.einsum("ij,ij,i->j", self.array, self.array, weights)


@kernel
def _product(starts: Array, columns: Array, values: Vector, x: Vector) -> Vector:
    out = np.empty(starts.size - 1)
    for row in range(out.size):
        total = 0.0
        for k in range(starts[row], starts[row + 1]):
            total += values[k] * x[columns[k]]
        out[row] = total
    return out


@kernel
def _adjoint_product(starts: Array, columns: Array, values: Vector, y: Vector, size: int) -> Vector:
    out = np.zeros(size)
    for row in range(starts.size - 1):
        weight = y[row]
        if weight != 0.0:
            for k in range(starts[row], starts[row + 1]):
                out[columns[k]] += values[k] * weight
    return out


@kernel
def _gram_product(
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
def _scaled_values(
    starts: Array, columns: Array, values: Vector, row_scale: Vector, column_scale: Vector
) -> Vector:
    out = np.empty_like(values)
    for row in range(starts.size - 1):
        for k in range(starts[row], starts[row + 1]):
            out[k] = values[k] * row_scale[row] * column_scale[columns[k]]
    return out


@kernel
def _add_half(starts: Array, columns: Array, values: Vector, weights: Vector, out: Array) -> None:
    for i in range(weights.size):
        if weights[i] != 0.0:
            for k in range(starts[i], starts[i + 1]):
                line, factor = out[columns[k]], weights[i] * values[k]
                line[columns[k]] += 0.5 * factor * values[k]
                for other in range(starts[i], k):
                    line[columns[other]] += factor * values[other]


@kernel
def _diagonal(starts: Array, columns: Array, values: Vector, weights: Vector, size: int) -> Vector:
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
    """The parts of a matrix of `size` columns, by columns."""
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
