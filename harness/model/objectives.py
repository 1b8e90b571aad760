"""The smooth part of a model."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from harness.jit import kernel
from harness.model.operators import Operator
from harness.vectors import Vector


class Objective(ABC):
    @abstractmethod
    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        """The value at `x`, and the gradient as a new vector."""

    @abstractmethod
    def curvature_bound(self) -> float:
        """A Lipschitz constant of the gradient."""

    def tuned(self) -> "Objective":
        """The same function, prepared for many evaluations."""
        return self


@dataclass(frozen=True, eq=False)
class Quadratic(Objective):
    """`½xᵀQx + cᵀx + constant`, with Q symmetric and positive semidefinite, or absent."""

    linear: Vector
    hessian: Operator | None = None
    constant: float = 0.0

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        gradient = np.zeros(x.size) if self.hessian is None else self.hessian.apply(x)
        return _add_linear_term(gradient, self.linear, x) + self.constant, gradient

    def curvature_bound(self) -> float:
        return 0.0 if self.hessian is None else self.hessian.norm_bound()

    def tuned(self) -> Objective:
        return self if self.hessian is None else replace(self, hessian=self.hessian.tuned())


@kernel
def _add_linear_term(product: Vector, linear: Vector, x: Vector) -> float:
    """Turn `Q·x` into the gradient, and return the value."""
    value = 0.0
    for j in range(x.size):
        value += x[j] * (0.5 * product[j] + linear[j])
        product[j] += linear[j]
    return value
