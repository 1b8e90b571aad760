"""Quasi-definite systems, by a sparse LDLᵀ whose ordering and pattern are found once."""

from typing import Any

import numpy as np
from scipy import sparse

from harness.ground.jit import kernel
from harness.ground.vectors import Array, Sparse, Vector

_REFINEMENTS = 6  # each must gain a factor of 3, so more seldom happen


class KKT:
    """`[[Q + diag(primal), Aᵀ], [A, −diag(dual)]]`, with both diagonals positive."""

    def __init__(self, hessian: Sparse | None, matrix: Sparse) -> None:
        rows, self._size = matrix.shape
        upper = (
            sparse.csc_array((self._size,) * 2)
            if hessian is None
            else sparse.triu(hessian, 1, "csc")
        )
        self._base = np.zeros(self._size) if hessian is None else hessian.diagonal()
        parts = (
            upper.indptr,
            upper.indices,
            upper.data,
            matrix.indptr,
            matrix.indices,
            matrix.data,
        )
        starts, places, self._entries = _assemble(*parts)
        shape = (self._size + rows,) * 2
        self._matrix = sparse.csc_matrix((self._entries.copy(), places, starts), shape=shape)
        self._diagonal = starts[1:] - 1
        self._factors: Any = None

    def factor(self, primal: Vector, dual: Vector, active: Array | None = None) -> None:
        """A row that is not `active` is cut off. Raises `RuntimeError` at a zero pivot."""
        import qdldl

        values = self._matrix.data
        if active is not None:
            _mask_rows(self._matrix.indptr, self._entries, self._size, active, values)
        values[self._diagonal[: self._size]] = self._base + primal
        values[self._diagonal[self._size :]] = -dual
        if self._factors is None:
            self._factors = qdldl.Solver(self._matrix, upper=True)
        else:
            self._factors.update(self._matrix, upper=True)
            if not self._factors.factors()[1].all():  # `update` stops at one without a word
                raise RuntimeError("the factorisation met a zero pivot")

    def solve(
        self, b: Vector, accuracy: float = 1e-10, usual: float = np.inf
    ) -> tuple[Vector, float]:
        """Refined while that helps. Also returns the residual's share of b.

        An equation whose side is above `usual` is scaled down to it, or it would hide the others.
        """
        parts = (self._matrix.indptr, self._matrix.indices, self._matrix.data)
        x = self._factors.solve(b)
        residual, share = _residual(*parts, x, b, usual)
        for _ in range(_REFINEMENTS):
            if not share > accuracy:
                break
            refined = x + self._factors.solve(residual)
            residual, new_share = _residual(*parts, refined, b, usual)
            if new_share < share:
                x, share, gained = refined, new_share, share / max(new_share, 1e-300)
                if gained > 3:
                    continue
            break
        return x, share


@kernel
def _assemble(
    q_starts: Array, q_rows: Array, q_values: Vector, starts: Array, columns: Array, values: Vector
) -> tuple[Array, Array, Vector]:
    """The upper triangle by columns, each ending in its diagonal entry."""
    size, count = q_starts.size - 1, q_starts.size + starts.size - 2
    total = q_starts[-1] + starts[-1] + count
    new_starts, places, entries = (
        np.zeros(count + 1, np.int32),
        np.empty(total, np.int32),
        np.ones(total),
    )
    at = 0
    for j in range(count):
        first, stop = (
            (q_starts[j], q_starts[j + 1]) if j < size else (starts[j - size], starts[j - size + 1])
        )
        for k in range(first, stop):
            places[at], entries[at] = (
                (q_rows[k], q_values[k]) if j < size else (columns[k], values[k])
            )
            at += 1
        places[at] = j
        at += 1
        new_starts[j + 1] = at
    return new_starts, places, entries


@kernel
def _mask_rows(starts: Array, entries: Vector, size: int, active: Array, out: Vector) -> None:
    for i in range(active.size):
        for k in range(starts[size + i], starts[size + i + 1]):
            out[k] = entries[k] if active[i] else 0.0


@kernel
def _residual(
    starts: Array, places: Array, values: Vector, x: Vector, b: Vector, usual: float
) -> tuple[Vector, float]:
    out = b.copy()
    for j in range(x.size):
        last = starts[j + 1] - 1
        total = values[last] * x[j]
        for k in range(starts[j], last):
            total += values[k] * x[places[k]]
            out[places[k]] -= values[k] * x[j]
        out[j] -= total
    squared = size = 0.0
    for j in range(x.size):
        weight = usual / abs(b[j]) if abs(b[j]) > usual else 1.0
        squared += (weight * out[j]) ** 2
        size += (weight * b[j]) ** 2
    return out, np.sqrt(squared / size) if size > 0 else 0.0
