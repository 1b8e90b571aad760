"""A left-looking supernodal LDLᵀ without pivoting, and solves with it.

The matrix is a diagonal, entries below it, and a weighted sum of sparse outer products. The last
is how the normal equations are formed without ever being stored. Indices are unsigned, which
spares each access the test for negatives.

Why not a library: CHOLMOD's supernodal part is GPL, and qdldl and rslab are slower on large LPs.
"""

import numpy as np

from harness.core.capacity import require_memory
from harness.core.jit import kernel
from harness.core.vectors import Array, Vector
from harness.linalg.ldl.atomics import give_way, increment, observe
from harness.linalg.ldl.blas import dgemm
from harness.linalg.ldl.ordering import Graph
from harness.linalg.ldl.pivots import is_lost, replacement
from harness.linalg.ldl.schedule import Schedule
from harness.linalg.ldl.symbolic import WIDEST, Supernodes, Tree
from harness.parallel.threads import on_each_thread, thread_count

_BLAS_FROM = 600  # multiply-adds; in fewer, calling BLAS costs more than it saves
_STRIP = 16  # columns that plain loops factorise between BLAS's updates
# A supernode of so few columns, or rows, is solved with in place, and not as a dense block.
_NARROW, _SHORT = 2, 16
# BLAS's one-letter arguments, in every byte of a word so that the byte order does not matter.
_NO_TRANSPOSE, _TRANSPOSE = (int.from_bytes(letter * 4) for letter in (b"N", b"T"))

Parts = tuple[Array, ...]


class Supernodal:
    def __init__(self, graph: Graph, tree: Tree) -> None:
        self._shape = tuple(shape := Supernodes.of(graph, tree))
        require_memory(
            8.0 * shape.value_starts[-1], "the factorisation", "use a first-order method"
        )
        self._schedule = tuple(schedule := Schedule.of(shape, threads := thread_count()))
        is_shared = schedule.task_starts.size > 2
        self._scratch = [_scratch_for(self._shape) for _ in range(threads if is_shared else 1)]
        self._values = np.empty(shape.value_starts[-1])
        self._pivots, self._work = np.empty((2, tree.order.size))

    def factor(
        self, diagonal: Vector, entries: Parts, products: Parts, weights: Vector, floor: float
    ) -> int:
        progress, matrix = np.zeros(self._shape[0].size, np.int32), (entries, products, weights)
        call = self._shape, self._schedule, progress, diagonal, *matrix, floor
        if len(self._scratch) == 1:
            return _factorise(*call, self._values, self._pivots, self._scratch[0])
        return sum(
            on_each_thread(
                lambda k, _: _factorise(*call, self._values, self._pivots, self._scratch[k])
            )
        )

    def substitute(self, x: Vector) -> None:
        _substitute(self._shape, self._values, self._pivots, x, self._work)


def _scratch_for(shape: Parts) -> Parts:
    """The work space of one thread in `_factorise`."""
    tallest = int(np.diff(shape[1]).max(initial=0))
    widest = min(tallest, WIDEST)
    indices = np.empty(shape[4].size, np.uint32), np.empty(tallest, np.uint32)
    blocks = np.empty(tallest * widest), np.empty(widest * widest), np.empty(widest)
    return *indices, *blocks, np.empty(12, np.int32), np.array([1.0, 0.0, -1.0])


@kernel(allocates=False)
def _factorise(
    shape: Parts,
    schedule: Parts,
    progress: Array,
    diagonal: Vector,
    entries: Parts,
    products: Parts,
    weights: Vector,
    floor: float,
    values: Vector,
    pivots: Vector,
    scratch: Parts,
) -> int:
    """Fill `values` with L and `pivots` with D. Returns the number of pivots that were lost.

    Any number of threads may make the same call, and get the same factors as one would. They share
    `progress`, zeros at first: a flag for each finished supernode, then the count of tasks taken.
    """
    firsts, row_starts, rows, value_starts, _ = shape
    order, task_starts, update_starts, sources, reached = schedule
    places, targets, work, scaled, given, words, numbers = scratch
    count, call, lost = firsts.size - 1, (words, numbers), 0
    task = increment(progress, count)
    while task < task_starts.size - 1:
        for s in order[task_starts[task] : task_starts[task + 1]]:
            first, width = firsts[s], firsts[s + 1] - firsts[s]
            own = rows[row_starts[s] : row_starts[s + 1]]
            block, height = values[value_starts[s] : value_starts[s + 1]], own.size
            for k in range(height):
                places[own[k]] = k
            for k in range(block.size):
                block[k] = 0.0
            for k in range(width):
                column = block[k * height : (k + 1) * height]
                _assemble(first + k, entries, products, weights, places, column)
                column[k] += diagonal[first + k]
                given[k] = column[k]
            for update in range(update_starts[s], update_starts[s + 1]):
                below, at = sources[update], reached[update]
                theirs, shared = rows[at : row_starts[below + 1]], 1
                while shared < theirs.size and theirs[shared] < first + width:
                    shared += 1
                for k in range(theirs.size):
                    targets[k] = places[theirs[k]]
                while not observe(progress, below):
                    give_way()
                _update(
                    block,
                    height,
                    targets[: theirs.size],
                    shared,
                    values[value_starts[below] + at - row_starts[below] :],
                    row_starts[below + 1] - row_starts[below],
                    pivots[firsts[below] : firsts[below + 1]],
                    work,
                    scaled,
                    call,
                )
            own_pivots = pivots[first : first + width]
            lost += _eliminate(block, height, own_pivots, given, floor, scaled, call)
            increment(progress, s)
        task = increment(progress, count)
    return lost


@kernel(allocates=False)
def _assemble(
    j: int, entries: Parts, products: Parts, weights: Vector, places: Array, column: Vector
) -> None:
    starts, rows, values = entries
    for at in range(starts[j], starts[j + 1]):
        column[places[rows[at]]] += values[at]
    term_starts, members, factors, use_starts, uses, terms = products
    for use in range(use_starts[j], use_starts[j + 1]):
        factor = weights[terms[use]] * factors[uses[use]]
        if factor != 0.0:
            for at in range(uses[use], term_starts[terms[use] + np.uint32(1)]):
                column[places[members[at]]] += factor * factors[at]


@kernel(allocates=False)
def _update(
    block: Vector,
    height: int,
    targets: Array,
    shared: int,
    source: Vector,
    stride: int,
    pivots: Vector,
    work: Vector,
    scaled: Vector,
    call: Parts,
) -> None:
    """Take `source·D·source[:shared]ᵀ` from the block's rows and columns at `targets`."""
    count, depth = targets.size, pivots.size
    if depth > 2 and count * shared * depth >= _BLAS_FROM:
        _scale(source, stride, shared, pivots, scaled)
        if targets[count - 1] - targets[0] == count - 1:
            corner = block[targets[0] * (height + 1) :]
            _multiply(count, shared, depth, source, stride, scaled, corner, height, True, call)
            return
        _multiply(count, shared, depth, source, stride, scaled, work, count, False, call)
        for j in range(shared):
            column, product, to = block[targets[j] * height :], work[j * count + j :], targets[j:]
            for k in range(to.size):
                column[to[k]] += product[k]
        return
    for j in range(shared):
        column, to = block[targets[j] * height :], targets[j:]
        for c in range(0, depth - 1, 2):
            one, two = source[c * stride + j :], source[(c + 1) * stride + j :]
            first, second = one[0] * pivots[c], two[0] * pivots[c + 1]
            for k in range(to.size):
                column[to[k]] -= first * one[k] + second * two[k]
        if depth % 2:
            one = source[(depth - 1) * stride + j :]
            first = one[0] * pivots[depth - 1]
            for k in range(to.size):
                column[to[k]] -= first * one[k]


@kernel(allocates=False)
def _eliminate(
    block: Vector,
    height: int,
    pivots: Vector,
    given: Vector,
    floor: float,
    scaled: Vector,
    call: Parts,
) -> int:
    width, lost = pivots.size, 0
    for start in range(0, width, _STRIP):
        stop = min(start + _STRIP, width)
        if start:
            _scale(block[start:], height, stop - start, pivots[:start], scaled)
            corner = block[start * (height + 1) :]
            _multiply(
                height - start,
                stop - start,
                start,
                block[start:],
                height,
                scaled,
                corner,
                height,
                True,
                call,
            )
        for j in range(start, stop):
            column = block[j * height + j : (j + 1) * height]
            for c in range(start, j):
                earlier = block[c * height + j : (c + 1) * height]
                factor = earlier[0] * pivots[c]
                for k in range(column.size):
                    column[k] -= factor * earlier[k]
            pivot = column[0]
            if is_lost(pivot, given[j], floor):
                pivot = replacement(pivot, given[j], floor)
                lost += 1
            pivots[j], inverse = pivot, 1.0 / pivot
            for k in range(column.size):
                column[k] *= inverse
    return lost


@kernel(allocates=False)
def _scale(source: Vector, stride: int, count: int, pivots: Vector, out: Vector) -> None:
    for c in range(pivots.size):
        column, into, pivot = source[c * stride :], out[c * count :], pivots[c]
        for k in range(count):
            into[k] = column[k] * pivot


@kernel(allocates=False)
def _multiply(
    m: int,
    n: int,
    k: int,
    left: Vector,
    stride: int,
    right: Vector,
    out: Vector,
    out_stride: int,
    adds: bool,
    call: Parts,
) -> None:
    """`out = −left·rightᵀ`, or that added to it."""
    words, numbers = call
    words[0], words[1], words[2], words[3], words[4] = m, n, k, stride, out_stride
    words[5], words[6] = _NO_TRANSPOSE, _TRANSPOSE
    w, x = np.intp(words.ctypes.data), np.intp(numbers.ctypes.data)
    a, b, c = np.intp(left.ctypes.data), np.intp(right.ctypes.data), np.intp(out.ctypes.data)
    dgemm(
        w + 20, w + 24, w, w + 4, w + 8, x + 16, a, w + 12, b, w + 4, x + 8 * (not adds), c, w + 16
    )


@kernel(allocates=False)
def _substitute(shape: Parts, values: Vector, pivots: Vector, x: Vector, work: Vector) -> None:
    """`x ← (LDLᵀ)⁻¹x`."""
    firsts, row_starts, rows, value_starts, _ = shape
    for s in range(firsts.size - 1):
        first, width, at = firsts[s], firsts[s + 1] - firsts[s], value_starts[s]
        height = row_starts[s + 1] - row_starts[s]
        if width <= _NARROW or height <= _SHORT:
            for j in range(width):
                value, shift = x[first + j], np.uint64(at + j * height - row_starts[s])
                for k in range(np.uint64(row_starts[s] + j + 1), np.uint64(row_starts[s + 1])):
                    x[rows[k]] -= values[k + shift] * value
            continue
        own = rows[row_starts[s] : row_starts[s + 1]]
        for k in range(height):
            work[k] = x[own[k]]
        for j in range(width):
            column, rest, value = values[at + j * height + j + 1 :], work[j + 1 : height], work[j]
            for k in range(rest.size):
                rest[k] -= column[k] * value
        for k in range(height):
            x[own[k]] = work[k]
    for s in range(firsts.size - 2, -1, -1):
        first, width, at = firsts[s], firsts[s + 1] - firsts[s], value_starts[s]
        height = row_starts[s + 1] - row_starts[s]
        if width <= _NARROW or height <= _SHORT:
            for j in range(width - 1, -1, -1):
                total, shift = 0.0, np.uint64(at + j * height - row_starts[s])
                for k in range(np.uint64(row_starts[s] + j + 1), np.uint64(row_starts[s + 1])):
                    total += values[k + shift] * x[rows[k]]
                x[first + j] = x[first + j] / pivots[first + j] - total
            continue
        own = rows[row_starts[s] : row_starts[s + 1]]
        for k in range(height):
            work[k] = x[own[k]]
        for j in range(width - 1, -1, -1):
            column, rest, total = values[at + j * height + j + 1 :], work[j + 1 : height], 0.0
            for k in range(rest.size):
                total += column[k] * rest[k]
            x[first + j] = work[j] = work[j] / pivots[first + j] - total
