"""The smooth part of a model."""

from abc import ABC, abstractmethod
from collections import deque
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from harness.core.errors import Unsupported
from harness.core.jit import kernel
from harness.core.vectors import Array, Vector, norm
from harness.linalg.operators import Operator

# The recent steps that are looked at, since one short Barzilai-Borwein step is no sign of slowing
# down.
_RECENT = 5
# Qx is recomputed once the recent steps are below the first of these fractions of the distance
# travelled, or one is below the second, which is the accumulated rounding error.
_REFRESH_BELOW, _ACCUMULATED = 1e-4, 1e-7


class Objective(ABC):
    """A smooth function f(x) to minimise. A subclass needs to define only `evaluate`."""

    is_quadratic: ClassVar[bool] = False
    """Whether its Hessian is the same everywhere."""
    has_energy: ClassVar[bool] = True
    """Whether f exists. It does not for a `VectorField`."""
    is_network_loss: ClassVar[bool] = False
    """Whether its variables are the weights of a neural network.

    The `ge` and `gp` trainers alone read it.
    """

    @abstractmethod
    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        """Return f(x), and ∇f(x) as a new vector."""

    def gradient_at(self, x: Vector) -> Vector:
        """Return ∇f(x) alone, as a new vector."""
        return self.evaluate(x)[1]

    def value(self, x: Vector) -> float:
        """Return f(x) alone. A subclass may spare the gradient's cost."""
        return self.evaluate(x)[0]

    def values(self, points: Array) -> Vector:
        """Return f at each row of `points`, for methods that need no gradient."""
        return np.array([self.evaluate(point)[0] for point in points])

    def curvature_bound(self) -> float:
        """For a quadratic, return the norm of its Hessian."""
        raise NotImplementedError

    def hessian_at(self, x: Vector) -> Operator | None:
        """Return the Hessian at x, for Newton steps.

        None means zero for a quadratic, and otherwise asks for finite differences.
        """
        return None

    def tuned(self) -> "Objective":
        """Return the same function, in the form that is fastest for many evaluations."""
        return self


class VectorField(Objective):
    """A map F(x) that stands where ∇f would, and need not be the gradient of anything.

    A subclass defines `gradient_at`, which returns F(x); and if it can `hessian_at`, which returns
    F's Jacobian. A method that asks for the objective's value is `unsupported`.
    """

    has_energy: ClassVar[bool] = False
    is_affine: bool = False
    """Whether its Jacobian is the same everywhere."""

    @abstractmethod
    def gradient_at(self, x: Vector) -> Vector:
        """Return F(x), as a new vector."""

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        raise Unsupported("it needs an objective, and this model has only a map: model.gradient")


@dataclass(frozen=True, eq=False)
class Quadratic(Objective):
    """The objective `½xᵀQx + cᵀx + constant`.

    Parameters
    ----------
    linear : ndarray
        The costs c.
    hessian : Operator, optional
        Q, which is symmetric and positive semidefinite; or None for a linear objective.
    constant : float, optional
        It moves the objective's value, and nothing else.
    """

    is_quadratic: ClassVar[bool] = True
    linear: Vector
    hessian: Operator | None = None
    constant: float = 0.0

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        gradient = np.zeros(x.size) if self.hessian is None else self.hessian.apply(x)
        return add_linear_term(gradient, self.linear, x) + self.constant, gradient

    def gradient_at(self, x: Vector) -> Vector:
        if self.hessian is None and type(self) is Quadratic:  # a subclass may add to `evaluate`
            return self.linear.astype(float)
        return self.evaluate(x)[1]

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


@dataclass(frozen=True, eq=False)
class Deconvolution(Quadratic):
    """The objective `½(‖g − Hf‖² + λ‖Df‖²)` of an image restoration.

    Parameters
    ----------
    linear, hessian, constant
        As in `Quadratic`: −Hᵀg, a `NormalMatrix` and ½‖g‖².
    observed : ndarray, optional
        The blurred picture g, for filters that work from it directly.
    """

    observed: Array | None = None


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
        if slowed or stride < _ACCUMULATED * self._travelled:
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


@kernel(allocates=False)
def add_linear_term(product: Vector, linear: Vector, x: Vector) -> float:
    """Turn `Q·x` into the gradient, and return the value."""
    value = 0.0
    for j in range(x.size):
        value += x[j] * (0.5 * product[j] + linear[j])
        product[j] += linear[j]
    return value
