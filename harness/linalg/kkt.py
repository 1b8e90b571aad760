"""Quasi-definite systems, by LDLᵀ with iterative refinement."""

import numpy as np

from harness.core.jit import kernel
from harness.core.vectors import Array, Sparse, Vector
from harness.linalg.csr import Parts
from harness.linalg.ldl.dense import DenseLDL
from harness.linalg.ldl.sparse import SparseLDL
from harness.linalg.operators import SparseMatrix, parts_of

# Relative to the terms summed into a pivot: below it, the pivot is rounding alone.
_CANCELLED = 1e-14
_REFINEMENTS = 12  # at most; two or three are usual
# A refinement that leaves more than this fraction of the residual is slow; the second slow one is
# the last.
_SLOW = 0.9
# The unknowns up to which the factor is dense; and those among them that elimination may couple.
# Ten dense factorisations then take about as long as one ordering.
_DENSE_UP_TO, _COUPLED_UP_TO = 160, 110


class KKT:
    """A sparse LDLᵀ factorisation of the quasi-definite matrix `[[Q + diag(primal), Aᵀ], [A,
    −diag(dual)]]`.

    The ordering and the pattern are found once. Call `factor` for each new pair of positive
    diagonals, and then `solve`.

    Parameters
    ----------
    hessian : sparse array or SparseMatrix or None
        Q, or None for 0.
    matrix : sparse array or SparseMatrix
        A.
    """

    def __init__(self, hessian: Sparse | None, matrix: Sparse) -> None:
        count, size = matrix.shape
        self._hessian, self._matrix = _parts(hessian, size), _parts(matrix, size)
        coupled = count + size * (self._hessian[1].size > size)
        is_small = size + count <= _DENSE_UP_TO and coupled <= _COUPLED_UP_TO
        self._factors = (DenseLDL if is_small else SparseLDL)(self._hessian, self._matrix)
        self.effort: float = self._factors.effort
        """About how many solves take the time of one factorisation."""
        self._all = self._active = np.ones(count)
        self._diagonal = np.empty(size + count)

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
        self._active = self._all if active is None else active.astype(float)
        self._diagonal[: primal.size] = primal
        np.negative(dual, out=self._diagonal[primal.size :])
        if self._factors.factor(self._diagonal, self._active, _CANCELLED * repair) and not repair:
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
        return self._factors.substitute(b)


def _parts(matrix: Sparse | None, size: int) -> Parts:
    is_ours = matrix is None or isinstance(matrix, SparseMatrix)
    return parts_of(matrix if is_ours else SparseMatrix(matrix), size)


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


@kernel(allocates=False)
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
    scale = 1 / np.sqrt(_weighted(image, image, weights))
    before = _weighted(residual, residual, weights)
    length = -scale * _weighted(residual, image, weights)
    for j in range(x.size if scale < np.inf else 0):
        move[j] *= scale
        image[j] *= scale
        x[j] += length * move[j]
        residual[j] += length * image[j]
    return np.sqrt(_weighted(residual, residual, weights) / before)


@kernel(allocates=False)
def _weighted(one: Vector, other: Vector, weights: Vector) -> float:
    total = 0.0
    for j in range(one.size):
        total += one[j] * other[j] * weights[j] ** 2
    return total
