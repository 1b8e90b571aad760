"""The Newton solve by dense Cholesky."""

import numpy as np

from harness.core.vectors import Array, Vector
from harness.linalg.operators import Operator
from harness.model.domains import Face
from harness.model.model import Model
from harness.parallel.team import Spread

_MOST_VARIABLES = 2000  # a Cholesky factor then takes 32 MB and a tenth of a second
_PRODUCTS = 60  # what a factorisation may cost, in products with the matrices
_ALWAYS_AFFORDABLE = 2e6  # multiply-adds: a few milliseconds


def fits_dense(model: Model, hessian: Operator | None, rows: Operator) -> bool:
    size = model.size
    if size > _MOST_VARIABLES or model.spread.variables.size > 1:
        return False
    if hessian and not hessian.as_sparse() and hessian.as_dense() is None:
        return False
    cost, entries = model.spread.rows.total((rows.gram_cost(), rows.product_cost()))
    cost += size**3 / 100  # BLAS is that much faster than scattered work
    return cost <= _ALWAYS_AFFORDABLE + _PRODUCTS * (
        entries + (hessian.product_cost() if hessian else 0.0)
    )


def written_out(hessian: Operator | None, size: int) -> Array:
    """The Hessian as a new dense array."""
    if hessian is None:
        return np.zeros((size, size))
    if matrix := hessian.as_sparse():
        return matrix.toarray()
    return np.array(hessian.as_dense(), order="C")


def cholesky(matrix: Array, shift: float) -> Array:
    """The lower Cholesky factor of `matrix + shift·I`.

    The shift is raised until it outweighs rounding, or negative curvature.
    """
    from scipy.linalg.lapack import dpotrf

    diagonal = matrix.diagonal().copy()
    while True:
        np.fill_diagonal(matrix, diagonal + shift)
        factor, failed = dpotrf(matrix.T, lower=True)
        if not failed or not np.isfinite(shift):
            return factor
        shift = max(10 * shift, 1e-14 * np.abs(diagonal).max(), 1e-300)


class DenseSolve:
    def __init__(self, spread: Spread) -> None:
        self._team = spread.rows
        self._rows: Operator | None = None

    def __call__(
        self,
        hessian: Operator | None,
        rows: Operator,
        slopes: Vector,
        shift: float,
        face: Face,
        gradient: Vector,
    ) -> Vector:
        from scipy.linalg.lapack import dpotrs

        matrix = written_out(hessian, gradient.size)
        if slopes.size:
            matrix += self._team.add(self._gram(rows, slopes).copy())
        free = slice(None) if face.free is None else face.free
        direction = np.zeros(gradient.size)
        if not direction[free].size:
            return direction
        factor = cholesky(matrix[free][:, free], shift)
        step = -dpotrs(factor, gradient[free], lower=True)[0]
        if face.normals is not None and len(normals := face.normals[:, free]):
            pushes = dpotrs(factor, normals.T, lower=True)[0]
            step -= pushes @ np.linalg.solve(normals @ pushes, normals @ step)
        direction[free] = step
        return direction

    def _gram(self, rows: Operator, slopes: Vector) -> Array:
        """Aᵀ·diag(slopes)·A, updated from the last one, since few rows change their slope in one
        step.
        """
        if rows is self._rows and np.count_nonzero(slopes != self._slopes) < np.count_nonzero(
            slopes
        ):
            self._kept += rows.weighted_gram(slopes - self._slopes)
        else:
            self._kept: Array = rows.weighted_gram(slopes)
        self._rows = rows
        self._slopes: Vector = slopes.copy()
        return self._kept
