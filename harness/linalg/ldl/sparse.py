"""LDLᵀ of a sparse quasi-definite matrix, whose ordering and pattern are found once."""

import numpy as np

from harness.core.capacity import require_memory
from harness.core.jit import kernel
from harness.core.vectors import Array, Vector
from harness.linalg.csr import diagonal, transposed
from harness.linalg.ldl.reduction import reduction
from harness.linalg.ldl.schedule import Schedule
from harness.linalg.ldl.symbolic import Supernodes
from harness.parallel.threads import on_each_thread, thread_count

_PER_SOLVED_ENTRY = 15.0  # multiply-adds of BLAS in the time that a solve spends on one entry

Parts = tuple[Array, Array, Vector]
Products = tuple[Array, ...]


class SparseLDL:
    def __init__(self, curvature: Parts, rows: Parts) -> None:
        from harness.linalg.ldl import supernodal  # it loads numba and BLAS

        self._kernels, count, size = supernodal, rows[0].size - 1, curvature[0].size - 1
        self._base = diagonal(*curvature, size)
        by_columns = transposed(*rows, size)
        kept, graph, tree, _ = reduction(curvature[:2], rows[:2], by_columns[:2])
        counts = tree.counts.astype(float)
        self.effort = (counts @ counts / 2) / (
            _PER_SOLVED_ENTRY * (counts.sum() + 3 * rows[1].size + size + count)
        )
        """About how many solves take the time of one factorisation."""
        self._shape = tuple(shape := Supernodes.of(graph, tree))
        require_memory(
            8.0 * shape.value_starts[-1], "the factorisation", "use a first-order method"
        )
        self._schedule = tuple(schedule := Schedule.of(shape, thread_count()))
        self._is_shared = schedule.task_starts.size > 2
        threads = thread_count() if self._is_shared else 1
        self._scratch = [supernodal.scratch_for(self._shape) for _ in range(threads)]
        self._items = kept[tree.order].astype(np.uint32)
        self._whole = self._arranged = _arrange(self._items, curvature, rows, by_columns)
        self._values, self._pivots = np.empty(shape.value_starts[-1]), np.empty(kept.size)
        self._weights = np.empty(size)
        self._work, self._reduced, self._diagonal = np.empty((3, kept.size))

    def factor(self, added: Vector, active: Vector, floor: float) -> int:
        """Factorise with this added to the diagonal, and return how many pivots were replaced."""
        is_whole = np.count_nonzero(active) == active.size
        self._arranged = self._whole if is_whole else _masked(self._whole, self._items, active)
        if not _set_diagonal(added, self._base, self._items, self._weights, self._diagonal):
            raise RuntimeError("the factorisation met a zero pivot")
        call = (
            self._shape,
            self._schedule,
            np.zeros(self._shape[0].size, np.int32),
            self._diagonal,
            *self._arranged,
            self._weights,
            floor,
            self._values,
            self._pivots,
        )
        if self._is_shared:
            lost = sum(
                on_each_thread(lambda k, _: self._kernels.factorise(*call, self._scratch[k]))
            )
        else:
            lost = self._kernels.factorise(*call, self._scratch[0])
        return lost

    def substitute(self, b: Vector) -> Vector:
        (starts, members, factors, *_), x = self._arranged[1], np.empty(b.size)
        columns = self._items, starts, members, factors, self._weights
        _reduce(*columns, b, self._reduced)
        self._kernels.substitute(self._shape, self._values, self._pivots, self._reduced, self._work)
        _expand(*columns, b, self._reduced, x)
        return x


@kernel
def _arrange(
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
    use_starts, uses, terms = (
        np.zeros(items.size + 1, np.uint32),
        np.empty(total, np.uint32),
        np.empty(total, np.uint32),
    )
    room = hessian[1].size + by_rows[1].size - np.int64(total)
    starts, rows, values = (
        np.zeros(items.size + 1, np.uint32),
        np.empty(room, np.uint32),
        np.empty(room),
    )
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
def _masked(whole: tuple[Parts, Products], items: Array, active: Vector) -> tuple[Parts, Products]:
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
def _set_diagonal(added: Vector, base: Vector, items: Array, weights: Vector, out: Vector) -> bool:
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
def _reduce(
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
def _expand(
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
