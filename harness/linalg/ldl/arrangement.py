"""A KKT matrix in the order of its factor, with some variables eliminated; and the way back."""

import numpy as np

from harness.core.jit import kernel
from harness.core.vectors import Array, Vector
from harness.linalg.csr import Parts

Products = tuple[Array, ...]
"""Sparse columns, whose weighted outer products are added to a matrix: their starts, rising rows
and values; then for each row, where its list starts, and the places and columns of its entries.
"""


@kernel
def arrange(
    items: Array, hessian: Parts, by_rows: Parts, by_columns: Parts
) -> tuple[Parts, Products]:
    """In the factor's order: the entries below the diagonal, and the eliminated columns.

    Those are listed by rising rows, and each row has its places in them.
    """
    size = hessian[0].size - 1
    places = np.full(size + by_rows[0].size - 1, -1, np.int64)
    for k in range(items.size):
        places[items[k]] = k
    term_starts = np.zeros(size + 1, np.uint32)
    for j in range(size):
        term_starts[j + 1] = term_starts[j] + (places[j] < 0) * (
            by_columns[0][j + 1] - by_columns[0][j]
        )
    total, ends = term_starts[size], term_starts.copy()
    members, factors = np.empty(total, np.uint32), np.empty(total)
    use_starts = np.zeros(items.size + 1, np.uint32)
    uses = np.empty(total, np.uint32)
    terms = np.empty(total, np.uint32)
    room = hessian[1].size + by_rows[1].size - np.int64(total)
    starts = np.zeros(items.size + 1, np.uint32)
    rows = np.empty(room, np.uint32)
    values = np.empty(room)
    top = used = 0
    for k in range(items.size):
        item = np.int64(items[k])
        for part in range(2 if item < size else 1):
            source = by_rows if item >= size else by_columns if part else hessian
            line = item - size * (item >= size)
            for at in range(source[0][line], source[0][line + 1]):
                other = source[1][at] + size * part
                if places[other] > k:
                    rows[top], values[top] = places[other], source[2][at]
                    top += 1
                elif places[other] < 0:
                    uses[used], terms[used] = ends[other], other
                    members[ends[other]], factors[ends[other]] = k, source[2][at]
                    ends[other] += 1
                    used += 1
        starts[k + 1], use_starts[k + 1] = top, used
    return (starts, rows[:top], values[:top]), (
        term_starts,
        members,
        factors,
        use_starts,
        uses,
        terms,
    )


@kernel
def masked(whole: tuple[Parts, Products], items: Array, active: Vector) -> tuple[Parts, Products]:
    (starts, rows, values), (term_starts, members, factors, use_starts, uses, terms) = whole
    size, shares = term_starts.size - 1, np.ones(items.size)
    for k in range(items.size):
        if items[k] >= size:
            shares[k] = active[items[k] - size]
    values, factors = values.copy(), factors.copy()
    for k in range(items.size):
        for at in range(starts[k], starts[k + 1]):
            values[at] *= shares[k] * shares[rows[at]]
    for at in range(factors.size):
        factors[at] *= shares[members[at]]
    return (starts, rows, values), (term_starts, members, factors, use_starts, uses, terms)


@kernel(allocates=False)
def set_diagonal(added: Vector, base: Vector, items: Array, weights: Vector, out: Vector) -> bool:
    """Fill in the diagonal in the factor's order, and the eliminated columns' weights.

    Returns whether those are finite.
    """
    size, are_finite = base.size, True
    for j in range(size):
        weights[j] = -1.0 / (base[j] + added[j])
    for k in range(items.size):
        out[k] = added[items[k]]
        if items[k] < size:
            out[k] += base[items[k]]
            weights[items[k]] = 0.0
    for j in range(size):
        are_finite &= abs(weights[j]) < np.inf
    return are_finite


@kernel(allocates=False)
def reduce(
    items: Array,
    starts: Array,
    members: Array,
    factors: Vector,
    weights: Vector,
    b: Vector,
    out: Vector,
) -> None:
    for k in range(items.size):
        out[k] = b[items[k]]
    for j in range(weights.size):
        value = weights[j] * b[j]
        for at in range(starts[j], starts[j + 1]):
            out[members[at]] += factors[at] * value


@kernel(allocates=False)
def expand(
    items: Array,
    starts: Array,
    members: Array,
    factors: Vector,
    weights: Vector,
    b: Vector,
    reduced: Vector,
    out: Vector,
) -> None:
    for j in range(weights.size):
        total = -b[j]
        for at in range(starts[j], starts[j + 1]):
            total += factors[at] * reduced[members[at]]
        out[j] = weights[j] * total
    for k in range(items.size):
        out[items[k]] = reduced[k]
