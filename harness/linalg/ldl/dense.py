"""LDLᵀ of a small quasi-definite matrix, for which an ordering would cost more than it saves.

It also spares a first run the compilation of the sparse factorisation, which is most of its wait.
"""

import math

import numpy as np

from harness.core.jit import kernel
from harness.core.vectors import Array, Vector
from harness.linalg.csr import Parts


class DenseLDL:
    """The variables are eliminated first. Zeros are skipped, so for an LP the work is that of the
    normal equations.
    """

    effort = 0.0

    def __init__(self, hessian: Parts, matrix: Parts) -> None:
        self._hessian, self._matrix = hessian, matrix
        order = hessian[0].size + matrix[0].size - 2
        self._factors, self._firsts = np.empty((order, order)), np.empty(order, np.int64)

    def factor(self, added: Vector, active: Vector, floor: float) -> int:
        """Factorise with this added to the diagonal, and return how many pivots were replaced."""
        self._factors.fill(0.0)
        _assemble(*self._hessian, *self._matrix, added, active, self._factors)
        size, terms = added.size - active.size, np.empty(added.size)
        return _factorise(self._factors, size, floor, self._firsts, terms)

    def substitute(self, b: Vector) -> Vector:
        _substitute(self._factors, self._firsts, x := b.astype(float))
        return x


@kernel(allocates=False)
def _assemble(
    q_starts: Array,
    q_columns: Array,
    q_values: Vector,
    starts: Array,
    columns: Array,
    values: Vector,
    added: Vector,
    active: Vector,
    out: Array,
) -> None:
    """Only the upper triangle is used."""
    size = q_starts.size - 1
    for j in range(added.size):
        out[j, j] = added[j]
    for j in range(size):
        for at in range(q_starts[j], q_starts[j + 1]):
            out[j, q_columns[at]] += q_values[at]
    for i in range(active.size):
        for at in range(starts[i], starts[i + 1]):
            out[columns[at], size + i] += active[i] * values[at]


@kernel(allocates=False)
def _factorise(matrix: Array, size: int, floor: float, firsts: Array, terms: Vector) -> int:
    """Leave Lᵀ above the diagonal and D on it, and in `firsts` where each row's nonzeros begin."""
    order, lost = firsts.size, 0
    for j in range(order):
        # The variables add to a row's pivot, and only the other rows can cancel it.
        if not j or j == size:
            for i in range(j, order):
                terms[i] = matrix[i, i]
        pivot, firsts[j] = matrix[j, j], order
        if not (pivot / terms[j] > floor if floor else abs(pivot) > 0.0):
            least = floor * abs(terms[j])
            pivot = math.copysign(least if least > abs(pivot) else abs(pivot), terms[j])
            matrix[j, j], lost = pivot, lost + 1
        for i in range(j + 1, order):
            if matrix[j, i] != 0.0:
                factor = matrix[j, i] / pivot
                for k in range(np.uint64(i), np.uint64(order)):
                    matrix[i, k] -= factor * matrix[j, k]
                matrix[j, i], firsts[j] = factor, i if i < firsts[j] else firsts[j]
    return lost


@kernel(allocates=False)
def _substitute(factors: Array, firsts: Array, x: Vector) -> None:
    for j in range(x.size):
        value = x[j]
        for k in range(np.uint64(firsts[j]), np.uint64(x.size)):
            x[k] -= factors[j, k] * value
    for j in range(x.size - 1, -1, -1):
        total = 0.0
        for k in range(np.uint64(firsts[j]), np.uint64(x.size)):
            total += factors[j, k] * x[k]
        x[j] = x[j] / factors[j, j] - total
