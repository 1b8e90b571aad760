"""Operators that are built from other operators."""

import numpy as np

from harness.core.vectors import Vector
from harness.linalg.operators import Operator


class SignSplit(Operator):
    """The operator `[A, −A]`. With x = u − v and u, v ≥ 0, it turns an L1 norm into a linear
    objective.

    Parameters
    ----------
    inner : Operator
        The operator A.
    """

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
