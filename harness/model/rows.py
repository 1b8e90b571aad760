"""Rows: the constraints of a model, and their relaxations to L1 or squared costs."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from harness.core.vectors import Array, Vector, filled
from harness.linalg.composite import stack
from harness.linalg.operators import Operator, SparseMatrix
from harness.model import multipliers

if TYPE_CHECKING:
    from harness.model.proximal import ProxTerm


@dataclass(frozen=True, eq=False)
class Rows:
    """Functions a(x) of the variables, each with an interval and a cost for leaving it.

    By default a row is a constraint. With a finite `cap` it is the L1 cost `cap·distance`, and with
    a finite `stiffness` the squared cost `½·stiffness·distance²`. With both it is Huber's cost.
    Build them with `Rows.of`.

    Parameters
    ----------
    operator : Operator
        The map a(x): a matrix, another `Operator`, or a `NonlinearMap`.
    lower, upper : ndarray
        Each row's interval. They are equal for an equality.
    cap, stiffness : ndarray
        Each row's two weights, which are infinite for a constraint.
    term : ProxTerm, optional
        The rows' whole cost, where that has a cheap prox. `ProxTerm.rows` sets it.
    """

    operator: Operator
    lower: Vector
    upper: Vector
    cap: Vector
    stiffness: Vector
    term: "ProxTerm | None" = field(default=None, kw_only=True)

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
        """Build rows from limits and weights that are numbers or vectors.

        Without `cap` or `stiffness`, they are constraints.
        """
        count = operator.shape[0]
        return cls(operator, *(filled(part, count) for part in (lower, upper, cap, stiffness)))

    @classmethod
    def none(cls, variables: int) -> Self:
        """Build an empty set of rows, for a model with this many variables."""
        return cls.of(SparseMatrix(sparse.csr_array((0, variables))))

    @property
    def count(self) -> int:
        """The number of rows."""
        return self.lower.size

    @property
    def hard(self) -> Array:
        """Which rows are constraints."""
        return np.isinf(self.cap) & np.isinf(self.stiffness)

    def updated_multipliers(self, x: Vector, y: Vector, slope: float) -> Vector:
        """Apply the augmented-Lagrangian multiplier update.

        For an equality a(x) = b it is `y⁺ = y + slope·(a(x) − b)`, and for an inequality
        a(x) ≤ u it is `y⁺ = max(0, y + slope·(a(x) − u))`. So y⁺ = y exactly where x is feasible
        and y is complementary to it.

        Parameters
        ----------
        x : ndarray
            The variables.
        y : ndarray
            The present multipliers, one for each row.
        slope : float
            The penalty parameter σ, which is positive.

        Returns
        -------
        ndarray
            The new multipliers. `model.gradient(x, y⁺)` is the augmented Lagrangian's gradient.
        """
        values, limits = self.operator.apply(x), (self.lower, self.upper, self.cap, self.stiffness)
        # The usual case takes one compiled call, since on a small model the calls are the cost.
        if isinstance(slope, float) and _are_alike(y, values, self.lower):
            multipliers.update_about(y, 1 / slope, *limits, updated := values.copy())
            return updated
        table = multipliers.tabulate(*limits)
        multipliers.recentre(table, filled(y, self.count), filled(1 / slope, self.count))
        multipliers.update_all(table, values, updated := np.empty(self.count))
        return updated

    def above(self, other: "Rows") -> "Rows":
        """Return these rows, followed by the others."""
        return Rows(
            stack(self.operator, other.operator),
            np.concatenate([self.lower, other.lower]),
            np.concatenate([self.upper, other.upper]),
            np.concatenate([self.cap, other.cap]),
            np.concatenate([self.stiffness, other.stiffness]),
        )


def _are_alike(y: Any, values: Any, limits: Vector) -> bool:
    return (
        type(y) is type(values) is np.ndarray
        and y.shape == values.shape == limits.shape
        and y.dtype is values.dtype is limits.dtype
    )
