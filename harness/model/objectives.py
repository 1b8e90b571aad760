"""The smooth part of a model."""

from abc import ABC, abstractmethod
from collections import deque
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from harness.ground.jit import kernel
from harness.ground.vectors import Array, Vector, norm
from harness.model.operators import Operator

_RECENT = 5  # strides; one short step of Barzilai and Borwein's is no sign of slowing down
_REFRESH_BELOW, _PILED_UP = 1e-4, 1e-7  # of the way travelled; the second is the rounding error


class Objective(ABC):
    """A smooth function. It needs only `evaluate`."""

    is_quadratic: ClassVar[bool] = False
    """Whether its Hessian is the same everywhere."""
    is_network_loss: ClassVar[bool] = False
    """Whether its variables are the weights of a neural network."""

    @abstractmethod
    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        """The value at `x`, and the gradient as a new vector."""

    def values(self, points: Array) -> Vector:
        """The value at each row, for methods that need no gradient."""
        return np.array([self.evaluate(point)[0] for point in points])

    def curvature_bound(self) -> float:
        """For a quadratic, the norm of its Hessian."""
        raise NotImplementedError

    def hessian_at(self, x: Vector) -> Operator | None:
        """For Newton steps. None means zero for a quadratic, and otherwise finite differences."""
        return None

    def tuned(self) -> "Objective":
        """The same function, prepared for many evaluations."""
        return self


@dataclass(frozen=True, eq=False)
class Quadratic(Objective):
    """`½xᵀQx + cᵀx + constant`, with Q symmetric and positive semidefinite, or absent."""

    is_quadratic: ClassVar[bool] = True
    linear: Vector
    hessian: Operator | None = None
    constant: float = 0.0

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        gradient = np.zeros(x.size) if self.hessian is None else self.hessian.apply(x)
        return _add_linear_term(gradient, self.linear, x) + self.constant, gradient

    def curvature_bound(self) -> float:
        return 0.0 if self.hessian is None else self.hessian.norm_bound()

    def hessian_at(self, x: Vector) -> Operator | None:
        return self.hessian

    def tuned(self) -> Objective:
        if self.hessian is None:
            return self
        if forms := self.hessian.rough():
            return _Incremental(self, *forms)
        return replace(self, hessian=self.hessian.tuned())


class _Incremental(Objective):
    """`Qx` is updated by `Q·Δx`, whose cost and rounding error both shrink with Δx."""

    is_quadratic: ClassVar[bool] = True

    def __init__(self, quadratic: Quadratic, single: Operator, precise: Operator) -> None:
        self._quadratic, self._single, self._precise = quadratic, single, precise
        self._x, self._product = np.zeros((2, quadratic.linear.size))
        self._strides = deque([np.inf], _RECENT)
        self._travelled = 0.0

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        change = x - self._x
        self._strides.append(stride := norm(change))
        self._travelled = np.hypot(self._travelled, stride)
        slowed = max(self._strides) < _REFRESH_BELOW * self._travelled
        if slowed or stride < _PILED_UP * self._travelled:
            self._product, self._travelled = self._precise.apply(x), 0.0
        else:
            self._product += self._single.apply(change)
        self._x = x.copy()
        linear, constant = self._quadratic.linear, self._quadratic.constant
        return x.dot(0.5 * self._product + linear) + constant, self._product + linear

    def curvature_bound(self) -> float:
        return self._single.norm_bound()

    def hessian_at(self, x: Vector) -> Operator:
        return self._single


@kernel
def _add_linear_term(product: Vector, linear: Vector, x: Vector) -> float:
    """Turn `Q·x` into the gradient, and return the value."""
    value = 0.0
    for j in range(x.size):
        value += x[j] * (0.5 * product[j] + linear[j])
        product[j] += linear[j]
    return value
