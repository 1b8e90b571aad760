"""Orders of elimination that keep a symmetric matrix's factor sparse."""

import math
from typing import NamedTuple

import numpy as np

from harness.core.jit import index_of, kernel
from harness.core.vectors import Array

# A node with more than this many times √n neighbours is ordered last, as in Amestoy, Davis and
# Duff's AMD.
_CROWDED = 10.0


class Graph(NamedTuple):
    """Each node's neighbours, without itself."""

    starts: Array
    neighbours: Array


def nested_dissection(graph: Graph) -> Array:
    import pymetis

    kind = pymetis.zero_copy_dtype()
    adjacency = pymetis.CSRAdjacency(*(part.astype(kind) for part in graph))
    return np.array(pymetis.nested_dissection(adjacency)[0], np.int32)


@kernel
def minimum_degree(starts: Array, neighbours: Array) -> Array:
    """Approximate minimum degree, on the quotient graph.

    An eliminated node becomes a clique of its neighbours. Each node's list holds its cliques,
    then its other neighbours. Nodes with the same list are merged, and carry a weight.
    """
    size, top = starts.size - 1, index_of(starts[-1])
    pool = np.empty(top + top // 4 + 4 * size + 16, np.int32)
    for at in range(top):
        pool[at] = neighbours[at]
    first, stamps = np.empty(size, np.int64), np.ones(size, np.int64)  # stamp 0: a dead clique
    table = np.full((10, size + 1), -1, np.int32)
    length, cliques, weight, degree, member = table[0], table[1], table[2], table[3], table[4]
    heads, later, earlier, buckets, tail = table[5], table[6], table[7], table[8], table[9]
    order, placed, left = np.empty(size, np.int32), 0, size
    for i in range(size):
        first[i], length[i], cliques[i], tail[i] = starts[i], starts[i + 1] - starts[i], 0, i
        weight[i], degree[i] = 1, length[i]
        if length[i] > max(16.0, _CROWDED * math.sqrt(size)):
            left -= 1
            order[left], weight[i], length[i] = i, 0, 0
        else:
            _link(i, degree[i], heads, later, earlier)
    least, stamp, widest = 0, 2, 0
    while left > 0:
        while heads[least] < 0:
            least += 1
        pivot = heads[least]
        _unlink(pivot, least, heads, later, earlier)
        if top + size > pool.size:
            pool, top = _compacted(pool, first, length, size)
        left -= weight[pivot]
        weight[pivot], start, reach = 0, top, 0  # the new clique's members get negative weights
        for k in range(cliques[pivot] + 1):
            is_own = k == cliques[pivot]
            source = pivot if is_own else pool[first[pivot] + k]
            for at in range(first[source] + k * is_own, first[source] + length[source]):
                i = pool[at]
                if weight[i] > 0:
                    reach += weight[i]
                    weight[i], pool[top] = -weight[i], i
                    top += 1
                    _unlink(i, degree[i], heads, later, earlier)
            if not is_own:
                stamps[source], length[source] = 0, 0
        for at in range(
            start, top
        ):  # each older clique's stamp counts its members outside this one
            i = pool[at]
            for k in range(first[i], first[i] + cliques[i]):
                clique = pool[k]
                if stamps[clique] >= stamp:
                    stamps[clique] += weight[i]
                elif stamps[clique] != 0:
                    stamps[clique] = stamp + degree[clique] + weight[i]
        for at in range(start, top):
            i = pool[at]
            outside, key = _prune(i, pivot, pool, first, length, cliques, weight, stamps, stamp)
            if outside == 0:  # it has no other neighbours, and goes with the pivot
                reach, left = reach + weight[i], left + weight[i]
                member[tail[pivot]], tail[pivot], weight[i], length[i] = i, tail[i], 0, 0
            else:
                degree[i], earlier[i] = min(degree[i], outside), key % size
                later[i], buckets[earlier[i]] = buckets[earlier[i]], i
        widest = max(widest, reach)
        stamp += widest + 1
        for at in range(start, top):
            if weight[pool[at]] < 0:
                key = earlier[pool[at]]
                stamp = _merge_alike(buckets[key], pool, first, table, stamps, stamp)
                buckets[key] = -1
        kept = start
        for at in range(start, top):
            i = pool[at]
            if weight[i] < 0:
                weight[i], pool[kept] = -weight[i], i
                kept += 1
                degree[i] = min(degree[i] + reach, left) - weight[i]
                least = min(least, degree[i])
                _link(i, degree[i], heads, later, earlier)
        first[pivot], length[pivot], degree[pivot], top = start, kept - start, reach, kept
        while pivot >= 0:
            order[placed], pivot = pivot, member[pivot]
            placed += 1
    return order


@kernel(allocates=False)
def _link(node: int, degree: int, heads: Array, later: Array, earlier: Array) -> None:
    later[node], earlier[node] = heads[degree], -1
    earlier[heads[degree]] = node  # for an empty list, in the spare last place
    heads[degree] = node


@kernel(allocates=False)
def _unlink(node: int, degree: int, heads: Array, later: Array, earlier: Array) -> None:
    earlier[later[node]] = earlier[node]
    if earlier[node] >= 0:
        later[earlier[node]] = later[node]
    else:
        heads[degree] = later[node]


@kernel
def _compacted(pool: Array, first: Array, length: Array, size: int) -> tuple[Array, int]:
    fresh, top = np.empty(pool.size + size, np.int32), 0
    for i in range(size):
        for k in range(length[i]):
            fresh[top + k] = pool[first[i] + k]
        first[i] = top
        top += length[i]
    return fresh, top


@kernel(allocates=False)
def _prune(
    i: int,
    pivot: int,
    pool: Array,
    first: Array,
    length: Array,
    cliques: Array,
    weight: Array,
    stamps: Array,
    stamp: int,
) -> tuple[int, int]:
    """Put the pivot's clique in the node's list, for all that it covers. Returns the weight of
    the neighbours outside it, and a hash of the list."""
    start = to = first[i]
    outside = key = 0
    for at in range(start, start + cliques[i]):
        clique = pool[at]
        if stamps[clique] > stamp:
            outside, key, pool[to] = outside + stamps[clique] - stamp, key + clique, clique
            to += 1
        else:
            stamps[clique], length[clique] = 0, 0
    middle = to
    for at in range(start + cliques[i], start + length[i]):
        other = pool[at]
        if weight[other] > 0:
            outside, key, pool[to] = outside + weight[other], key + other, other
            to += 1
    pool[to] = pool[middle]
    pool[middle] = pool[start]
    pool[start], cliques[i], length[i] = pivot, middle - start + 1, to - start + 1
    return outside, key


@kernel(allocates=False)
def _merge_alike(i: int, pool: Array, first: Array, table: Array, stamps: Array, stamp: int) -> int:
    """Among the nodes of one hash, from i on. Returns the next unused stamp."""
    length, cliques, weight, member = table[0], table[1], table[2], table[4]
    later, tail = table[6], table[9]
    while i >= 0 and later[i] >= 0:
        for at in range(first[i] + 1, first[i] + length[i]):
            stamps[pool[at]] = stamp
        before, j = i, later[i]
        while j >= 0:
            alike, at = length[j] == length[i] and cliques[j] == cliques[i], first[j] + 1
            while alike and at < first[j] + length[j]:
                alike, at = stamps[pool[at]] == stamp, at + 1
            if alike:
                weight[i] += weight[j]
                member[tail[i]], tail[i], weight[j], length[j] = j, tail[j], 0, 0
                later[before] = later[j]
            else:
                before = j
            j = later[j]
        i, stamp = later[i], stamp + 1
    return stamp
