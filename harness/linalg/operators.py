"""Linear operators, and the two kinds that store their entries: sparse and dense matrices.

An operator in a model keeps no caches, so that no run inherits another's work.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from harness.core.vectors import Array, Sparse, Vector
from harness.linalg import csr as csr_kernels
from harness.linalg.power_method import largest_eigenvalue
from harness.parallel.team import ALONE

_BLAS_FROM_ENTRIES = 2000  # in a smaller matrix, calling BLAS costs more than it saves
_BLAS_SPEED = 15.0  # BLAS multiply-adds in the time of one scattered one, within a matrix product
_STREAMING_SPEED = 4.0  # the same within a product with a vector, which waits for memory
_CHUNK = 2048  # rows whose weighted copy is held at once
_UINT32, _UINT64 = np.dtype(np.uint32), np.dtype(np.uint64)


class Inverse(NamedTuple):
    apply: Callable[[Vector], Vector]
    exact: bool = False
    """Whether it is the true inverse. Otherwise it is only a preconditioner."""


class Operator(ABC):
    """A linear map A, known by its products with vectors.

    A subclass sets `shape` and defines `apply` and `adjoint`. The other methods are optional, and
    let solvers use its structure.
    """

    shape: tuple[int, int]
    is_linear = True

    @abstractmethod
    def apply(self, x: Vector) -> Vector:
        """Return `A·x`, as a new vector."""

    @abstractmethod
    def adjoint(self, y: Vector) -> Vector:
        """Return `Aᵀ·y`, as a new vector."""

    def derivative(self, x: Vector) -> "Operator":
        """Return the Jacobian at x. For a linear map, that is the map itself."""
        return self

    def hessian_at(self, x: Vector, y: Vector) -> "SparseMatrix | None":
        """For a nonlinear map, return the sum of its rows' Hessians at x, with the weights y.

        None asks for finite differences.
        """
        return None

    def apply_to_rows(self, points: Array) -> Array:
        """Apply the map to each row of `points`, for population methods."""
        return np.array([self.apply(point) for point in points])

    def column(self, index: int) -> Vector:
        """Return one column as a vector."""
        unit = np.zeros(self.shape[1])
        unit[index] = 1.0
        return self.apply(unit)

    def tuned(self) -> "Operator":
        """Return the same map in the layout that is fastest for many products.

        The method that calls this is charged for it.
        """
        return self

    def sparing(self) -> "Operator":
        """Return the same map, marked as needed for so few products that `tuned` should store
        little.
        """
        return self

    def norm_bound(self) -> float:
        """Estimate ‖A‖₂ from above."""
        return math.sqrt(largest_eigenvalue(lambda x: self.adjoint(self.apply(x)), self.shape[1]))

    def rough(self) -> "tuple[Operator, Operator] | None":
        """Return a faster form in single precision, and one in double precision to correct it; or
        None.
        """
        return None

    def inverse(self, shift: float) -> Inverse | None:
        """For a symmetric operator, return a fast way to apply `(A + shift·I)⁻¹`, or None."""
        return None

    def principal(self, chosen: Array) -> "Operator | None":
        """For a symmetric operator, return the principal submatrix of the chosen indices, or None
        if it would be no cheaper.
        """
        return None

    def as_sparse(self) -> "SparseMatrix | None":
        """Return it as a sparse matrix, or None if it is not stored as one.

        Scalings and factorisations need that.
        """
        return None

    def as_stored(self) -> "SparseMatrix | None":
        """Like `as_sparse`, but the matrix may hold only this rank's entries."""
        return self.as_sparse()

    def as_dense(self) -> Array | None:
        """Return it as a dense array, or None if it is not stored as one. Do not write to it."""
        return None

    def product_cost(self) -> float:
        """The cost of `apply`, in sparse multiply-adds; 0 where that is unknown."""
        return 0.0

    def gram_cost(self) -> float:
        """The cost of `weighted_gram`, in sparse multiply-adds; infinite if it has none."""
        return math.inf

    def weighted_gram(self, weights: Vector) -> Array:
        """Return `Aᵀ·diag(weights)·A`.

        Rows of weight 0 cost nothing, so a small change is cheap.
        """
        raise NotImplementedError

    def gram_product(self, weights: Vector) -> Callable[[Vector], Vector]:
        """Return a function that multiplies by `Aᵀ·diag(weights)·A` without forming it."""
        return lambda x: self.adjoint(weights * self.apply(x))

    def gram_diagonal(self, weights: Vector) -> Vector | None:
        """Return the diagonal of `Aᵀ·diag(weights)·A`, or None if that is costly."""
        return None

    def squared_row_lengths(self) -> Vector | None:
        """Return the diagonal of `A·Aᵀ`, or None if that is costly."""
        return None


class Symmetric(Operator):
    """An operator that is its own adjoint, such as a Hessian."""

    def adjoint(self, y: Vector) -> Vector:
        return self.apply(y)


class SparseMatrix(Operator):
    """An operator that is stored as a sparse matrix. Its `csr` is the SciPy array.

    Parameters
    ----------
    matrix : sparse array or ArrayLike
        A dense or a sparse array.
    """

    team = ALONE
    """The ranks among which its entries lie."""
    _parts: tuple[Array, Array, Vector]
    _viewed: tuple[Any, Any, Any] = (None, None, None)

    def __init__(self, matrix: Sparse | ArrayLike) -> None:
        self.csr = sparse.csr_array(matrix, dtype=np.float64)
        self.shape = self.csr.shape

    @classmethod
    def of_array(cls, array: Array) -> "SparseMatrix":
        """Build it from a dense array. For a small one, that is many times quicker than SciPy."""
        parts = csr_kernels.compressed(np.ascontiguousarray(array, np.float64))
        return cls.of_parts(parts, array.shape[1])

    @classmethod
    def of_parts(cls, parts: tuple[Array, Array, Vector], columns: int) -> "SparseMatrix":
        """Build it from its `parts` and its number of columns, without a copy.

        The SciPy array is made on first use, since that takes as long as solving a tiny program.
        """
        matrix = cls.__new__(cls)
        matrix._parts, matrix.shape = parts, (parts[0].size - 1, columns)
        return matrix

    @cached_property
    def csr(self) -> Sparse:
        starts, columns, values = self._parts
        signed = f"i{starts.itemsize}"
        return sparse.csr_array((values, columns.view(signed), starts.view(signed)), self.shape)

    @property
    def parts(self) -> tuple[Array, Array, Vector]:
        """Row starts, columns and values. Unsigned indices spare kernels the test for negatives."""
        if (csr := self.__dict__.get("csr")) is None:
            return self._parts
        starts, columns, views = self._viewed
        if starts is not csr.indptr or columns is not csr.indices:
            unsigned = _UINT32 if csr.indptr.itemsize == 4 else _UINT64
            views = csr.indptr.view(unsigned), csr.indices.view(unsigned)
            self._viewed = csr.indptr, csr.indices, views
        return *views, csr.data

    def __getstate__(self) -> dict[str, Any]:
        """A copy of a view would no longer follow the array."""
        dropped = ("_viewed", "_parts") if "csr" in vars(self) else ()
        return {name: value for name, value in vars(self).items() if name not in dropped}

    def apply(self, x: Vector) -> Vector:
        csr_kernels.product(*self.parts, x, out := np.empty(self.shape[0]))
        return out

    def adjoint(self, y: Vector) -> Vector:
        csr_kernels.add_adjoint_product(*self.parts, y, out := np.zeros(self.shape[1]))
        return out

    def as_sparse(self) -> "SparseMatrix":
        return self

    def as_stored(self) -> "SparseMatrix":
        return self

    def toarray(self) -> Array:
        """Return the entries as a new dense array."""
        csr_kernels.add_entries(*self.parts, out := np.zeros(self.shape))
        return out

    def diagonal(self) -> Vector:
        """Return the diagonal as a new vector."""
        return self.team.add(csr_kernels.diagonal(*self.parts, min(self.shape)))

    def product_cost(self) -> float:
        return int(self.parts[0][-1])

    def gram_cost(self) -> float:
        return float(np.square(np.diff(self.csr.indptr), dtype=float).sum() / 2)

    def weighted_gram(self, weights: Vector) -> Array:
        half = np.zeros((self.shape[1],) * 2)
        csr_kernels.add_half_gram(*self.parts, weights, half)
        return half + half.T

    def gram_product(self, weights: Vector) -> Callable[[Vector], Vector]:
        return partial(csr_kernels.gram_product, *self.parts, np.flatnonzero(weights), weights)

    def gram_diagonal(self, weights: Vector) -> Vector:
        return csr_kernels.gram_diagonal(*self.parts, weights, self.shape[1])

    def squared_row_lengths(self) -> Vector:
        starts, columns, values = self.parts
        ones, out = np.ones(self.shape[1]), np.empty(self.shape[0])
        csr_kernels.product(starts, columns, values * values, ones, out)
        return out

    def scaled(self, rows: Vector, columns: Vector) -> "SparseMatrix":
        """Return `diag(rows)·A·diag(columns)`."""
        return self.with_values(csr_kernels.scaled_values(*self.parts, rows, columns))

    def above(self, other: "SparseMatrix") -> "SparseMatrix":
        """Return these rows stacked above the other matrix's."""
        return SparseMatrix(sparse.vstack([self.csr, other.csr]))

    def magnitudes(self) -> "SparseMatrix":
        """Return the matrix of the entries' absolute values."""
        return self.with_values(np.abs(self.parts[2]))

    def with_values(self, values: Vector) -> "SparseMatrix":
        """Return a matrix with the same pattern, and these entries."""
        return SparseMatrix.of_parts((*self.parts[:2], values), self.shape[1])

    def tuned(self) -> Operator:
        entries = self.shape[0] * self.shape[1]
        if entries >= _BLAS_FROM_ENTRIES and self.product_cost() > entries / 2:
            return DenseMatrix(self.csr.toarray())
        return self


def parts_of(matrix: Operator | None, size: int = 0) -> tuple[Array, Array, Vector]:
    """A `SparseMatrix`'s parts with 32-bit indices; or for None, those of `size` empty rows."""
    if not isinstance(matrix, SparseMatrix):
        return np.zeros(size + 1, _UINT32), np.zeros(0, _UINT32), np.zeros(0)
    starts, columns, values = matrix.parts
    return starts.astype(_UINT32, copy=False), columns.astype(_UINT32, copy=False), values


class DenseMatrix(Operator):
    """An operator that is stored as a dense array, and multiplied by BLAS.

    Parameters
    ----------
    array : ndarray
        The matrix, which is not copied.
    """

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
