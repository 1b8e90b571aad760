"""Linear maps. Those in a model keep no caches, so no run inherits another's work."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from harness.ground.jit import kernel
from harness.ground.vectors import Array, Sparse, Vector, norm

_POWER_STEPS = 30
_POWER_MARGIN = 1.21  # the power method approaches the norm from below
_BLAS_FROM_ENTRIES = 2000


class Inverse(NamedTuple):
    apply: Callable[[Vector], Vector]
    exact: bool = False
    """Otherwise it is only a preconditioner."""


class Operator(ABC):
    shape: tuple[int, int]
    is_linear = True

    @abstractmethod
    def apply(self, x: Vector) -> Vector:
        """`A·x`, as a new vector."""

    @abstractmethod
    def adjoint(self, y: Vector) -> Vector:
        """`Aᵀ·y`, as a new vector."""

    def derivative(self, x: Vector) -> "Operator":
        """A linear map is its own, everywhere."""
        return self

    def apply_to_rows(self, points: Array) -> Array:
        return np.array([self.apply(point) for point in points])

    def column(self, index: int) -> Vector:
        unit = np.zeros(self.shape[1])
        unit[index] = 1.0
        return self.apply(unit)

    def tuned(self) -> "Operator":
        """The same map, prepared for many products. The method that asks pays for it."""
        return self

    def norm_bound(self) -> float:
        """An estimate of ‖A‖₂ from above."""
        return math.sqrt(largest_eigenvalue(lambda x: self.adjoint(self.apply(x)), self.shape[1]))

    def rough(self) -> "tuple[Operator, Operator] | None":
        """A faster form in single precision, if there is one, and a precise one to correct it."""
        return None

    def inverse(self, shift: float) -> Inverse | None:
        """For a symmetric operator, a fast way to `(A + shift·I)⁻¹`, if there is one."""
        return None


class Symmetric(Operator):
    def adjoint(self, y: Vector) -> Vector:
        return self.apply(y)


def largest_eigenvalue(product: Callable[[Vector], Vector], size: int) -> float:
    """An estimate from above, for a positive semidefinite matrix."""
    x = np.cos(np.arange(size) ** 2.0)  # a fixed start with no pattern
    value = 0.0
    for _ in range(_POWER_STEPS):
        x = product(x / norm(x))
        previous, value = value, norm(x)
        if value <= 1.001 * previous:
            break
    return _POWER_MARGIN * value


class SparseMatrix(Operator):
    """An explicit matrix, from a dense or sparse array, stored by rows."""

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

    def scaled(self, rows: Vector, columns: Vector) -> "SparseMatrix":
        """`diag(rows)·A·diag(columns)`."""
        csr = self.csr
        values = _scaled_values(*self.parts, rows, columns)
        return SparseMatrix(sparse.csr_array((values, csr.indices, csr.indptr), shape=self.shape))

    def magnitudes(self) -> "SparseMatrix":
        """Each entry's absolute value."""
        csr = self.csr
        parts = (np.abs(csr.data), csr.indices, csr.indptr)
        return SparseMatrix(sparse.csr_array(parts, shape=self.shape))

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


class SignSplit(Operator):
    """`[A, −A]`, which turns an L1 norm into a sum of nonnegative variables."""

    def __init__(self, inner: Operator) -> None:
        self.inner, self.shape = inner, (inner.shape[0], 2 * inner.shape[1])

    def apply(self, x: Vector) -> Vector:
        half = self.inner.shape[1]
        return self.inner.apply(x[:half] - x[half:])

    def adjoint(self, y: Vector) -> Vector:
        product = self.inner.adjoint(y)
        return np.concatenate([product, -product])

    def column(self, index: int) -> Vector:
        negated, within = divmod(index, self.inner.shape[1])
        return (-1) ** negated * self.inner.column(within)


class Stacked(Operator):
    """One operator above another."""

    def __init__(self, top: Operator, bottom: Operator) -> None:
        self._top, self._bottom = top, bottom
        self.shape = (top.shape[0] + bottom.shape[0], top.shape[1])
        self.is_linear = top.is_linear and bottom.is_linear

    def derivative(self, x: Vector) -> Operator:
        return (
            self if self.is_linear else stack(self._top.derivative(x), self._bottom.derivative(x))
        )

    def apply(self, x: Vector) -> Vector:
        return np.concatenate([self._top.apply(x), self._bottom.apply(x)])

    def adjoint(self, y: Vector) -> Vector:
        split = self._top.shape[0]
        return self._top.adjoint(y[:split]) + self._bottom.adjoint(y[split:])

    def tuned(self) -> Operator:
        return Stacked(self._top.tuned(), self._bottom.tuned())


def stack(top: Operator, bottom: Operator) -> Operator:
    if isinstance(top, SparseMatrix) and isinstance(bottom, SparseMatrix):
        return SparseMatrix(sparse.vstack([top.csr, bottom.csr]))
    return Stacked(top, bottom)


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
def _scaled_values(
    starts: Array, columns: Array, values: Vector, row_scale: Vector, column_scale: Vector
) -> Vector:
    out = np.empty_like(values)
    for row in range(starts.size - 1):
        for k in range(starts[row], starts[row + 1]):
            out[k] = values[k] * row_scale[row] * column_scale[columns[k]]
    return out
