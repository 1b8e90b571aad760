"""The Newton solve by preconditioned conjugate gradients."""

from collections.abc import Callable

import numpy as np

from harness.core.vectors import Vector
from harness.linalg.conjugate_gradients import conjugate_gradients
from harness.linalg.operators import Inverse, Operator
from harness.model.domains import Face
from harness.parallel.team import Spread

_MOST_STEPS = 250  # beyond them, a fresh Newton step gains more than further CG would
# Limits on CG's relative residual, which follows the usual forcing rule of inexact Newton methods.
_LOOSEST, _TIGHTEST = 0.1, 1e-2
# The weight of the rows' diagonal. A full Jacobi preconditioner would scatter the eigenvalues that
# a ridge term clusters.
_DIAGONAL_WEIGHT = 0.01


class ConjugateSolve:
    def __init__(self, spread: Spread) -> None:
        self._team = spread.variables
        self._adding_rows = spread.adding_rows
        self._first_size = 0.0

    def __call__(
        self,
        hessian: Operator | None,
        rows: Operator,
        slopes: Vector,
        shift: float,
        face: Face,
        gradient: Vector,
    ) -> Vector:
        gram = rows.gram_product(slopes)

        def product(d: Vector) -> Vector:
            out = shift * d
            if hessian is not None:
                out += hessian.apply(d)
            if slopes.size:
                out += self._adding_rows.add(gram(d))
            return face.restrict(out)

        inverse = self._inverse(hessian, rows, slopes, shift)
        residual = face.restrict(-gradient)
        if inverse.exact and face.free is None and face.normals is None:
            return inverse.apply(residual)
        size = self._team.norm(residual)
        self._first_size = max(self._first_size, size)
        tolerance = min(max(np.sqrt(size / (self._first_size or 1.0)), _TIGHTEST), _LOOSEST)
        precondition = lambda r: face.restrict(inverse.apply(r))  # noqa: E731
        return conjugate_gradients(
            product, residual, precondition, tolerance, _MOST_STEPS, self._team.dot
        )[0]

    def _inverse(
        self, hessian: Operator | None, rows: Operator, slopes: Vector, shift: float
    ) -> Inverse:
        if not slopes.size:
            own = None if hessian is None else hessian.inverse(shift)
            return own or Inverse(np.copy)
        if (diagonal := rows.gram_diagonal(slopes)) is not None:
            diagonal = _DIAGONAL_WEIGHT * self._adding_rows.add(diagonal) + shift
            if hessian and (matrix := hessian.as_sparse()):
                diagonal += np.abs(matrix.csr.diagonal())
            return Inverse(lambda r: r / diagonal)
        if hessian is None and (own := rows.inverse(0.0)):  # symmetric rows: AᵀA is A twice
            once: Callable[[Vector], Vector] = own.apply
            return Inverse(lambda r: once(once(r)))
        return Inverse(np.copy)
