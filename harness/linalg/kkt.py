"""Quasi-definite systems, by a sparse LDLᵀ whose ordering and pattern are found once."""

import numpy as np

from harness.core.capacity import require_memory
from harness.core.jit import kernel
from harness.core.vectors import Array, Sparse, Vector
from harness.linalg.csr import transposed
from harness.linalg.ldl.reduction import reduction
from harness.linalg.ldl.schedule import Schedule
from harness.linalg.ldl.symbolic import Supernodes
from harness.parallel.threads import on_each_thread, thread_count

# Relative to the terms summed into a pivot: below it, the pivot is rounding alone.
_CANCELLED = 1e-14
_REFINEMENTS = 12  # at most; two or three are usual
# A refinement that leaves more than this fraction of the residual is slow; the second slow one is
# the last.
_SLOW = 0.9
_PER_SOLVED_ENTRY = 15.0  # multiply-adds of BLAS in the time that a solve spends on one entry

Parts = tuple[Array, Array, Vector]
Products = tuple[Array, ...]


class KKT:
    """A sparse LDLᵀ factorisation of the quasi-definite matrix `[[Q + diag(primal), Aᵀ], [A,
    −diag(dual)]]`.

    The ordering and the pattern are found once. Call `factor` for each new pair of positive
    diagonals, and then `solve`.

    Parameters
    ----------
    hessian : sparse array or None
        Q, as a SciPy sparse array, or None for 0.
    matrix : sparse array
        A, likewise.
    """

    def __init__(self, hessian: Sparse | None, matrix: Sparse) -> None:
        from harness.linalg.ldl import supernodal  # it loads numba and BLAS

        self._kernels, (count, size) = supernodal, matrix.shape
        empty = (np.zeros(size + 1, np.uint32), np.zeros(0, np.uint32), np.zeros(0))
        self._hessian, self._matrix = empty if hessian is None else _parts(hessian), _parts(matrix)
        self._base = np.zeros(size) if hessian is None else hessian.diagonal()
        by_columns = transposed(*self._matrix, size)
        kept, graph, tree, _ = reduction(self._hessian[:2], self._matrix[:2], by_columns[:2])
        counts = tree.counts.astype(float)
        self.effort = (counts @ counts / 2) / (
            _PER_SOLVED_ENTRY * (counts.sum() + 3 * matrix.nnz + size + count)
        )
        """About how many solves take the time of one factorisation."""
        self._shape = tuple(shape := Supernodes.of(graph, tree))
        require_memory(
            8.0 * shape.value_starts[-1], "the factorisation", "use a first-order method"
        )
        self._schedule = tuple(schedule := Schedule.of(shape, thread_count()))
        self._is_shared = schedule.task_starts.size > 2
        self._items = kept[tree.order].astype(np.uint32)
        self._whole = self._arranged = _arrange(
            self._items, self._hessian, self._matrix, by_columns
        )
        self._values, self._pivots = np.empty(shape.value_starts[-1]), np.empty(kept.size)
        self._diagonal, self._weights = np.empty(size + count), np.empty(size)
        self._active, self._work = np.ones(count), np.empty(kept.size)

    def factor(
        self, primal: Vector, dual: Vector, active: Array | None = None, repair: bool = False
    ) -> None:
        """Factorise the matrix with these diagonals.

        Parameters
        ----------
        primal, dual : ndarray
            The two diagonals, both positive.
        active : ndarray, optional
            Which rows of A take part. The others are decoupled.
        repair : bool, optional
            Replace a pivot that has cancelled by a small one, which `solve` then makes up for.

        Raises
        ------
        RuntimeError
            At a zero pivot.
        """
        self._active = np.ones(dual.size) if active is None else active.astype(float)
        self._arranged = (
            self._whole if active is None else _masked(self._whole, self._items, self._active)
        )
        diagonal = _diagonals(primal, dual, self._base, self._items, self._diagonal, self._weights)
        call = (
            self._shape,
            self._schedule,
            np.zeros(self._shape[0].size, np.int32),
            diagonal,
            *self._arranged,
            self._weights,
            _CANCELLED * repair,
            self._values,
            self._pivots,
        )
        if self._is_shared:
            lost = sum(on_each_thread(lambda *_: self._kernels.factorise(*call)))
        else:
            lost = self._kernels.factorise(*call)
        if (lost and not repair) or not np.isfinite(self._weights).all():
            raise RuntimeError("the factorisation met a zero pivot")

    def solve(
        self, b: Vector, accuracy: float = 1e-10, usual: float = np.inf, first: Vector | None = None
    ) -> tuple[Vector, float]:
        """Solve with iterative refinement, for as long as that helps.

        Parameters
        ----------
        b : ndarray
            The right-hand side.
        accuracy : float, optional
            The relative residual at which to stop.
        usual : float, optional
            An equation whose right-hand side is larger is scaled down to this, or it would hide the
            others' residuals.
        first : ndarray, optional
            What `substitute` has already given for b.

        Returns
        -------
        tuple[ndarray, float]
            The solution, and its relative residual.
        """
        parts = (self._hessian, self._matrix, self._active, self._diagonal)
        x = self.substitute(b) if first is None else first
        residual, relative_residual = _residual(*parts, x, b, usual)
        if not accuracy < relative_residual < np.inf:
            return x, relative_residual
        # Each correction is combined with the earlier ones for the least residual (GCR), so a
        # few wrong pivots cost a few steps, where plain refinement would stall on them.
        weights, nothing = np.minimum(1.0, usual / (np.abs(b) + 1e-300)), np.zeros(b.size)
        moves, images = np.empty((2, _REFINEMENTS, b.size))
        refined, left, slow = x.copy(), relative_residual, 0
        for step in range(_REFINEMENTS):
            moves[step] = self.substitute(residual)
            images[step] = _residual(*parts, moves[step], nothing, usual)[0]
            gain = _least_residual(moves, images, step, weights, refined, residual)
            left, slow = left * gain, slow + (not gain < _SLOW)
            if not left > accuracy or slow > 1:
                break
        left = _residual(*parts, refined, b, usual)[1]
        return (refined, left) if left < relative_residual else (x, relative_residual)

    def substitute(self, b: Vector) -> Vector:
        """Solve with the factors once, without refinement."""
        products = self._arranged[1]
        reduced = _reduce(b, self._items, products, self._weights)
        self._kernels.substitute(self._shape, self._values, self._pivots, reduced, self._work)
        return _expand(b, reduced, self._items, products, self._weights)


def _parts(matrix: Sparse) -> Parts:
    csr = matrix.tocsr()
    return csr.indptr.astype(np.uint32), csr.indices.astype(np.uint32), np.asarray(csr.data, float)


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


@kernel
def _diagonals(
    primal: Vector, dual: Vector, base: Vector, items: Array, added: Vector, weights: Vector
) -> Vector:
    """Fills in what is added to the diagonal, and the eliminated columns' weights."""
    size, out = primal.size, np.empty(items.size)
    for j in range(size):
        added[j], weights[j] = primal[j], -1.0 / (base[j] + primal[j])
    for i in range(dual.size):
        added[size + i] = -dual[i]
    for k in range(items.size):
        out[k] = added[items[k]]
        if items[k] < size:
            out[k] += base[items[k]]
            weights[items[k]] = 0.0
    return out


@kernel
def _reduce(b: Vector, items: Array, products: Products, weights: Vector) -> Vector:
    starts, members, factors, out = products[0], products[1], products[2], np.empty(items.size)
    for k in range(items.size):
        out[k] = b[items[k]]
    for j in range(weights.size):
        value = weights[j] * b[j]
        for at in range(starts[j], starts[j + 1]):
            out[members[at]] += factors[at] * value
    return out


@kernel
def _expand(
    b: Vector, reduced: Vector, items: Array, products: Products, weights: Vector
) -> Vector:
    starts, members, factors, out = products[0], products[1], products[2], np.empty(b.size)
    for j in range(weights.size):
        total = -b[j]
        for at in range(starts[j], starts[j + 1]):
            total += factors[at] * reduced[members[at]]
        out[j] = weights[j] * total
    for k in range(items.size):
        out[items[k]] = reduced[k]
    return out


@kernel
def _residual(
    hessian: Parts, matrix: Parts, active: Vector, added: Vector, x: Vector, b: Vector, usual: float
) -> tuple[Vector, float]:
    size, out = hessian[0].size - 1, np.empty(b.size)
    for j in range(b.size):
        out[j] = b[j] - added[j] * x[j]
    starts, columns, values = hessian
    for j in range(size if columns.size else 0):
        for at in range(starts[j], starts[j + 1]):
            out[j] -= values[at] * x[columns[at]]
    starts, columns, values = matrix
    for i in range(active.size):
        if active[i]:
            total, y = 0.0, x[size + i]
            for at in range(starts[i], starts[i + 1]):
                total += values[at] * x[columns[at]]
                out[columns[at]] -= values[at] * y
            out[size + i] -= total
    squared = length = 0.0
    for j in range(b.size):
        weight = usual / abs(b[j]) if abs(b[j]) > usual else 1.0
        squared += (weight * out[j]) ** 2
        length += (weight * b[j]) ** 2
    if np.isnan(squared + length):
        return out, np.inf
    return out, np.sqrt(squared / length) if length > 0 else 0.0


@kernel
def _least_residual(
    moves: Array, images: Array, step: int, weights: Vector, x: Vector, residual: Vector
) -> float:
    """One step of GCR: move x along the newest direction, whose image is made orthogonal to the
    earlier ones. Returns the fraction of the residual that is left.
    """
    move, image = moves[step], images[step]
    for earlier in range(step):
        overlap = _weighted(images[earlier], image, weights)
        for j in range(x.size):
            move[j] -= overlap * moves[earlier, j]
            image[j] -= overlap * images[earlier, j]
    scale, before = (
        1 / np.sqrt(_weighted(image, image, weights)),
        _weighted(residual, residual, weights),
    )
    length = -scale * _weighted(residual, image, weights)
    for j in range(x.size if scale < np.inf else 0):
        move[j] *= scale
        image[j] *= scale
        x[j] += length * move[j]
        residual[j] += length * image[j]
    return np.sqrt(_weighted(residual, residual, weights) / before)


@kernel
def _weighted(one: Vector, other: Vector, weights: Vector) -> float:
    total = 0.0
    for j in range(one.size):
        total += one[j] * other[j] * weights[j] ** 2
    return total
