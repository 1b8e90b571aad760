"""Sets with a cheap projection."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from harness.core.jit import kernel
from harness.core.vectors import Array, Vector, filled, norm
from harness.linalg.operators import SparseMatrix
from harness.model.rows import Rows


class Face(NamedTuple):
    """A face of the domain: the directions that keep its active constraints active.

    A Newton step stays within it.
    """

    free: Array | None = None
    """Which variables are not held at a bound; None for all."""
    normals: Array | None = None
    """Orthonormal rows, to which the step must be orthogonal."""

    def restrict(self, vector: Vector) -> Vector:
        """Project the vector on the face, in place."""
        if self.free is not None:
            vector *= self.free
        if self.normals is not None:
            vector -= (self.normals @ vector) @ self.normals
        return vector


class Domain(ABC):
    """A convex set on which it is cheap to project, such as a `Box`."""

    is_free: ClassVar[bool] = False
    """Whether it is known to hold every point. Ask `tuned().is_free`."""

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of variables."""

    @abstractmethod
    def project(self, x: Vector) -> Vector:
        """Return the nearest point of the set, as a new vector."""

    @abstractmethod
    def stationarity(self, x: Vector, gradient: Vector) -> float:
        """Return the norm of the projected gradient, which is 0 at a stationary point."""

    @abstractmethod
    def face(self, x: Vector, gradient: Vector) -> Face:
        """Return the face on which the bounds that block the descent direction stay active."""

    @abstractmethod
    def as_constraints(self) -> "tuple[Rows, Box]":
        """Return the same set as constraint rows and bounds, for the flows that do not project."""

    def narrow(self, face: Face, x: Vector, step: Vector) -> tuple[Face, Vector] | None:
        """For a Newton step that breaks bounds, return the smaller face on which those are active
        too, and a move onto it.
        """
        return None

    def reduce(self, x: Vector, gradient: Vector) -> None:  # noqa: B027
        """Subtract from the gradient, in place, its component along the normals of the domain's
        equalities.
        """

    def tuned(self) -> "Domain":
        """Return the same set, in the form that is fastest for many projections."""
        return self

    def descend(self, x: Vector, gradient: Vector, step: float) -> Vector:
        """Return `project(x − step·gradient)`."""
        return self.project(x - step * gradient)


@dataclass(frozen=True, eq=False)
class Box(Domain):
    """The domain `lower ≤ x ≤ upper`.

    Parameters
    ----------
    lower, upper : ndarray
        One bound for each variable. Any may be infinite.
    """

    lower: Vector
    upper: Vector

    @classmethod
    def of(cls, size: int, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> Self:
        """Build a box of `size` variables, from bounds that are numbers or vectors."""
        return cls(filled(lower, size), filled(upper, size))

    @property
    def size(self) -> int:
        return self.lower.size

    def project(self, x: Vector) -> Vector:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def descend(self, x: Vector, gradient: Vector, step: float) -> Vector:
        return descend_in_box(x, gradient, step, self.lower, self.upper)

    def stationarity(self, x: Vector, gradient: Vector) -> float:
        return free_gradient_norm(x, gradient, self.lower, self.upper)

    def face(self, x: Vector, gradient: Vector) -> Face:
        held = ((x <= self.lower) & (gradient > 0)) | ((x >= self.upper) & (gradient < 0))
        return Face(~held if held.any() else None)

    def narrow(self, face: Face, x: Vector, step: Vector) -> tuple[Face, Vector] | None:
        target = self.project(x + step)
        was_free = np.ones(x.size, bool) if face.free is None else face.free
        free = was_free & (target == x + step)
        return (
            None
            if np.array_equal(free, was_free)
            else (Face(free), np.where(free, 0.0, target - x))
        )

    def as_constraints(self) -> "tuple[Rows, Box]":
        return Rows.none(self.size), self

    def tuned(self) -> Domain:
        """Return a faster form if all the variables have the same bounds, which then need not be
        read from memory.
        """
        lower, upper = self.lower[0], self.upper[0]
        if np.any(self.lower != lower) or np.any(self.upper != upper):
            return self
        return (_Space if upper == -lower == np.inf else _Cube)(self.lower, self.upper)

    def bound_rows(self) -> Rows:
        """Return the bounds as constraint rows, one for each variable that has a bound."""
        bounded = np.flatnonzero(np.isfinite(self.lower) | np.isfinite(self.upper))
        selection = sparse.eye_array(self.size, format="csr")[bounded]
        return Rows.of(SparseMatrix(selection), self.lower[bounded], self.upper[bounded])


class _Cube(Box):
    def descend(self, x: Vector, gradient: Vector, step: float) -> Vector:
        return _descend_in_cube(x, gradient, step, self.lower[0], self.upper[0])


class _Space(_Cube):
    is_free: ClassVar[bool] = True

    def project(self, x: Vector) -> Vector:
        return x.copy()

    def stationarity(self, x: Vector, gradient: Vector) -> float:
        return norm(gradient)

    def face(self, x: Vector, gradient: Vector) -> Face:
        return Face()


@kernel
def _descend_in_cube(
    x: Vector, gradient: Vector, step: float, lower: float, upper: float
) -> Vector:
    if gradient.size != x.size:
        raise ValueError("the point and the direction differ in length")
    out = np.empty(x.size)
    for j in range(x.size):
        value = x[j] - step * gradient[j]
        value = lower if value < lower else value
        out[j] = upper if value > upper else value
    return out


@kernel
def descend_in_box(
    x: Vector, gradient: Vector, step: float, lower: Vector, upper: Vector
) -> Vector:
    if gradient.size != x.size or lower.size != x.size:
        raise ValueError("the point or the direction has the wrong length")
    out = np.empty(x.size)
    for j in range(x.size):
        value = x[j] - step * gradient[j]
        value = lower[j] if value < lower[j] else value
        out[j] = upper[j] if value > upper[j] else value
    return out


@kernel(allocates=False)
def free_gradient_norm(x: Vector, gradient: Vector, lower: Vector, upper: Vector) -> float:
    total = 0.0
    for j in range(x.size):
        slope = gradient[j]
        held = ((x[j] <= lower[j]) & (slope > 0.0)) | ((x[j] >= upper[j]) & (slope < 0.0))
        total += 0.0 if held else slope * slope
    return math.sqrt(total)
