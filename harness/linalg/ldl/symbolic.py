"""The shape of a Cholesky factor, before any arithmetic: its tree, its counts, its supernodes."""

from typing import NamedTuple

import numpy as np

from harness.core.jit import kernel
from harness.core.vectors import Array
from harness.linalg.ldl.ordering import Graph

WIDEST = 128  # columns of a supernode: enough for BLAS's full speed, and its top stays in cache
# The fractions of explicit zeros that merging supernodes may add, and the width that counts as
# narrow, as in CHOLMOD.
_ZEROS, _ZEROS_IF_NARROW, _NARROW = 0.05, 0.2, 16


class Tree(NamedTuple):
    """An elimination tree, numbered so that each subtree is a run of columns."""

    order: Array
    """The node that each column stands for."""
    parents: Array
    counts: Array
    """The number of entries in each column of the factor."""

    @classmethod
    def of(cls, graph: Graph, order: Array) -> "Tree":
        return cls(*_tree(*graph, order))


class Supernodes(NamedTuple):
    """Runs of columns with the same rows. Each is one dense block, stored by columns."""

    firsts: Array
    """Each one's first column."""
    row_starts: Array
    rows: Array
    """Its own columns, then the rows below them, rising."""
    value_starts: Array
    owners: Array
    """Each column's supernode."""

    @classmethod
    def of(cls, graph: Graph, tree: Tree) -> "Supernodes":
        return cls(*_supernodes(*graph, *tree))


@kernel
def _tree(starts: Array, neighbours: Array, given: Array) -> tuple[Array, Array, Array]:
    size = given.size
    table = np.full((4, size + 1), -1, np.int32)
    places, parents, ancestors, sizes = table[0], table[1], table[2], table[3]
    for k in range(size):
        places[given[k]], sizes[k] = k, 1
    for k in range(size):  # Liu's algorithm
        for at in range(starts[given[k]], starts[given[k] + 1]):
            i = places[neighbours[at]]
            while 0 <= i < k:
                above, ancestors[i] = ancestors[i], k
                if above < 0:
                    parents[i] = k
                    sizes[k] += sizes[i]
                i = above
    # Each subtree gets its run from the end of its parent's; the roots' parent is the spare place.
    numbers, ends = np.empty(size + 1, np.int32), ancestors
    ends[size], numbers[size] = size, -1
    order = np.empty(size, np.int32)
    new_parents = np.empty(size, np.int32)
    firsts = np.empty(size, np.int32)
    for k in range(size - 1, -1, -1):
        number = numbers[k] = ends[k] = ends[parents[k]] - 1
        ends[parents[k]] -= sizes[k]
        order[number], new_parents[number] = given[k], numbers[parents[k]]
        places[given[k]], firsts[number] = number, number - sizes[k] + 1
    return order, new_parents, _counts(starts, neighbours, order, places, new_parents, firsts)


@kernel
def _counts(
    starts: Array, neighbours: Array, order: Array, places: Array, parents: Array, firsts: Array
) -> Array:
    """The factor's column counts, by Gilbert, Ng and Peyton's method, in about the time of one pass
    over the matrix.
    """
    size = order.size
    counts, table = np.zeros(size + 1, np.int64), np.full((3, size), -1, np.int32)
    latest_firsts, last_leaves, sets = table[0], table[1], table[2]
    for j in range(size):
        counts[j] += firsts[j] == j
        counts[parents[j]] -= 1
        for at in range(starts[order[j]], starts[order[j] + 1]):
            i = places[neighbours[at]]
            if i > j and firsts[j] > latest_firsts[i]:  # j is a leaf of row i's subtree
                node = root = last_leaves[i]
                latest_firsts[i], last_leaves[i] = firsts[j], j
                counts[j] += 1
                if node >= 0:
                    while sets[root] >= 0:
                        root = sets[root]
                    while node != root:
                        following = sets[node]
                        sets[node], node = root, following
                    counts[root] -= 1
        sets[j] = parents[j]
    for j in range(size):
        counts[parents[j]] += counts[j]
    return counts[:size]


@kernel
def _supernodes(
    starts: Array, neighbours: Array, order: Array, parents: Array, counts: Array
) -> tuple[Array, Array, Array, Array, Array]:
    size = order.size
    owners = np.empty(size, np.int32)
    firsts = np.empty(size + 1, np.int32)
    places = np.empty(size, np.int32)
    count = entries = 0
    for j in range(size):
        width = j - firsts[count - 1] + 1 if count else 0
        stored = width * (counts[j] - 1) + width * (width + 1) // 2
        zeros = _ZEROS_IF_NARROW if width <= _NARROW else _ZEROS
        entries += counts[j]
        if not (j and parents[j - 1] == j and width <= WIDEST and entries >= (1 - zeros) * stored):
            firsts[count], entries = j, counts[j]
            count += 1
        owners[j], places[order[j]] = count - 1, j
    firsts[count] = size
    row_starts, value_starts = np.zeros(count + 1, np.int64), np.zeros(count + 1, np.int64)
    for s in range(count):
        width = firsts[s + 1] - firsts[s]
        height = width + counts[firsts[s + 1] - 1] - 1
        row_starts[s + 1] = row_starts[s] + height
        value_starts[s + 1] = value_starts[s] + height * width
    rows = np.empty(row_starts[count], np.uint32)
    ends = row_starts.copy()
    seen = np.full(count, -1, np.int32)
    for i in range(size):  # row i lies in each supernode on the ways from its entries up to its own
        rows[ends[owners[i]]], seen[owners[i]] = i, i
        ends[owners[i]] += 1
        for at in range(starts[order[i]], starts[order[i] + 1]):
            node = np.int64(owners[min(places[neighbours[at]], i)])
            while seen[node] != i:
                rows[ends[node]], seen[node] = i, i
                ends[node] += 1
                node = np.int64(owners[parents[firsts[node + 1] - 1]])
    return firsts[: count + 1], row_starts, rows, value_starts, owners
