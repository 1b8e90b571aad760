"""Array types and the smallest helpers on them."""

import math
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


def norm(vector: Vector) -> float:
    """The Euclidean length."""
    return math.sqrt(vector.dot(vector))


def filled(values: ArrayLike, size: int) -> Vector:
    """A new float64 vector from one number or `size` of them."""
    vector = np.empty(size)
    vector[:] = values
    return vector


def finite_size(lower: Vector, upper: Vector) -> Vector:
    """The larger finite limit of each interval, in size; 0 where it has none."""
    sizes = np.abs([lower, upper])
    sizes[np.isinf(sizes)] = 0.0
    return sizes.max(axis=0)


def worst_share(errors: Vector, sizes: Vector | float) -> float:
    """The largest error as a share of its own size. An error of 0 needs no size."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.where(errors == 0, 0.0, np.abs(errors) / sizes).max(initial=0.0))
