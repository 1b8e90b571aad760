"""Models beyond quadratics: nonlinear rows, sums of squares, and plants with measurements."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from harness.ground.vectors import Array, Vector
from harness.model.matrices import DenseMatrix, SparseMatrix
from harness.model.objectives import Objective
from harness.model.operators import Operator


class NonlinearMap(Operator, ABC):
    """Rows that are any smooth functions. Outside their domain they give NaN."""

    is_linear = False

    @abstractmethod
    def derivative(self, x: Vector) -> SparseMatrix:
        """The Jacobian at x."""

    def adjoint(self, y: Vector) -> Vector:
        raise TypeError("nonlinear rows have an adjoint only at a point: use derivative(x)")


class SumOfSquares(Objective):
    """`‖r(x)‖²`, with the residuals open to least-squares methods."""

    @abstractmethod
    def residuals(self, x: Vector) -> tuple[Vector, Array]:
        """r and its Jacobian."""

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        residuals, jacobian = self.residuals(x)
        return float(residuals.dot(residuals)), 2 * residuals.dot(jacobian)

    def hessian_at(self, x: Vector) -> Operator:
        """Gauss and Newton's, which is never indefinite."""
        jacobian = self.residuals(x)[1]
        return DenseMatrix(2 * np.dot(jacobian.T, jacobian))


class Dynamics(Protocol):
    """For filters: the sampled plant whose states a model's variables are."""

    @property
    def measurements(self) -> Array:
        """A row of outputs for each sample."""

    @property
    def wanted(self) -> Sequence[int]:
        """The samples whose states, one after another, make up x."""

    def step(self, state: Vector, sample: int) -> tuple[Vector, Array]:
        """The state at the next sample, and its Jacobian."""

    def output(self, state: Vector, sample: int) -> tuple[Vector, Array]:
        """The outputs, and their Jacobian."""
