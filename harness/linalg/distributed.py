"""A sparse matrix whose nonzeros are partitioned among MPI ranks.

Its vectors are whole on each rank.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

from harness.core.vectors import Sparse, Vector
from harness.linalg.operators import Operator, SparseMatrix
from harness.parallel.team import Team

# Relative to a rank's nonzeros: so much imbalance costs less than sharing every row sum.
_LONG_ROW = 0.1


class SharedMatrix(SparseMatrix):
    """A sparse matrix whose nonzeros are partitioned among MPI ranks.

    Every rank must ask for each product, and gets the whole result.

    Parameters
    ----------
    own : sparse array
        A matrix of the whole shape, with this rank's entries only.
    team : Team
        The ranks.
    rows : slice or None
        The rows that this rank alone holds, or None if some row is split between two ranks.
    """

    def __init__(self, own: Sparse, team: Team, rows: slice | None) -> None:
        super().__init__(own)
        self.team, self.own_rows = team, rows
        """The rows that this rank alone holds; None where some row lies on two."""

    @classmethod
    def part_of(
        cls, whole: SparseMatrix, team: Team, rank: int, whole_rows: bool = False
    ) -> "SharedMatrix":
        """Take that rank's contiguous range of the nonzeros.

        A very long row is split, unless `whole_rows`.
        """
        csr, rows = whole.csr, None
        first, stop = (csr.nnz * k // team.size for k in (rank, rank + 1))
        if whole_rows or np.diff(csr.indptr).max(initial=0) <= _LONG_ROW * csr.nnz / team.size:
            top, bottom = map(int, np.searchsorted(csr.indptr, [first, stop]))
            rows = slice(top, bottom if rank + 1 < team.size else csr.shape[0])
            first, stop = int(csr.indptr[rows.start]), int(csr.indptr[rows.stop])
        entries = (csr.data[first:stop].copy(), csr.indices[first:stop].copy())
        starts = np.clip(csr.indptr, first, stop) - first
        return cls(sparse.csr_array((*entries, starts), shape=csr.shape), team, rows)

    @classmethod
    def stacked(cls, own: SparseMatrix, team: Team) -> "SharedMatrix":
        """Build it from each rank's own rows, stacked in the order of the ranks."""
        counts, csr = team.everyone(own.shape[0]), own.csr
        above, below = sum(counts[: team.rank]), sum(counts[team.rank + 1 :])
        parts = (csr.data, csr.indices, np.pad(csr.indptr, (above, below), "edge"))
        whole = sparse.csr_array(parts, shape=(sum(counts), own.shape[1]))
        return cls(whole, team, slice(above, above + own.shape[0]))

    def local(self) -> SparseMatrix:
        """Return `own_rows` as a matrix by themselves, without a copy."""
        assert self.own_rows
        csr, starts = self.csr, self.csr.indptr[self.own_rows.start : self.own_rows.stop + 1]
        shape = (starts.size - 1, self.shape[1])
        return SparseMatrix(sparse.csr_array((csr.data, csr.indices, starts), shape=shape))

    def apply(self, x: Vector) -> Vector:
        return self.team.add(super().apply(x))

    def adjoint(self, y: Vector) -> Vector:
        return self.team.add(super().adjoint(y))

    def as_sparse(self) -> None:  # type: ignore[override]
        return None

    def tuned(self) -> Operator:
        return self

    def product_cost(self) -> float:
        return 0.0  # it differs among the ranks, which must all choose alike

    def gram_cost(self) -> float:
        return math.inf

    def gram_product(self, weights: Vector) -> Callable[[Vector], Vector]:
        return Operator.gram_product(self, weights)

    def gram_diagonal(self, weights: Vector) -> Vector:
        return self.team.add(super().gram_diagonal(weights))

    def squared_row_lengths(self) -> Vector:
        return self.team.add(super().squared_row_lengths())

    def with_values(self, values: Vector) -> "SharedMatrix":
        return SharedMatrix(super().with_values(values).csr, self.team, self.own_rows)
