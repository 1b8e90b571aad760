"""`AᵀWA` for a diagonal W: the rows' part of a Hessian."""

import numpy as np

from harness.ground.jit import kernel
from harness.ground.vectors import Array, Vector
from harness.model.operators import DenseMatrix, Operator, SparseMatrix

_BLAS_SPEED = 15.0  # BLAS multiply-adds in the time of one scattered one
_CHUNK = 2048


def gram_cost(operator: Operator) -> float:
    """In scattered multiply-adds; infinite where the operator has no entries to read."""
    if isinstance(operator, SparseMatrix):
        return float(np.square(np.diff(operator.csr.indptr), dtype=float).sum() / 2)
    if isinstance(operator, DenseMatrix):
        return operator.shape[0] * operator.shape[1] ** 2 / 2 / _BLAS_SPEED
    return np.inf


def gram(operator: Operator, weights: Vector) -> Array:
    """Rows of weight 0 cost nothing, so a change of a few weights is cheap."""
    size = operator.shape[1]
    out = np.zeros((size, size))
    if isinstance(operator, SparseMatrix):
        _add_half(*operator.parts, weights, out)
        return out + out.T
    assert isinstance(operator, DenseMatrix)
    used = np.flatnonzero(weights)
    for first in range(0, used.size, _CHUNK):
        rows = operator.array[chunk := used[first : first + _CHUNK]]
        out += (rows.T * weights[chunk]) @ rows
    return out


def gram_diagonal(operator: Operator, weights: Vector) -> Vector | None:
    if isinstance(operator, SparseMatrix):
        return _diagonal(*operator.parts, weights, operator.shape[1])
    if isinstance(operator, DenseMatrix):
        return np.einsum("ij,ij,i->j", operator.array, operator.array, weights)
    return None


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
        for k in range(starts[i], starts[i + 1]):
            out[columns[k]] += weights[i] * values[k] ** 2
    return out
