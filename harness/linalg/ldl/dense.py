"""LDLᵀ of a tiny quasi-definite matrix, for which an ordering would cost more than it saves.

It also spares a first run the compilation of the sparse factorisation, which is most of its wait.
"""

import math

import numpy as np

from harness.core.jit import kernel
from harness.core.vectors import Array, Sparse, Vector


class DenseLDL:
    def __init__(self, hessian: Sparse | None, matrix: Sparse) -> None:
        count, size = matrix.shape
        self._given = np.zeros((size + count,) * 2)
        self._given[size:, :size] = matrix.toarray()
        if hessian is not None:
            self._given[:size, :size] = hessian.toarray()
        self._factors = np.empty_like(self._given)

    def factor(self, added: Vector, active: Vector, floor: float) -> int:
        """Factorise with this added to the diagonal, and return how many pivots were replaced."""
        return _factorise(self._given, added, active, floor, self._factors)

    def substitute(self, b: Vector) -> Vector:
        return _substitute(self._factors, b)


@kernel
def _factorise(given: Array, added: Vector, active: Vector, floor: float, out: Array) -> int:
    """Row by row. Below the diagonal it leaves L, and on it D."""
    size, lost, scaled = added.size - active.size, 0, np.empty(added.size)
    for i in range(added.size):
        weight = 1.0 if i < size else active[i - size]
        pivot = terms = given[i, i] + added[i]
        for j in range(i):
            entry = weight * given[i, j]
            for k in range(j):
                entry -= scaled[k] * out[j, k]
            scaled[j], out[i, j] = entry, entry / out[j, j]
            pivot -= entry * out[i, j]
            if j < size <= i:  # these add to a row's pivot, and only the rest can cancel it
                terms = pivot
        if not (pivot / terms > floor if floor else abs(pivot) > 0.0):
            pivot = math.copysign(max(abs(pivot), floor * abs(terms)), terms)
            lost += 1
        out[i, i] = pivot
    return lost


@kernel
def _substitute(factors: Array, b: Vector) -> Vector:
    x = np.empty(b.size)
    for i in range(b.size):
        total = b[i]
        for j in range(i):
            total -= factors[i, j] * x[j]
        x[i] = total
    for i in range(b.size):
        x[i] /= factors[i, i]
    for i in range(b.size - 1, 0, -1):
        value = x[i]
        for j in range(i):
            x[j] -= factors[i, j] * value
    return x
