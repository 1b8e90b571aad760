"""The graph of which agents communicate."""

from pathlib import Path

import numpy as np
from scipy import sparse

from harness import InputError, Random, Sparse, read_table

_RANDOM_DEGREE = 2.0  # extra edges for each agent, beyond the tree that connects them


def build_graph(kind: str | Path, agents: int | None, default: int, rng: Random) -> Sparse:
    """The symmetric 0/1 adjacency matrix. A lone agent is its own neighbour."""
    from scipy.sparse.csgraph import connected_components

    count = agents or default
    if isinstance(kind, Path):
        edges = _read_edges(kind, agents)
        count = agents or int(edges.max()) + 1
    elif kind == "ring":
        edges = np.column_stack([np.arange(count), np.roll(np.arange(count), 1)])
    elif kind == "complete":
        edges = np.column_stack(np.triu_indices(count, 1))
    else:
        order = rng.permutation(count)
        tree = np.column_stack([order[1:], order[rng.integers(np.arange(1, count))]])
        edges = np.vstack([tree, rng.integers(count, size=(round(_RANDOM_DEGREE * count / 2), 2))])
    edges = edges[edges[:, 0] != edges[:, 1]] if count > 1 else np.zeros((1, 2), int)
    graph = sparse.csr_array((np.ones(len(edges)), edges.T), shape=(count, count))
    graph = ((graph + graph.T) > 0).astype(float).tocsr()
    parts, part_of = connected_components(graph)
    if parts > 1:
        stranded = np.flatnonzero(part_of != part_of[0])[0]
        cause = (
            f"the graph is disconnected: agent 0 cannot reach agent {stranded} (counting from 0)"
        )
        raise InputError(f"{cause}; add an edge")
    return graph


def _read_edges(path: Path, agents: int | None) -> np.ndarray:
    """Agents count from 0, or from 1 where there is no 0."""
    table = read_table(path).matrix()
    if table.shape[1] != 2 or np.any(table % 1) or table.min() < 0:
        raise InputError("an edge list has two agent numbers on each line", path)
    table -= table.min() > 0 and (agents is None or table.max() == agents)
    if table.max() >= (agents or 2 * len(table) + 1):
        limit = f"agents={agents}" if agents else "so few edges leave the graph disconnected"
        raise InputError(f"it names agent {table.max():.0f}, but {limit}", path)
    return table.astype(int)
