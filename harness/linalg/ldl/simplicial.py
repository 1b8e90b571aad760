"""A left-looking LDLᵀ that takes one column at a time, for factors whose columns are short.

There a supernode's bookkeeping would take several times as long as its arithmetic.
"""

import numpy as np

from harness.core.jit import index_of, kernel
from harness.core.vectors import Array, Vector
from harness.linalg.csr import Parts
from harness.linalg.ldl.arrangement import Products
from harness.linalg.ldl.ordering import Graph
from harness.linalg.ldl.pivots import is_lost, replacement
from harness.linalg.ldl.symbolic import Tree


class Simplicial:
    """L is stored as `Products`, since its columns update later ones as eliminated columns do."""

    def __init__(self, graph: Graph, tree: Tree) -> None:
        self._lower = _pattern(*graph, *tree)
        self._weights, self._work = np.zeros((2, tree.order.size))
        self._solving = self._lower[0], self._lower[1], self._lower[2], self._weights

    def factor(
        self, diagonal: Vector, entries: Parts, products: Products, weights: Vector, floor: float
    ) -> int:
        own = self._lower, self._weights, self._work
        return _factorise(diagonal, entries, products, weights, floor, *own)

    def substitute(self, x: Vector) -> None:
        _substitute(*self._solving, x)


@kernel
def _pattern(
    graph_starts: Array, neighbours: Array, order: Array, parents: Array, counts: Array
) -> Products:
    size = order.size
    starts, use_starts = np.zeros(size + 1, np.uint32), np.zeros(size + 1, np.uint32)
    ends, places, seen = starts.copy(), starts.copy(), starts.copy()
    for j in range(size):
        starts[j + 1] = ends[j + 1] = starts[j] + counts[j] - 1
        places[order[j]] = j
    rows, used = np.empty(starts[size], np.uint32), 0
    uses, columns = rows.copy(), rows.copy()
    for i in range(size):  # row i lies in each column on the ways from its entries up to i
        seen[i] = i
        for at in range(graph_starts[order[i]], graph_starts[order[i] + 1]):
            j = index_of(places[neighbours[at]])
            while j < i and seen[j] != i:
                rows[ends[j]] = i
                seen[j] = i
                uses[used] = ends[j]
                columns[used] = j
                ends[j] += 1
                used, j = used + 1, index_of(parents[j])
        use_starts[i + 1] = used
    return starts, rows, np.empty(used), use_starts, uses, columns


@kernel(allocates=False)
def _factorise(
    diagonal: Vector,
    entries: Parts,
    products: Products,
    weights: Vector,
    floor: float,
    lower: Products,
    own_weights: Vector,
    work: Vector,
) -> int:
    """Fill in L, and −D as its columns' weights. Returns the number of lost pivots."""
    starts, rows, values, use_starts, uses, columns = lower
    term_starts, members, factors, term_use_starts, term_uses, terms = products
    lost, one = 0, np.uint32(1)
    for j in range(diagonal.size):
        for at in range(entries[0][j], entries[0][j + 1]):
            work[entries[1][at]] += entries[2][at]
        for use in range(term_use_starts[j], term_use_starts[j + 1]):
            factor = weights[terms[use]] * factors[term_uses[use]]
            if factor != 0.0:
                for at in range(term_uses[use], term_starts[terms[use] + one]):
                    work[members[at]] += factor * factors[at]
        given = work[j] = work[j] + diagonal[j]
        for use in range(use_starts[j], use_starts[j + 1]):
            factor = own_weights[columns[use]] * values[uses[use]]
            for at in range(uses[use], starts[columns[use] + one]):
                work[rows[at]] += factor * values[at]
        pivot, work[j] = work[j], 0.0
        if is_lost(pivot, given, floor):
            pivot = replacement(pivot, given, floor)
            lost += 1
        own_weights[j], inverse = -pivot, 1.0 / pivot
        for at in range(starts[j], starts[j + 1]):
            values[at], work[rows[at]] = work[rows[at]] * inverse, 0.0
    return lost


@kernel(allocates=False)
def _substitute(starts: Array, rows: Array, values: Vector, weights: Vector, x: Vector) -> None:
    for j in range(x.size):
        value = x[j]
        for at in range(starts[j], starts[j + 1]):
            x[rows[at]] -= values[at] * value
        x[j] = -value / weights[j]
    for back in range(x.size):
        i, total = np.uint64(x.size - 1 - back), 0.0
        for at in range(starts[i], starts[i + np.uint64(1)]):
            total += values[at] * x[rows[at]]
        x[i] -= total
