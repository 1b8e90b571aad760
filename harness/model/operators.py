"""Linear maps. Those in a model keep no caches, so no run inherits another's work."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from harness.ground.vectors import Array, Vector, norm

if TYPE_CHECKING:
    from harness.model.matrices import SparseMatrix

_POWER_STEPS = 30  # with the margin below, enough for the bound that `harness check` tests
_POWER_MARGIN = 1.21  # the power method approaches the norm from below


class Inverse(NamedTuple):
    apply: Callable[[Vector], Vector]
    exact: bool = False
    """Otherwise it is only a preconditioner."""


class Operator(ABC):
    """A linear map. It needs `shape`, `apply` and `adjoint`; the rest says what more it can do."""

    shape: tuple[int, int]
    is_linear = True

    @abstractmethod
    def apply(self, x: Vector) -> Vector:
        """`A·x`, as a new vector."""

    @abstractmethod
    def adjoint(self, y: Vector) -> Vector:
        """`Aᵀ·y`, as a new vector."""

    def derivative(self, x: Vector) -> "Operator":
        """A linear map is its own, everywhere."""
        return self

    def apply_to_rows(self, points: Array) -> Array:
        """The map of each row of `points`, for methods that try many at once."""
        return np.array([self.apply(point) for point in points])

    def column(self, index: int) -> Vector:
        """One column, written out."""
        unit = np.zeros(self.shape[1])
        unit[index] = 1.0
        return self.apply(unit)

    def tuned(self) -> "Operator":
        """The same map, prepared for many products. The method that asks pays for it."""
        return self

    def sparing(self) -> "Operator":
        """The same map, for so few products that `tuned` should store little."""
        return self

    def norm_bound(self) -> float:
        """An estimate of ‖A‖₂ from above."""
        return math.sqrt(largest_eigenvalue(lambda x: self.adjoint(self.apply(x)), self.shape[1]))

    def rough(self) -> "tuple[Operator, Operator] | None":
        """A faster form in single precision, if there is one, and a precise one to correct it."""
        return None

    def inverse(self, shift: float) -> Inverse | None:
        """For a symmetric operator, a fast way to `(A + shift·I)⁻¹`, if there is one."""
        return None

    def principal(self, chosen: Array) -> "Operator | None":
        """For a symmetric operator, the chosen rows and columns, if they cost less than all."""
        return None

    def as_sparse(self) -> "SparseMatrix | None":
        """Its nonzero entries, if it stores them so. Scalings and factorisations need them."""
        return None

    def as_stored(self) -> "SparseMatrix | None":
        """Like `as_sparse`, but the entries may be only this rank's."""
        return self.as_sparse()

    def as_dense(self) -> Array | None:
        """Its entries, if it stores them all. Do not write to them."""
        return None

    def product_cost(self) -> float:
        """Of `apply`, in scattered multiply-adds; 0 where that is unknown."""
        return 0.0

    def gram_cost(self) -> float:
        """Of `weighted_gram`, in scattered multiply-adds; infinite where there is none."""
        return math.inf

    def weighted_gram(self, weights: Vector) -> Array:
        """`Aᵀ·diag(weights)·A`. Rows of weight 0 cost nothing, so a small change is cheap."""
        raise NotImplementedError

    def gram_product(self, weights: Vector) -> Callable[[Vector], Vector]:
        """The product with `weighted_gram`, which is not written out."""
        return lambda x: self.adjoint(weights * self.apply(x))

    def gram_diagonal(self, weights: Vector) -> Vector | None:
        """The diagonal of `weighted_gram`, if that is cheap."""
        return None

    def squared_row_lengths(self) -> Vector | None:
        """The diagonal of `A·Aᵀ`, if that is cheap."""
        return None


class Symmetric(Operator):
    """An operator that is its own adjoint, such as a Hessian."""

    def adjoint(self, y: Vector) -> Vector:
        return self.apply(y)


def largest_eigenvalue(product: Callable[[Vector], Vector], size: int) -> float:
    """An estimate from above, for a positive semidefinite matrix."""
    x = np.cos(np.arange(size) ** 2.0)  # a fixed start with no pattern
    value = 0.0
    for _ in range(_POWER_STEPS):
        x = product(x / norm(x))
        previous, value = value, norm(x)
        if value <= 1.001 * previous:
            break
    return _POWER_MARGIN * value


class SignSplit(Operator):
    """`[A, −A]`, which turns an L1 norm into a sum of nonnegative variables."""

    def __init__(self, inner: Operator) -> None:
        self.inner, self.shape = inner, (inner.shape[0], 2 * inner.shape[1])

    def apply(self, x: Vector) -> Vector:
        half = self.inner.shape[1]
        return self.inner.apply(x[:half] - x[half:])

    def adjoint(self, y: Vector) -> Vector:
        product = self.inner.adjoint(y)
        return np.concatenate([product, -product])

    def column(self, index: int) -> Vector:
        negated, within = divmod(index, self.inner.shape[1])
        return (-1) ** negated * self.inner.column(within)


class Stacked(Operator):
    """One operator above another."""

    def __init__(self, top: Operator, bottom: Operator) -> None:
        self._top, self._bottom = top, bottom
        self.shape = (top.shape[0] + bottom.shape[0], top.shape[1])
        self.is_linear = top.is_linear and bottom.is_linear

    def derivative(self, x: Vector) -> Operator:
        return (
            self if self.is_linear else stack(self._top.derivative(x), self._bottom.derivative(x))
        )

    def apply(self, x: Vector) -> Vector:
        return np.concatenate([self._top.apply(x), self._bottom.apply(x)])

    def adjoint(self, y: Vector) -> Vector:
        split = self._top.shape[0]
        return self._top.adjoint(y[:split]) + self._bottom.adjoint(y[split:])

    def tuned(self) -> Operator:
        return Stacked(self._top.tuned(), self._bottom.tuned())


def stack(top: Operator, bottom: Operator) -> Operator:
    if (upper := top.as_sparse()) and (lower := bottom.as_sparse()):
        return upper.above(lower)
    return Stacked(top, bottom)
