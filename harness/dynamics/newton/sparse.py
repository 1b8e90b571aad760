"""The Newton solve by sparse LDLᵀ. With the rows kept as unknowns, a dense row costs no fill."""

import numpy as np

from harness.core.vectors import Vector
from harness.linalg.kkt import KKT
from harness.linalg.operators import Operator, SparseMatrix
from harness.model.domains import Face

_HELD = 1e30  # a curvature that keeps a variable at its bound
# A solve whose relative residual is above this has broken down.
_USABLE = 0.1
_ATTEMPTS = 12  # each raises the shift 30 times, which spans float64's digits


class SparseSolve:
    def __init__(self) -> None:
        self._made_for: tuple[object, object] | None = None

    def __call__(
        self,
        hessian: Operator | None,
        rows: Operator,
        slopes: Vector,
        shift: float,
        face: Face,
        gradient: Vector,
    ) -> Vector:
        if self._made_for != (hessian, rows):
            self._made_for = (hessian, rows)
            matrix, curvature = rows.as_sparse(), hessian.as_sparse() if hessian else None
            assert matrix
            # A row with one entry, such as a bound, only adds to the diagonal.
            single = np.diff(matrix.csr.indptr) == 1
            self._wide, self._single = np.flatnonzero(~single), np.flatnonzero(single)
            self._squares = SparseMatrix(matrix.csr[self._single].power(2))
            self._kkt = KKT(curvature and curvature.csr, matrix.csr[self._wide])
        diagonal, slopes = self._squares.adjoint(slopes[self._single]), slopes[self._wide]
        size, active = gradient.size, slopes > 0
        if face.free is not None:
            diagonal += _HELD * ~face.free
        b = np.zeros(size + slopes.size)
        b[:size] = face.restrict(-gradient)
        dual = 1 / np.where(active, slopes, 1.0)
        for _ in range(_ATTEMPTS):  # a larger shift cures rounding, and negative curvature
            try:
                self._kkt.factor(diagonal + shift, dual, active)
                solution, relative_residual = self._kkt.solve(b, 1e-6)
                if relative_residual < _USABLE and solution.dot(b) >= 0:
                    return face.restrict(solution[:size])
            except RuntimeError:  # a zero pivot
                pass
            shift *= 30
        return b[:size] / shift
