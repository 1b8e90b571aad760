"""Sets with a cheap projection."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from harness.jit import kernel
from harness.model.operators import SparseMatrix
from harness.model.rows import Rows
from harness.vectors import Vector, filled


class Domain(ABC):
    @property
    @abstractmethod
    def size(self) -> int:
        """The number of variables."""

    @abstractmethod
    def project(self, x: Vector) -> Vector:
        """The nearest point, as a new vector."""

    @abstractmethod
    def stationarity(self, x: Vector, gradient: Vector) -> float:
        """The norm of the part of the gradient that the domain does not hold back."""

    @abstractmethod
    def bound_rows(self) -> Rows:
        """Its bounds as constraints, for the flows that do not project."""

    def descend(self, x: Vector, gradient: Vector, step: float) -> Vector:
        return self.project(x - step * gradient)


@dataclass(frozen=True, eq=False)
class Box(Domain):
    lower: Vector
    upper: Vector

    @classmethod
    def of(cls, size: int, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> Self:
        return cls(filled(lower, size), filled(upper, size))

    @property
    def size(self) -> int:
        return self.lower.size

    def project(self, x: Vector) -> Vector:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def descend(self, x: Vector, gradient: Vector, step: float) -> Vector:
        return _descend(x, gradient, step, self.lower, self.upper)

    def stationarity(self, x: Vector, gradient: Vector) -> float:
        return _free_gradient_norm(x, gradient, self.lower, self.upper)

    def bound_rows(self) -> Rows:
        bounded = np.flatnonzero(np.isfinite(self.lower) | np.isfinite(self.upper))
        selection = sparse.eye_array(self.size, format="csr")[bounded]
        return Rows.of(SparseMatrix(selection), self.lower[bounded], self.upper[bounded])


@kernel
def _descend(x: Vector, gradient: Vector, step: float, lower: Vector, upper: Vector) -> Vector:
    out = np.empty(x.size)
    for j in range(x.size):
        value = x[j] - step * gradient[j]
        value = lower[j] if value < lower[j] else value
        out[j] = upper[j] if value > upper[j] else value
    return out


@kernel
def _free_gradient_norm(x: Vector, gradient: Vector, lower: Vector, upper: Vector) -> float:
    total = 0.0
    for j in range(x.size):
        slope = gradient[j]
        held = ((x[j] <= lower[j]) & (slope > 0.0)) | ((x[j] >= upper[j]) & (slope < 0.0))
        total += 0.0 if held else slope * slope
    return math.sqrt(total)
