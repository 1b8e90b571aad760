"""Vector functions with sparse Jacobians, from formulas or from Python callables."""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Any

import numpy as np
from scipy import sparse

from harness import Array, Box, InputError, NonlinearMap, Objective, SparseMatrix, Vector
from harness_problems.nonlinear.derivatives import compiled, slopes_of

_STEP = 6e-6  # the cube root of the rounding unit balances both errors of a central difference
_ALMOST_ZERO = 1e-100  # the square of a root's slope there is still finite
_MOST_VECTORISED = 2000  # formulas; compiling more of them a second time takes seconds


class Formulas(NonlinearMap):
    """Each additive term is differentiated by itself, which keeps long sums cheap and sparse."""

    def __init__(self, expressions: Sequence[Any], symbols: Sequence[Any]) -> None:
        import sympy

        self.shape = (len(expressions), len(symbols))
        owned = [
            (row, term)
            for row, whole in enumerate(expressions)
            for term in sympy.Add.make_args(whole)
        ]
        column_of = {symbol: j for j, symbol in enumerate(symbols)}
        slopes = [
            (row * len(symbols) + column_of[symbol], slope)
            for row, term in owned
            for symbol, slope in slopes_of(term)
        ]
        self._owners = np.array([row for row, _ in owned], np.intp)
        places, self._slots = np.unique(
            np.array([place for place, _ in slopes], np.intp), return_inverse=True
        )
        self._places = places
        rows, columns = np.divmod(places, len(symbols))
        self._pattern = (
            columns.astype(np.uint32),
            np.searchsorted(rows, np.arange(self.shape[0] + 1)).astype(np.uint32),
        )
        terms = [term for _, term in owned]
        self._terms = compiled(terms, [symbols], "math")
        self._slopes = compiled([slope for _, slope in slopes], [symbols], "math")
        self._many = compiled(terms, [symbols], "numpy") if len(terms) <= _MOST_VECTORISED else None

    def __deepcopy__(self, _: object) -> "Formulas":
        return self  # it holds nothing that a method could change to its advantage

    def apply(self, x: Vector) -> Vector:
        return _added_up(self._terms, x, self._owners, self.shape[0])

    def derivative(self, x: Vector) -> SparseMatrix:
        values = _added_up(self._slopes, x, self._slots, self._pattern[0].size)
        columns, starts = self._pattern
        return SparseMatrix.of_parts((starts, columns, values), self.shape[1])

    def dense_derivative(self, x: Vector) -> Array:
        jacobian = np.zeros(self.shape)
        jacobian.flat[self._places] = _added_up(self._slopes, x, self._slots, self._places.size)
        return jacobian

    def first_gradient(self, x: Vector, sense: float = 1.0) -> Vector:
        """The gradient of the first row times `sense`, without the cost of building a matrix."""
        gradient, places = np.zeros(x.size), (self._slots, self._pattern[0].size)
        slopes = _added_up(self._slopes, x, *places)
        if slopes.size and math.isnan(slopes[0]) and np.isfinite(self.apply(x)).all():
            # A root rises infinitely fast from 0, where it may well be least. A huge slope says so
            # too. One that falls as fast stays NaN, so that a method steps back from it.
            nearby = _added_up(self._slopes, np.where(x == 0, _ALMOST_ZERO, x), *places)
            nearer = _added_up(self._slopes, np.where(x == 0, _ALMOST_ZERO**2, x), *places)
            slopes = nearby if np.all(sense * (nearer - nearby) >= -(_ALMOST_ZERO**0.5)) else slopes
        gradient[self._pattern[0]] = slopes
        return sense * gradient

    def apply_to_rows(self, points: Array) -> Array:
        if self._many is None:
            return super().apply_to_rows(points)
        out = np.zeros((self.shape[0], len(points)))
        for row, values in zip(self._owners, self._many(points.T), strict=True):
            out[row] += values
        return out.T


class Callables(NonlinearMap):
    """Pairs of a function and its derivative; where that is None, central differences.

    Each function's entry of `hessians`, if it has one, takes x and a weight for each of its rows.
    """

    def __init__(
        self,
        pairs: Sequence[tuple[Any, Any]],
        start: Vector,
        box: Box,
        hessians: Sequence[Any] = (None,),
    ) -> None:
        self._pairs, self._box, self._start, self._hessians = pairs, box, start, hessians
        self.counts = [call(function, start).size for function, _ in pairs]
        self.shape = (sum(self.counts), start.size)
        for (_, derivative), count in zip(pairs, self.counts, strict=True):
            if derivative and (found := sparse.csr_array(_as_matrix(derivative, start)).shape) != (
                count,
                start.size,
            ):
                raise InputError(f"a derivative has shape {found}, not {(count, start.size)}")
        for hessian, count in zip(hessians, self.counts, strict=False):
            square = (start.size, start.size)
            if hessian and (found := np.shape(hessian(start.copy(), np.ones(count)))) != square:
                raise InputError(f"a hessian has shape {found}, not {square}")

    def apply(self, x: Vector) -> Vector:
        return np.concatenate(
            [
                call(function, x, count)
                for (function, _), count in zip(self._pairs, self.counts, strict=True)
            ]
        )

    def derivative(self, x: Vector) -> SparseMatrix:
        blocks = [
            _as_matrix(derivative, x, count)
            if derivative
            else differences(function, x, count, self._box, self._start)
            for (function, derivative), count in zip(self._pairs, self.counts, strict=True)
        ]
        if any(map(sparse.issparse, blocks)) and len(blocks) > 1:
            return SparseMatrix(sparse.vstack([*map(sparse.csr_array, blocks)]))
        return _stored(blocks[0] if len(blocks) == 1 else np.vstack(blocks))

    def hessian_at(self, x: Vector, y: Vector) -> SparseMatrix | None:
        if not all(self._hessians):
            return None
        ends = accumulate(self.counts)
        parts = [
            _as_matrix(hessian, x, x.size, y[end - count : end].copy())
            for hessian, count, end in zip(self._hessians, self.counts, ends, strict=True)
        ]
        return _stored(sum(parts[1:], parts[0]))

    def first_gradient(self, x: Vector, sense: float = 1.0) -> Vector:
        function, derivative = self._pairs[0]
        if derivative:
            return sense * call(derivative, x, x.size)
        return sense * differences(function, x, 1, self._box, self._start)[0]


class Scalar(Objective):
    """A function with one row, times `sense`."""

    def __init__(self, function: Formulas | Callables, sense: float) -> None:
        self._function, self._sense = function, sense

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        return self.value(x), self.gradient_at(x)

    def gradient_at(self, x: Vector) -> Vector:
        return self._function.first_gradient(x, self._sense)

    def value(self, x: Vector) -> float:
        return self._sense * float(self._function.apply(x)[0])

    def values(self, points: Array) -> Vector:
        return self._sense * self._function.apply_to_rows(points)[:, 0]

    def hessian_at(self, x: Vector) -> SparseMatrix | None:
        return self._function.hessian_at(x, np.array([self._sense]))


def call(function: Callable[..., Any], x: Vector, count: int | None = None) -> Vector:
    """Call the user's function. Once the number of its values is known, a point outside its domain
    gives NaN.
    """
    try:
        return np.array(function(x.copy()), np.float64).ravel()
    except (ArithmeticError, ValueError):
        if count is None:
            raise
        return np.full(count, np.nan)


def differences(
    function: Callable[..., Any],
    x: Vector,
    count: int,
    box: Box | None = None,
    start: Vector | None = None,
) -> Array:
    """The Jacobian by central differences within the bounds.

    A variable with a small start gets a small step.
    """
    least = np.ones(x.size) if start is None else np.where(start == 0, 1.0, np.abs(start))
    jacobian = np.zeros((count, x.size))
    for j in range(x.size):
        move = np.zeros(x.size)
        move[j] = _STEP * max(abs(x[j]), min(least[j], 1.0))
        ahead, behind = (
            (box.project(x + move), box.project(x - move)) if box else (x + move, x - move)
        )
        if width := ahead[j] - behind[j]:
            jacobian[:, j] = (call(function, ahead, count) - call(function, behind, count)) / width
    return jacobian


def _as_matrix(
    derivative: Callable[..., Any], x: Vector, count: int | None = None, *weights: Vector
) -> Any:
    try:
        value = derivative(x.copy(), *weights)
    except (ArithmeticError, ValueError):
        if count is None:
            raise
        return np.full((count, x.size), np.nan)
    return value if sparse.issparse(value) else np.atleast_2d(np.asarray(value, np.float64))


def _stored(matrix: Any) -> SparseMatrix:
    return SparseMatrix(matrix) if sparse.issparse(matrix) else SparseMatrix.of_array(matrix)


def _added_up(function: Any, x: Vector, places: Array, size: int) -> Vector:
    try:
        return np.bincount(places, np.array(function(x.tolist()), np.float64), size).astype(float)
    except (ArithmeticError, TypeError, ValueError):  # TypeError: a complex value
        return np.full(size, np.nan)
