"""Models beyond quadratics: nonlinear rows, sums of squares, and plants with measurements."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from harness.core.vectors import Array, Vector
from harness.linalg.operators import DenseMatrix, Operator, SparseMatrix
from harness.model.objectives import Objective


class NonlinearMap(Operator, ABC):
    """Rows that are smooth nonlinear functions a(x).

    A subclass sets `shape`, and defines `apply` and `derivative`. Outside their domain the
    functions give NaN.
    """

    is_linear = False

    @abstractmethod
    def derivative(self, x: Vector) -> SparseMatrix:
        """Return the Jacobian at x."""

    def adjoint(self, y: Vector) -> Vector:
        raise TypeError("nonlinear rows have an adjoint only at a point: use derivative(x)")


class SumOfSquares(Objective):
    """The objective `‖r(x)‖²`. Least-squares methods can use its residuals r, which a subclass
    defines.
    """

    @abstractmethod
    def residuals(self, x: Vector) -> tuple[Vector, Array]:
        """Return r(x) and its Jacobian."""

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        residuals, jacobian = self.residuals(x)
        return float(residuals.dot(residuals)), 2 * residuals.dot(jacobian)

    def hessian_at(self, x: Vector) -> Operator:
        """Return the Gauss-Newton approximation 2JᵀJ, which is never indefinite."""
        jacobian = self.residuals(x)[1]
        return DenseMatrix(2 * np.dot(jacobian.T, jacobian))


class Dynamics(Protocol):
    """The sampled plant whose states are a model's variables.

    The `observer` problem gives it to the `ekf` filter.
    """

    @property
    def measurements(self) -> Array:
        """A row of outputs for each sample."""

    @property
    def wanted(self) -> Sequence[int]:
        """The samples whose states, one after another, make up x."""

    def step(self, state: Vector, sample: int) -> tuple[Vector, Array]:
        """Return the state at the next sample, and its Jacobian."""

    def output(self, state: Vector, sample: int) -> tuple[Vector, Array]:
        """Return the plant's outputs, and their Jacobian."""
