"""Which variables to eliminate from a KKT matrix first, and in what order to take the rest.

Eliminating none leaves the whole matrix, and eliminating all leaves the normal equations. A dense
column, or one that the Hessian links to others, always stays.
"""

import math
from typing import NamedTuple

import numpy as np

from harness.core.jit import kernel
from harness.core.vectors import Array
from harness.linalg.ldl.minimum_degree import minimum_degree
from harness.linalg.ldl.ordering import Graph, nested_dissection
from harness.linalg.ldl.symbolic import Tree

Pattern = tuple[Array, Array]
"""A sparse matrix's row starts and columns."""

# In multiply-adds of BLAS, for one factorisation and its solves; timed on Netlib's programs.
# For each entry of the factor, and for each term of the normal equations.
_PER_ENTRY, _PER_PRODUCT = 120.0, 12.0
# Per edge of the graph: the work above which another analysis pays for itself in some 25 steps.
_WORTH_REORDERING, _WORTH_DISSECTING = 600.0, 4000.0
# Terms of the normal equations for each entry of A, above which they are not considered.
_MOST_PRODUCTS = 300
# A dense column is longer than both of these multiples: of the mean length, and of √rows.
_DENSE_TIMES_USUAL, _DENSE_TIMES_ROOT = 8.0, 3.0


class Reduction(NamedTuple):
    kept: Array
    """The variables, and then the rows, that stay in the matrix."""
    graph: Graph
    tree: Tree
    work: float


def reduction(hessian: Pattern, by_rows: Pattern, by_columns: Pattern) -> Reduction:
    """Choose the elimination of least predicted work, among those that are worth analysing."""
    size, count = by_columns[0].size - 1, by_rows[0].size - 1
    lengths, entries = np.diff(by_columns[0]).astype(float), float(by_rows[0][-1])
    densest = max(_DENSE_TIMES_USUAL * entries / max(size, 1), _DENSE_TIMES_ROOT * math.sqrt(count))
    simple = (lengths <= densest) & _is_diagonal(*hessian)
    products = float(lengths[simple] @ lengths[simple]) / 2

    def ordered(eliminated: Array, extra: float) -> Reduction:
        kept, *graph = _graph(*hessian, *by_rows, *by_columns, eliminated)
        return _predicted(kept, Graph(*graph), minimum_degree(*graph), extra)

    choices = [(np.zeros(size, np.bool_), 0.0)]
    if simple.any() and products <= _MOST_PRODUCTS * entries:
        choices.insert(count > 2 * size, (simple, _PER_PRODUCT * products))
    best, extra = ordered(*choices[0]), choices[0][1]
    edges = 2 * entries + size + choices[-1][1] / _PER_PRODUCT
    for choice in choices[1:] if best.work > _WORTH_REORDERING * edges else ():
        if (other := ordered(*choice)).work < best.work:
            best, extra = other, choice[1]
    if best.work > _WORTH_DISSECTING * (best.graph.neighbours.size + 5 * best.kept.size):
        dissected = _predicted(best.kept, best.graph, nested_dissection(best.graph), extra)
        best = min(best, dissected, key=lambda each: each.work)
    return best


def _predicted(kept: Array, graph: Graph, order: Array, extra: float) -> Reduction:
    tree = Tree.of(graph, order)
    counts = tree.counts.astype(float)
    return Reduction(kept, graph, tree, extra + float(counts @ (counts / 2 + _PER_ENTRY)))


@kernel
def _is_diagonal(starts: Array, columns: Array) -> Array:
    out = np.ones(starts.size - 1, np.bool_)
    for j in range(out.size):
        for at in range(starts[j], starts[j + 1]):
            out[j] &= columns[at] == j
    return out


@kernel
def _graph(
    q_starts: Array,
    q_columns: Array,
    starts: Array,
    columns: Array,
    column_starts: Array,
    rows: Array,
    eliminated: Array,
) -> tuple[Array, Array, Array]:
    size, count = eliminated.size, starts.size - 1
    nodes, kept, total = np.empty(size, np.int32), np.empty(size + count, np.int32), 0
    for j in range(size + count):
        if j >= size or not eliminated[j]:
            kept[total] = j
            if j < size:
                nodes[j] = total
            total += 1
    first_row, top = total - count, 0
    out = np.empty(2 * (np.int64(starts[count]) + q_starts[size]) + 2 * total, np.int32)
    out_starts, seen = np.zeros(total + 1, np.int64), np.full(total, -1, np.int32)
    for node in range(total):
        if top + total > out.size:
            out = np.concatenate((out, np.empty(out.size, np.int32)))
        seen[node], item = node, kept[node]
        if item < size:
            for at in range(q_starts[item], q_starts[item + 1]):
                if q_columns[at] != item:
                    top = _add(out, top, seen, node, nodes[q_columns[at]])
            for at in range(column_starts[item], column_starts[item + 1]):
                top = _add(out, top, seen, node, first_row + rows[at])
        else:
            for at in range(starts[item - size], starts[item - size + 1]):
                j = columns[at]
                if not eliminated[j]:
                    top = _add(out, top, seen, node, nodes[j])
                    continue
                for other in range(column_starts[j], column_starts[j + 1]):
                    top = _add(out, top, seen, node, first_row + rows[other])
        out_starts[node + 1] = top
    return kept[:total], out_starts, out[:top]


@kernel(allocates=False)
def _add(out: Array, top: int, seen: Array, node: int, other: int) -> int:
    out[top] = other
    is_new, seen[other] = seen[other] != node, node
    return top + is_new
