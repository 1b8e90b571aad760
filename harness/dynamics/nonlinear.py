"""The gradient system of a nonlinear model, whose curvature can only be estimated locally."""

from collections.abc import Callable

import numpy as np

from harness.core.vectors import Vector, norm
from harness.dynamics.system import ModelSystem
from harness.linalg.operators import DenseMatrix, Operator, Symmetric
from harness.linalg.power_method import largest_eigenvalue
from harness.model.model import Model

_STEP = 1e-7  # near the root of the rounding unit, which balances a forward difference's two errors
# Variables; writing the Hessian out costs one gradient for each, about what CG would take.
_DENSE_UP_TO = 60
_MARGIN = 2.0  # the curvature is measured at one point, and grows away from it
# Relative to the gradient over x: a curvature below it is the differences' rounding.
_FLAT = 1e-8
# Relative to 1/Lipschitz: a shorter step is lost in rounding.
_SHORTEST = 1e-14


def system_of(model: Model) -> ModelSystem:
    """Build the gradient system of a model's augmented Lagrangian.

    Parameters
    ----------
    model : Model
        Any model.

    Returns
    -------
    ModelSystem
        The system. Call its `recentre` before anything else.
    """
    return NonlinearSystem(model) if model.is_nonlinear else ModelSystem(model)


class NonlinearSystem(ModelSystem):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._local_bound: float | None = None

    def recentre(self, centre: Vector, softness: Vector, slope: float | None = None) -> None:
        self._local_bound = None
        super().recentre(centre, softness, slope)

    @property
    def lipschitz(self) -> float:
        """An estimate of the Lipschitz constant near the stage's first point, with every row
        active.
        """
        if self._local_bound is None:
            x = self._point.copy()
            if np.isnan(x).any():
                x = self.project(self._model.starting_point())
            self.energy(x)
            rows, slopes = self.penalty.operator, np.minimum(self.penalty.full_slopes, self._slope)
            bound = _Differences(self._lagrangian_gradient, x).norm_bound()
            bound += largest_eigenvalue(lambda d: rows.adjoint(slopes * rows.apply(d)), x.size)
            slope = self.stationarity(x) / (norm(x) or 1.0)  # a step of about x's own size
            slope = slope if slope < np.inf else 0.0
            self._local_bound = _MARGIN * bound if _FLAT * slope < bound < np.inf else slope or 1.0
        return self._local_bound

    @property
    def shortest_step(self) -> float:
        return _SHORTEST / self.lipschitz

    def energy(self, x: Vector) -> float:
        """The energy. It is NaN also where only the gradient is undefined, so that no step ends
        there.
        """
        return super().energy(x) + 0 * float(self._gradient.sum())

    def _hessian(self, x: Vector) -> Operator | None:
        own = None if self._has_rows else self.objective.hessian_at(x)
        return own or _curvature(self._lagrangian_gradient, x)

    def _lagrangian_gradient(self, x: Vector) -> Vector:
        """The Lagrangian's gradient at x, with the multipliers of the last point that was
        evaluated.
        """
        gradient = self.objective.evaluate(x)[1]
        if self.penalty.y.any():
            gradient += self._model.rows.operator.derivative(x).adjoint(self.penalty.y)
        return gradient


def _curvature(gradient: Callable[[Vector], Vector], x: Vector) -> Operator:
    operator = _Differences(gradient, x)
    if x.size > _DENSE_UP_TO:
        return operator
    columns = np.array([operator.column(j) for j in range(x.size)])
    return DenseMatrix((columns + columns.T) / 2)


class _Differences(Symmetric):
    def __init__(self, gradient: Callable[[Vector], Vector], x: Vector) -> None:
        self._gradient, self._x, self.shape = gradient, x.copy(), (x.size, x.size)
        self._here = gradient(x)

    def apply(self, x: Vector) -> Vector:
        step = _STEP * (1 + norm(self._x)) / (norm(x) or 1.0)
        for signed in (step, -step):  # one side may lie outside the function's domain
            product = (self._gradient(self._x + signed * x) - self._here) / signed
            if np.isfinite(product).all():
                return product
        return np.zeros(x.size)
