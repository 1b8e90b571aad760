"""The span of a matrix's columns. Where they are nearly parallel, a small `Aᵀr` says little."""

import numpy as np

from harness import Array, SparseMatrix, Team, Vector

_MOST_WORK = 3e10  # multiply-adds of a dense QR factorisation: a few seconds
# Relative to a sparse matrix, written out.
_MOST_ENTRIES = 2e7
# Relative to the first pivot, in units in which the entries are alike.
_DEPENDENT = 1e-13


class Span:
    """Projects on a matrix's column space: by an orthonormal basis or, if the matrix is too large
    for one, by LSMR.

    Where the rows are partitioned among ranks, each keeps its own rows of the basis.
    """

    def __init__(self, matrix: SparseMatrix, row_scale: Vector, column_scale: Vector) -> None:
        (rows, columns), team = matrix.shape, matrix.team
        lengths = np.sqrt(matrix.gram_diagonal(np.ones(rows)))
        self._unit = matrix.scaled(np.ones(rows), 1 / _nonzero(lengths))
        self._own = np.flatnonzero(np.diff(matrix.csr.indptr))
        self._basis = None
        fits = rows * columns <= max(_MOST_ENTRIES, 2 * team.total((matrix.csr.nnz,))[0])
        if fits and rows * columns * min(rows, columns) <= _MOST_WORK:
            even = matrix.scaled(row_scale, column_scale)
            lengths = _nonzero(np.sqrt(even.gram_diagonal(np.ones(rows))))
            chosen = _independent(even.csr[self._own].toarray() / lengths, team)
            self._basis = _basis(self._unit.csr[self._own][:, chosen].toarray(), team)

    @property
    def is_exact(self) -> bool:
        return self._basis is not None

    def part(self, vector: Vector, most_steps: int) -> Vector:
        """The projection on the span."""
        from scipy.sparse.linalg import LinearOperator, lsmr

        unit, add = self._unit, self._unit.team.add
        if self._basis is not None:
            projection = np.zeros(vector.size)
            projection[self._own] = self._basis @ add(vector[self._own] @ self._basis)
            return add(projection)
        operator = LinearOperator(unit.shape, unit.apply, unit.adjoint, dtype=float)
        return unit.apply(lsmr(operator, vector, atol=0, btol=0, conlim=0, maxiter=most_steps)[0])

    def leaning(self, vector: Vector) -> float:
        """The largest cosine between the vector and a column."""
        return float(np.abs(self._unit.adjoint(vector)).max() / (np.linalg.norm(vector) or 1.0))


def _independent(own: Array, team: Team) -> Array:
    """Columns that span the rest. A rank's triangular factor stands in for its rows."""
    from scipy.linalg import qr

    if team.size > 1:
        own = np.vstack(team.everyone(np.linalg.qr(own, "r")))
    if not own.size:
        return np.arange(0)
    root, order = qr(own, mode="r", pivoting=True)
    pivots = np.abs(root.diagonal())
    return order[: np.sum(pivots > _DEPENDENT * pivots[0])]


def _basis(own: Array, team: Team) -> Array:
    basis, root = _factors(own)
    if team.size == 1:
        return basis
    roots = team.everyone(root)
    first = sum(len(each) for each in roots[: team.rank])
    return basis @ _factors(np.vstack(roots))[0][first : first + len(root)]


def _factors(array: Array) -> tuple[Array, Array]:
    """A QR factorisation with the largest rows first, so that Householder's method is accurate in
    the small ones too.
    """
    from scipy.linalg import qr

    if not array.size:
        return np.zeros((len(array), 0)), np.zeros((0, array.shape[1]))
    heaviest = np.argsort(-np.abs(array).max(axis=1), kind="stable")
    basis, root, order = qr(array[heaviest], mode="economic", pivoting=True)
    return basis[np.argsort(heaviest)], root[:, np.argsort(order)]


def _nonzero(lengths: Vector) -> Vector:
    return np.where(lengths > 0, lengths, 1.0)
