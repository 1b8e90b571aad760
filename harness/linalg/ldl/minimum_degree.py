"""The approximate minimum degree ordering, on the quotient graph.

An eliminated variable becomes an element: a clique of its neighbours, stored as their list. A
variable's own list holds its elements, and then the variables next to it. Variables with the same
list are merged into a supervariable, whose weight counts them.

Amestoy, Davis and Duff, "An approximate minimum degree ordering algorithm" (1996).
"""

import math
from typing import NamedTuple

import numpy as np

from harness.core.jit import index_of, kernel
from harness.core.vectors import Array

_CROWDED = 10.0  # a variable with over this many times √n neighbours is ordered last, as in AMD
_NONE, _ABSORBED = -1, 0  # the end of a linked list; the mark of an element that is gone


class _Graph(NamedTuple):
    """For each variable or element. Its list lies in a pool that all share."""

    first: Array
    length: Array
    elements: Array
    """How many of its list are elements."""
    weight: Array
    """0 once it is eliminated or merged, and negative while it is in the pivot's element."""
    degree: Array
    mark: Array
    next_merged: Array
    last_merged: Array


class _Lists(NamedTuple):
    """The variables by degree, doubly linked. Those of the pivot's element are by hash instead."""

    by_degree: Array
    by_hash: Array
    after: Array
    before: Array
    """In a list by hash, the hash itself."""


@kernel
def minimum_degree(starts: Array, neighbours: Array) -> Array:
    size, top = starts.size - 1, index_of(starts[-1])
    pool = np.empty(top + top // 4 + 4 * size + 16, np.int32)
    for at in range(top):
        pool[at] = neighbours[at]
    table = np.full((10, size + 1), _NONE, np.int32)
    first, mark = np.empty(size, np.int64), np.ones(size, np.int64)
    graph = _Graph(first, table[0], table[1], table[2], table[3], mark, table[4], table[5])
    lists = _Lists(table[6], table[7], table[8], table[9])
    order = np.empty(size, np.int32)
    left = _start(starts, graph, lists, order)
    placed, least, stamp, widest = 0, 0, 2, 0
    while left > 0:
        while lists.by_degree[least] == _NONE:
            least += 1
        pivot = lists.by_degree[least]
        _unlink(pivot, least, lists)
        if top + size > pool.size:
            pool, top = _compacted(pool, graph, size)
        left -= graph.weight[pivot]
        count, reach = _form_element(pivot, top, pool, graph, lists)
        members = pool[top : top + count]
        _mark_outside_weights(members, pool, graph, stamp)
        eliminated = _update_lists(pivot, members, pool, graph, lists, stamp)
        reach -= eliminated
        left -= eliminated
        widest = max(widest, reach)
        stamp = _merge_supervariables(members, pool, graph, lists, stamp + widest + 1)
        count, least = _update_degrees(members, reach, left, least, graph, lists)
        graph.first[pivot] = top
        graph.length[pivot] = count
        graph.degree[pivot] = reach
        top += count
        while pivot != _NONE:
            order[placed] = pivot
            placed += 1
            pivot = graph.next_merged[pivot]
    return order


@kernel(allocates=False)
def _start(starts: Array, graph: _Graph, lists: _Lists, order: Array) -> int:
    """Put the crowded variables at the end of the order. Returns how many others there are."""
    left = order.size
    for i in range(order.size):
        graph.first[i] = starts[i]
        graph.length[i] = graph.degree[i] = starts[i + 1] - starts[i]
        graph.elements[i] = 0
        graph.weight[i] = 1
        graph.last_merged[i] = i
        if graph.length[i] > max(16.0, _CROWDED * math.sqrt(order.size)):
            left -= 1
            order[left] = i
            graph.weight[i] = graph.length[i] = 0
        else:
            _link(i, graph.degree[i], lists)
    return left


@kernel(allocates=False)
def _form_element(
    pivot: int, top: int, pool: Array, graph: _Graph, lists: _Lists
) -> tuple[int, int]:
    """From `top` on, list the pivot's neighbours, and absorb its elements.

    Returns their number and their weight.
    """
    graph.weight[pivot] = count = reach = 0
    elements = graph.elements[pivot]
    for k in range(elements + 1):  # each of its elements, and then its own variables
        source = pool[graph.first[pivot] + k] if k < elements else pivot
        start = graph.first[source] + (0 if k < elements else elements)
        for at in range(start, graph.first[source] + graph.length[source]):
            i = pool[at]
            if graph.weight[i] > 0:
                reach += graph.weight[i]
                graph.weight[i] = -graph.weight[i]
                pool[top + count] = i
                count += 1
                _unlink(i, graph.degree[i], lists)
        if k < elements:
            graph.mark[source] = _ABSORBED
            graph.length[source] = 0
    return count, reach


@kernel(allocates=False)
def _mark_outside_weights(members: Array, pool: Array, graph: _Graph, stamp: int) -> None:
    """Set each older element's mark to `stamp` plus its weight outside the new element."""
    for k in range(members.size):
        i = members[k]
        for at in range(graph.first[i], graph.first[i] + graph.elements[i]):
            element = pool[at]
            if graph.mark[element] >= stamp:
                graph.mark[element] += graph.weight[i]
            elif graph.mark[element] != _ABSORBED:
                graph.mark[element] = stamp + graph.degree[element] + graph.weight[i]


@kernel(allocates=False)
def _update_lists(
    pivot: int, members: Array, pool: Array, graph: _Graph, lists: _Lists, stamp: int
) -> int:
    """Prune each member's list, and file it by its hash.

    One with no other neighbours goes with the pivot. Returns the weight of this mass elimination.
    """
    eliminated = 0
    for k in range(members.size):
        i = members[k]
        outside, total = _prune(i, pivot, pool, graph, stamp)
        if outside == 0:
            eliminated -= graph.weight[i]
            _merge(i, pivot, graph)
        else:
            graph.degree[i] = min(graph.degree[i], outside)
            lists.before[i] = key = total % graph.first.size
            lists.after[i] = lists.by_hash[key]
            lists.by_hash[key] = i
    return eliminated


@kernel(allocates=False)
def _prune(i: int, pivot: int, pool: Array, graph: _Graph, stamp: int) -> tuple[int, int]:
    """Put the pivot's element at the head of the list, in place of all that it covers.

    Returns the weight of the neighbours outside it, and the sum of the list's other entries.
    """
    start = end = graph.first[i]
    outside = total = 0
    for at in range(start, start + graph.elements[i]):
        element = pool[at]
        if graph.mark[element] > stamp:
            outside += graph.mark[element] - stamp
            total += element
            pool[end] = element
            end += 1
        else:
            graph.mark[element] = _ABSORBED
            graph.length[element] = 0
    middle = end
    for at in range(start + graph.elements[i], start + graph.length[i]):
        other = pool[at]
        if graph.weight[other] > 0:
            outside += graph.weight[other]
            total += other
            pool[end] = other
            end += 1
    pool[end] = pool[middle]
    pool[middle] = pool[start]
    pool[start] = pivot
    graph.elements[i] = middle - start + 1
    graph.length[i] = end - start + 1
    return outside, total


@kernel(allocates=False)
def _merge_supervariables(
    members: Array, pool: Array, graph: _Graph, lists: _Lists, stamp: int
) -> int:
    """Merge the members that have the same list, and so the same hash. Returns an unused stamp."""
    for k in range(members.size):
        if graph.weight[members[k]] >= 0:
            continue
        key = lists.before[members[k]]
        i = lists.by_hash[key]
        lists.by_hash[key] = _NONE
        while i != _NONE and lists.after[i] != _NONE:
            for at in range(graph.first[i] + 1, graph.first[i] + graph.length[i]):
                graph.mark[pool[at]] = stamp
            previous, j = i, lists.after[i]
            while j != _NONE:
                if _has_marked_list(j, i, pool, graph, stamp):
                    graph.weight[i] += graph.weight[j]
                    _merge(j, i, graph)
                    lists.after[previous] = lists.after[j]
                else:
                    previous = j
                j = lists.after[j]
            i = lists.after[i]
            stamp += 1
    return stamp


@kernel(allocates=False)
def _has_marked_list(j: int, i: int, pool: Array, graph: _Graph, stamp: int) -> bool:
    """Whether j has the list of i, whose entries bear the stamp."""
    if graph.length[j] != graph.length[i] or graph.elements[j] != graph.elements[i]:
        return False
    at, end = graph.first[j] + 1, graph.first[j] + graph.length[j]
    while at < end and graph.mark[pool[at]] == stamp:
        at += 1
    return at == end


@kernel(allocates=False)
def _merge(i: int, into: int, graph: _Graph) -> None:
    graph.next_merged[graph.last_merged[into]] = i
    graph.last_merged[into] = graph.last_merged[i]
    graph.weight[i] = graph.length[i] = 0


@kernel(allocates=False)
def _update_degrees(
    members: Array, reach: int, left: int, least: int, graph: _Graph, lists: _Lists
) -> tuple[int, int]:
    """Keep the supervariables among the members. Returns their number, and the least degree."""
    count = 0
    for k in range(members.size):
        i = members[k]
        if graph.weight[i] < 0:
            graph.weight[i] = -graph.weight[i]
            graph.degree[i] = min(graph.degree[i] + reach, left) - graph.weight[i]
            least = min(least, graph.degree[i])
            _link(i, graph.degree[i], lists)
            members[count] = i
            count += 1
    return count, least


@kernel(allocates=False)
def _link(i: int, degree: int, lists: _Lists) -> None:
    head = lists.by_degree[degree]
    lists.after[i] = head
    lists.before[i] = _NONE
    lists.before[head] = i  # for an empty list, in the spare last place
    lists.by_degree[degree] = i


@kernel(allocates=False)
def _unlink(i: int, degree: int, lists: _Lists) -> None:
    lists.before[lists.after[i]] = lists.before[i]
    if lists.before[i] == _NONE:
        lists.by_degree[degree] = lists.after[i]
    else:
        lists.after[lists.before[i]] = lists.after[i]


@kernel
def _compacted(pool: Array, graph: _Graph, size: int) -> tuple[Array, int]:
    """A larger pool, without the lists that are gone; and where its free part begins."""
    fresh, top = np.empty(pool.size + size, np.int32), 0
    for i in range(size):
        for k in range(graph.length[i]):
            fresh[top + k] = pool[graph.first[i] + k]
        graph.first[i] = top
        top += graph.length[i]
    return fresh, top
