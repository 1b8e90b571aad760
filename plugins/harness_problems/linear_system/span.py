"""The span of a matrix's columns. Where they are nearly parallel, a small `Aᵀr` says little."""

import numpy as np

from harness import SparseMatrix, Vector

_MOST_WORK = 3e10  # multiply-adds of a dense QR factorisation: a few seconds
_MOST_ENTRIES = 2e7  # of a sparse matrix, written out
_DEPENDENT = 1e-13  # of the first pivot, in units in which the entries are alike


class Span:
    """By an orthonormal basis or, for a matrix that is too large for one, by LSMR."""

    def __init__(self, matrix: SparseMatrix, row_scale: Vector, column_scale: Vector) -> None:
        from scipy.linalg import qr

        rows, columns = matrix.shape
        lengths = np.sqrt(matrix.csr.power(2).sum(axis=0))
        self._unit = matrix.scaled(np.ones(rows), 1 / np.where(lengths > 0, lengths, 1.0))
        self._basis = None
        fits = rows * columns <= max(_MOST_ENTRIES, 2 * matrix.csr.nnz)
        if fits and rows * columns * min(rows, columns) <= _MOST_WORK:
            even = matrix.scaled(row_scale, column_scale).csr.toarray()
            root, order = qr(even / _nonzero(np.linalg.norm(even, axis=0)), mode="r", pivoting=True)
            pivots = np.abs(root.diagonal())
            chosen = self._unit.csr[:, order[: np.sum(pivots > _DEPENDENT * pivots[0])]].toarray()
            # With the heaviest rows first, Householder's method is accurate in the light ones too.
            heaviest = np.argsort(-np.abs(chosen).max(axis=1, initial=0.0), kind="stable")
            basis = qr(chosen[heaviest], mode="economic", pivoting=True)[0]
            self._basis = basis[np.argsort(heaviest)]

    @property
    def is_exact(self) -> bool:
        return self._basis is not None

    def part(self, vector: Vector, most_steps: int) -> Vector:
        """The projection on the span."""
        from scipy.sparse.linalg import lsmr

        if self._basis is not None:
            return self._basis @ (vector @ self._basis)
        found = lsmr(self._unit.csr, vector, atol=0, btol=0, conlim=0, maxiter=most_steps)[0]
        return self._unit.apply(found)

    def leaning(self, vector: Vector) -> float:
        """The largest cosine between the vector and a column."""
        return float(np.abs(self._unit.adjoint(vector)).max() / (np.linalg.norm(vector) or 1.0))


def _nonzero(lengths: Vector) -> Vector:
    return np.where(lengths > 0, lengths, 1.0)
