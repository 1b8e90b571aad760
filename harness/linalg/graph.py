"""A matrix as a bipartite graph: its connected components, and Curtis and Reid's scaling.

The nodes are the rows and then the columns, and each nonzero is an edge. The entries may be
partitioned among ranks.
"""

import math
from typing import Any

import numpy as np

from harness.core.jit import kernel
from harness.core.vectors import Array, Vector
from harness.linalg.operators import SparseMatrix

_SETTLED = 1e-4  # the sum of squares that is left to correct, in natural logarithms
_LONGEST_LOG = 28.0  # about 1e12


def blocks_of(matrix: SparseMatrix) -> tuple[Array, int]:
    """The connected component (block) that each node lies in, and how many there are."""
    team, parents = matrix.team, np.arange(sum(matrix.shape))
    _link_entries(*matrix.parts, parents)
    for rank in range(team.size if team.size > 1 else 0):
        _link_all(
            parents, team.add(parents.astype(np.float64) * (rank == team.rank)).astype(np.int64)
        )
    return _numbered(parents)


def curtis_reid(matrix: SparseMatrix, steps: int) -> Vector:
    """The logarithm of each node's scale, by CG on the normal equations."""
    parts, add = matrix.parts, matrix.team.add
    residual, entries = add(_log_sums(*parts, sum(matrix.shape)))
    entries = np.maximum(entries, 1.0)
    logs, direction = np.zeros(entries.size), residual / entries
    weight, image = float(residual.dot(direction)), np.empty(logs.size)
    for _ in range(steps):
        if not weight > _SETTLED:
            break
        _neighbours_sums(*parts, direction, image)
        weight = _step(logs, residual, direction, add(image), entries, weight)
    return np.minimum(np.maximum(logs, -_LONGEST_LOG), _LONGEST_LOG)


@kernel(allocates=False)
def _link_entries(starts: Array, columns: Array, values: Vector, parents: Array) -> None:
    count = starts.size - 1
    for i in range(count):
        for k in range(starts[i], starts[i + 1]):
            if values[k] != 0.0:
                one, other = _root(parents, i), _root(parents, count + np.int64(columns[k]))
                parents[max(one, other)] = min(one, other)


@kernel(allocates=False)
def _link_all(parents: Array, partners: Array) -> None:
    for node in range(parents.size):
        one, other = _root(parents, node), _root(parents, partners[node])
        parents[max(one, other)] = min(one, other)


@kernel
def _numbered(parents: Array) -> tuple[Array, int]:
    blocks, found = np.empty(parents.size, np.int64), 0
    for node in range(parents.size):
        is_root = parents[node] == node
        blocks[node] = found if is_root else blocks[parents[node]]
        found += is_root
    return blocks, found


@kernel(allocates=False)
def _root(parents: Array, node: Any) -> int:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


@kernel
def _log_sums(starts: Array, columns: Array, values: Vector, nodes: int) -> Array:
    """For each node, minus the sum of its entries' logarithms; and below, their number."""
    count, sums = starts.size - 1, np.zeros((2, nodes))
    for i in range(count):
        for k in range(starts[i], starts[i + 1]):
            if values[k] != 0.0:
                size_log = math.log(abs(values[k]))
                for node in (i, count + np.int64(columns[k])):
                    sums[0, node] -= size_log
                    sums[1, node] += 1
    return sums


@kernel(allocates=False)
def _neighbours_sums(
    starts: Array, columns: Array, values: Vector, levels: Vector, sums: Vector
) -> None:
    count = starts.size - 1
    across, down = levels[count:], sums[count:]
    for j in range(down.size):
        down[j] = 0.0
    for i in range(count):
        own, total = levels[i], 0.0
        for k in range(starts[i], starts[i + 1]):
            if values[k] != 0.0:
                total += across[columns[k]]
                down[columns[k]] += own
        sums[i] = total


@kernel(allocates=False)
def _step(
    logs: Vector, residual: Vector, direction: Vector, image: Vector, entries: Vector, weight: float
) -> float:
    curvature = new_weight = 0.0
    for node in range(logs.size):
        image[node] += entries[node] * direction[node]
        curvature += direction[node] * image[node]
    length = weight / curvature
    for node in range(logs.size):
        logs[node] += length * direction[node]
        residual[node] -= length * image[node]
        new_weight += residual[node] ** 2 / entries[node]
    for node in range(logs.size):
        direction[node] = residual[node] / entries[node] + new_weight / weight * direction[node]
    return new_weight
