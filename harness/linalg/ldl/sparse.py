"""LDLᵀ of a sparse quasi-definite matrix, whose ordering and pattern are found once."""

from typing import TYPE_CHECKING

import numpy as np

from harness.core.vectors import Vector
from harness.linalg.csr import Parts, diagonal, transposed
from harness.linalg.ldl.arrangement import arrange, expand, masked, reduce, set_diagonal
from harness.linalg.ldl.reduction import reduction
from harness.linalg.ldl.simplicial import Simplicial

if TYPE_CHECKING:
    from harness.linalg.ldl.supernodal import Supernodal

_PER_SOLVED_ENTRY = 15.0  # multiply-adds of BLAS in the time that a solve spends on one entry
# Multiply-adds for each column of the factor, up to which supernodes do not pay for themselves.
_SIMPLICIAL_UP_TO = 300.0


class SparseLDL:
    def __init__(self, curvature: Parts, rows: Parts) -> None:
        count, size = rows[0].size - 1, curvature[0].size - 1
        self._base = diagonal(*curvature, size)
        by_columns = transposed(*rows, size)
        kept, graph, tree, _ = reduction(curvature[:2], rows[:2], by_columns[:2])
        counts = tree.counts.astype(float)
        work = counts.dot(counts) / 2
        self.effort = work / (_PER_SOLVED_ENTRY * (counts.sum() + 3 * rows[1].size + size + count))
        """About how many solves take the time of one factorisation."""
        if work <= _SIMPLICIAL_UP_TO * kept.size:
            self._factors: Simplicial | Supernodal = Simplicial(graph, tree)
        else:
            from harness.linalg.ldl import supernodal  # it loads numba and BLAS

            self._factors = supernodal.Supernodal(graph, tree)
        self._items = kept[tree.order].astype(np.uint32)
        self._whole = arrange(self._items, curvature, rows, by_columns)
        self._weights = np.empty(size)
        self._reduced, self._diagonal = np.empty((2, kept.size))

    def factor(self, added: Vector, active: Vector, floor: float) -> int:
        """Factorise with this added to the diagonal, and return how many pivots were replaced."""
        is_whole = np.count_nonzero(active) == active.size
        entries, products = self._whole if is_whole else masked(self._whole, self._items, active)
        self._eliminated = self._items, products[0], products[1], products[2], self._weights
        if not set_diagonal(added, self._base, self._items, self._weights, self._diagonal):
            raise RuntimeError("the factorisation met a zero pivot")
        return self._factors.factor(self._diagonal, entries, products, self._weights, floor)

    def substitute(self, b: Vector) -> Vector:
        reduce(*self._eliminated, b, self._reduced)
        self._factors.substitute(self._reduced)
        expand(*self._eliminated, b, self._reduced, x := np.empty(b.size))
        return x
