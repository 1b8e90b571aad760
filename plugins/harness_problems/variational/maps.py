"""The map F of a variational inequality: from a matrix, from formulas or from a callable."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from harness import Box, InputError, Operator, Sparse, SparseMatrix, Vector, VectorField
from harness_problems.nonlinear.functions import Formulas, call


class Affine(VectorField):
    is_affine = True

    def __init__(self, matrix: Sparse, offset: Vector) -> None:
        self._matrix: Operator = SparseMatrix(matrix).tuned()
        self._offset = offset

    def gradient_at(self, x: Vector) -> Vector:
        return self._matrix.apply(x) + self._offset

    def hessian_at(self, x: Vector) -> Operator:
        return self._matrix


class _Nonlinear(VectorField):
    """A map need be defined only within the bounds, which an integrator's stages may leave. Where
    it is not, it is extended by its value at the nearest point within them.
    """

    def __init__(self, box: Box, function: Callable[[Vector], Vector]) -> None:
        self._box, self._function = box, function

    def gradient_at(self, x: Vector) -> Vector:
        if np.isfinite(value := self._function(x)).all():
            return value
        return self._function(self._box.project(x))


class FromFormulas(_Nonlinear):
    def __init__(self, formulas: Formulas, box: Box) -> None:
        super().__init__(box, formulas.apply)
        self._formulas = formulas

    def hessian_at(self, x: Vector) -> Operator | None:
        """None at a point such as √0, where differences do better."""
        jacobian = self._formulas.derivative(x)
        return jacobian if np.isfinite(jacobian.csr.data).all() else None


class FromCallable(_Nonlinear):
    def __init__(self, function: Any, jacobian: Any, start: Vector, box: Box) -> None:
        inside, size = box.project(start), start.size
        if (count := call(function, inside).size) != size:
            raise InputError(f"the map returns {count} numbers, and there are {size} variables")
        if jacobian and (shape := _as_sparse(jacobian(inside.copy())).shape) != (size, size):
            raise InputError(f"the jacobian has shape {shape}, not {(size, size)}")
        super().__init__(box, lambda x: call(function, x, size))
        self._jacobian = jacobian

    def hessian_at(self, x: Vector) -> Operator | None:
        try:
            found = self._jacobian and _as_sparse(self._jacobian(x.copy()))
        except (ArithmeticError, ValueError):
            return None
        return None if found is None or not np.isfinite(found.data).all() else SparseMatrix(found)


def _as_sparse(matrix: Any) -> Sparse:
    return sparse.csr_array(
        matrix if sparse.issparse(matrix) else np.atleast_2d(matrix), dtype=float
    )
