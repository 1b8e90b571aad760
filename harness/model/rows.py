"""Rows: linear functions of x, each with an interval and a cost on leaving it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from harness.ground.vectors import Array, Vector, filled
from harness.model.matrices import SparseMatrix
from harness.model.operators import Operator, stack


@dataclass(frozen=True, eq=False)
class Rows:
    """A row's cost grows as `(stiffness/2)·violation²` until its slope reaches `cap`."""

    operator: Operator
    lower: Vector
    upper: Vector
    cap: Vector
    stiffness: Vector

    @classmethod
    def of(
        cls,
        operator: Operator,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        *,
        cap: ArrayLike = np.inf,
        stiffness: ArrayLike = np.inf,
    ) -> Self:
        """Hard constraints; with `cap`, an L1 cost; with `stiffness`, a squared one."""
        count = operator.shape[0]
        return cls(operator, *(filled(part, count) for part in (lower, upper, cap, stiffness)))

    @classmethod
    def none(cls, variables: int) -> Self:
        """No rows, for a model with this many variables."""
        return cls.of(SparseMatrix(sparse.csr_array((0, variables))))

    @property
    def count(self) -> int:
        """The number of rows."""
        return self.lower.size

    @property
    def hard(self) -> Array:
        """Which rows are constraints."""
        return np.isinf(self.cap) & np.isinf(self.stiffness)

    def response(self, x: Vector, y: Vector, slope: float) -> Vector:
        """The multipliers with which the rows answer x, from the centre y at this slope.

        For an equality it is `y + slope·(a(x) − b)`. It equals y just where y suits x.
        """
        shifted = self.operator.apply(x) + y / slope
        outside = shifted - np.minimum(np.maximum(shifted, self.lower), self.upper)
        pull = outside / (1 / slope + 1 / self.stiffness)
        return np.minimum(np.maximum(pull, -self.cap), self.cap)

    def above(self, other: "Rows") -> "Rows":
        """These rows, then the others."""
        return Rows(
            stack(self.operator, other.operator),
            np.concatenate([self.lower, other.lower]),
            np.concatenate([self.upper, other.upper]),
            np.concatenate([self.cap, other.cap]),
            np.concatenate([self.stiffness, other.stiffness]),
        )
