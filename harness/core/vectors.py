"""Array types and the smallest helpers on them."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Vector: TypeAlias = NDArray[np.float64]
"""An array of float64: as a rule, one row of numbers."""
Array: TypeAlias = NDArray[Any]
"""An array of any type and shape."""
Random: TypeAlias = np.random.Generator
"""NumPy's generator, which the harness seeds."""
Sparse: TypeAlias = Any  # a SciPy sparse array; SciPy ships no types
"""A SciPy sparse array."""

EPSILON = float(np.finfo(np.float64).eps)
"""The spacing of float64 at 1."""


def norm(vector: Vector) -> float:
    """Compute the Euclidean norm, with less overhead than NumPy's.

    Parameters
    ----------
    vector : ndarray
        A one-dimensional array.

    Returns
    -------
    float
        ‖vector‖₂.
    """
    return math.sqrt(vector.dot(vector))


def filled(values: ArrayLike, size: int) -> Vector:
    """A new float64 vector from one number or `size` of them."""
    vector = np.empty(size)
    vector[:] = values
    return vector


def finite_size(lower: Vector, upper: Vector) -> Vector:
    """Measure intervals by their finite ends.

    Parameters
    ----------
    lower, upper : ndarray
        The ends of some intervals, which may be infinite.

    Returns
    -------
    ndarray
        For each interval, the larger absolute value of a finite end; 0 if it has none.
    """
    sizes = np.abs([lower, upper])
    sizes[np.isinf(sizes)] = 0.0
    return sizes.max(axis=0)


def max_relative_error(errors: Vector, sizes: Vector | float) -> float:
    """Compute the largest componentwise relative error, maxᵢ |errorsᵢ|/sizesᵢ.

    Parameters
    ----------
    errors : ndarray
        Residuals, such as the constraints' violations.
    sizes : ndarray or float
        What each is measured against.

    Returns
    -------
    float
        The largest ratio. An error of 0 counts as 0, even where its size is 0.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.where(errors == 0, 0.0, np.abs(errors) / sizes).max(initial=0.0))


def remembering_the_last(function: Callable[[Vector], Array]) -> Callable[[Vector], Array]:
    """Wrap a function of x, so that a second call at the same point costs nothing.

    Parameters
    ----------
    function : callable
        It takes a vector, and returns an array.

    Returns
    -------
    callable
        The same function. Each call returns a copy, which the caller may change.
    """
    remembered = lru_cache(1)(lambda key: function(np.frombuffer(key).copy()))
    return lambda x: remembered(np.asarray(x, np.float64).tobytes()).copy()
