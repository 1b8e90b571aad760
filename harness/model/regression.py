"""The objective of a linear regression, whose samples may be partitioned among MPI ranks."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from harness.core.vectors import Array, Sparse, Vector
from harness.linalg.operators import Symmetric
from harness.model.objectives import Quadratic
from harness.parallel.team import ALONE, Team

_NEARLY_ALL = 0.9999  # of the mean square: the mean is then a hundred times the spread


@dataclass(frozen=True, eq=False)
class Samples(Symmetric):
    """The samples of a regression. As an operator it is the Hessian `XᵀX/m + ridge·I`.

    With an intercept, the columns of X count as centred. They are stored as they were given, so
    that sparse ones stay sparse.

    Parameters
    ----------
    points : ndarray or sparse array
        This rank's rows of X, dense or in CSR form.
    targets : ndarray
        This rank's entries of y.
    count : int
        The number m of samples on all the ranks.
    ridge : float, optional
        The weight of `½‖w‖²`.
    intercept : bool, optional
        Whether a constant is fitted too.
    team : Team, optional
        The ranks.
    """

    points: Array | Sparse
    targets: Vector
    count: int
    ridge: float = 0.0
    intercept: bool = False
    team: Team = ALONE

    def __post_init__(self) -> None:
        object.__setattr__(self, "shape", (self.points.shape[1],) * 2)

    def mean(self, values: Vector) -> float:
        """Return the mean, over the samples of all the ranks, of one value for each."""
        return self.team.total((values.sum(),))[0] / self.count

    def centred(self, values: Vector) -> Vector:
        """Return the values less their mean, if there is an intercept."""
        if not self.intercept:
            return values
        total, squares = self.team.total((values.sum(), values.dot(values)))
        values = values - total / self.count
        # A huge mean leaves its own rounding behind, which a shifted feature would magnify.
        is_huge = total**2 > _NEARLY_ALL * self.count * squares
        return values - self.mean(values) if is_huge else values

    def residuals(self, w: Vector) -> Vector:
        """Return `y − Xw − b`, with the best intercept b."""
        return self.centred(self.targets - self.points @ w)

    def correlations(self, residuals: Vector) -> tuple[Vector, float]:
        """Return `Xᵀr/m` and `‖r‖²/m`, summed over the ranks in one message."""
        sums = self.team.add(np.append(residuals @ self.points, residuals.dot(residuals)))
        return sums[:-1] / self.count, float(sums[-1]) / self.count

    def apply(self, x: Vector) -> Vector:
        return self.correlations(self.centred(self.points @ x))[0] + self.ridge * x


@dataclass(frozen=True, eq=False)
class Regression(Quadratic):
    """The objective `‖y − Xw − b‖²/(2m) + ½·ridge·‖w‖²`, at the best b. Build it with `of`.

    Parameters
    ----------
    linear, hessian, constant
        As in `Quadratic`. The Hessian is the `Samples`.
    """

    @classmethod
    def of(cls, samples: Samples) -> Self:
        """Build the objective of these samples."""
        correlations, square = samples.correlations(samples.centred(samples.targets))
        return cls(-correlations, samples, square / 2)

    @property
    def samples(self) -> Samples:
        """The data."""
        assert isinstance(self.hessian, Samples)
        return self.hessian

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        samples = self.samples
        correlations, square = samples.correlations(samples.residuals(x))
        return (square + samples.ridge * x.dot(x)) / 2, samples.ridge * x - correlations
