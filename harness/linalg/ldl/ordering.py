"""Orders of elimination that keep a symmetric matrix's factor sparse."""

from typing import NamedTuple

import numpy as np

from harness.core.vectors import Array


class Graph(NamedTuple):
    """Each node's neighbours, without itself."""

    starts: Array
    neighbours: Array


def nested_dissection(graph: Graph) -> Array:
    import pymetis

    kind = pymetis.zero_copy_dtype()
    adjacency = pymetis.CSRAdjacency(*(part.astype(kind) for part in graph))
    return np.array(pymetis.nested_dissection(adjacency)[0], np.int32)
