"""The gradient system of a nonlinear model, whose curvature can only be estimated locally."""

from collections.abc import Callable
from functools import reduce
from operator import add

import numpy as np

from harness.core.vectors import Vector, norm
from harness.dynamics.newton.dense import written_out
from harness.dynamics.newton.local_model import LocalModel, Step
from harness.dynamics.system import ModelSystem
from harness.linalg.operators import DenseMatrix, Operator, SparseMatrix, Symmetric
from harness.linalg.power_method import largest_eigenvalue
from harness.model.domains import Box
from harness.model.model import Model
from harness.parallel.team import Spread

_STEP = 1e-7  # near the root of the rounding unit, which balances a forward difference's two errors
# Variables; writing the Hessian out costs one gradient for each, about what CG would take.
_DENSE_UP_TO = 100
# Variables, and entries of the Jacobian, up to which a step minimises a dense local model.
_SMALL, _FEW_ENTRIES = 300, 1e6
# The fractions of the predicted fall that make a step acceptable, and good; the usual ones.
_ACCEPTABLE, _GOOD = 1e-4, 0.5
# What the damping is multiplied by after a good step, and after a refused one; by trial on CUTEst.
_RELAX, _TIGHTEN = 0.1, 4.0
_MOST_TRIALS = 60  # the damping then has grown by more than float64's range of digits
_CORRECTIONS = 3  # second-order corrections of one step; each must improve on the last
_LONGEST_MOVE = 10.0  # relative to the variables' sizes; no local model is trusted further
_LEAST_FALL = 1e-13  # relative to the energy: a smaller fall cannot be told from rounding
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
        self._evaluate = self._remembering_the_gradient
        self._objective_value, self.objective_gradient = np.nan, np.zeros(model.size)
        """Those of the objective alone, at the last point."""
        self._damping, self._predicted = 0.0, np.zeros(model.rows.count)
        is_small = model.size <= _SMALL and model.size * model.rows.count <= _FEW_ENTRIES
        self._has_local_model = is_small and isinstance(self.domain, Box) and not self._is_shared
        self.damps_its_steps = self._has_local_model
        """Whether `newton` has no use for a shift."""

    def recentre(self, centre: Vector, softness: Vector, slope: float | None = None) -> None:
        """The functions keep their values at the last point, so they are not evaluated again."""
        self._local_bound, point = None, self._point.copy()
        super().recentre(centre, softness, slope)
        if self._model.spread == Spread() and np.isfinite(point).all():
            self._point[:], self._gradient = point, self.objective_gradient.copy()
            self._energy = self._objective_value + self.penalty.add_again(self._gradient)
            self.domain.reduce(point, self._gradient)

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
            bound = self._second_derivatives(x, self.penalty.y.copy(), False).norm_bound()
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

    def newton(self, x: Vector, gradient: Vector, shift: float) -> tuple[Vector, float]:
        """For a small model, the step is damped as in Levenberg and Marquardt's method, until the
        energy falls by a fair part of what the local model predicts.
        """
        if not self._has_local_model:
            return super().newton(x, gradient, shift)
        energy, activities = self.energy(x), self.penalty.activities
        sizes = np.maximum(np.abs(x), 1.0)
        if (local := self._local_model(x)) is None:
            self._has_local_model = self.damps_its_steps = False
            return super().newton(x, gradient, shift or _FLAT * self.lipschitz)
        least = _FLAT * self.domain.stationarity(x, gradient * sizes)
        is_inherited = self._damping > 0
        for _ in range(_MOST_TRIALS):
            shifts = self._damping / sizes**2
            step = local.minimum(activities, shifts, np.zeros(x.size))
            if step and np.abs(step.move / sizes).max() <= _LONGEST_MOVE:
                if not step.fall > _LEAST_FALL * abs(energy):
                    if is_inherited:  # an earlier step's damping may be all that holds it back
                        self._damping, is_inherited = 0.0, False
                        continue
                    self._predicted = step.y
                    self._damping *= _RELAX
                    return step.move, 1.0
                step, fall = self._corrected(local, x, step, shifts, energy)
                if fall > _ACCEPTABLE * step.fall:
                    self._damping *= _RELAX if fall > _GOOD * step.fall else 1.0
                    self._predicted = step.y
                    return step.move, 1.0
                # Less than the curvature along the refused step would hardly shorten it.
                least = max(least, 0.1 * step.fall / norm(step.move / sizes) ** 2)
            self._damping = max(_TIGHTEN * self._damping, least, 1e-300)
        self._damping = 0.0
        return -gradient / self.lipschitz, 1.0

    def _corrected(
        self, local: LocalModel, x: Vector, step: Step, shifts: Vector, energy: float
    ) -> tuple[Step, float]:
        """The step and the energy's true fall, after second-order corrections if that is poor.

        A straight step leaves curved constraints. A correction solves again with the rows' true
        values at its end, and so bends it back.
        """
        fall = energy - self.energy(self.descend(x, step.move, -1.0))
        for _ in range(_CORRECTIONS if self._has_rows else 0):
            if fall > _GOOD * step.fall or not np.isfinite(fall):
                break
            activities = self.penalty.activities - local.jacobian.dot(step.move)
            bent = local.minimum(activities, shifts, step.move)
            if not (bent and norm(bent.move - step.move) < norm(step.move)):
                break
            if not (further := energy - self.energy(self.descend(x, bent.move, -1.0))) > fall:
                break
            step, fall = bent._replace(fall=step.fall), further
        return step, fall

    def _local_model(self, x: Vector) -> LocalModel | None:
        """Its Hessian has the multipliers that the last step predicted. Those at x hold σ times
        the violation, which would swamp the true curvature.
        """
        box, rows = self.domain, self.penalty.operator
        assert isinstance(box, Box)
        hessian = self._second_derivatives(x, self._predicted)
        if not all(part.as_sparse() or part.as_dense() is not None for part in (hessian, rows)):
            return None
        curvature, jacobian = written_out(hessian, x.size), written_out(rows, x.size)
        curvature[~np.isfinite(curvature)] = 0.0
        room = box.lower - x, box.upper - x
        return LocalModel(self.objective_gradient, curvature, jacobian, self.penalty.table, *room)

    def _remembering_the_gradient(self, x: Vector) -> tuple[float, Vector]:
        self._objective_value, self.objective_gradient = self.objective.evaluate(x)
        return self._objective_value, self.objective_gradient.copy()

    def _hessian(self, x: Vector) -> Operator:
        return self._second_derivatives(x, self.penalty.y.copy())

    def _second_derivatives(self, x: Vector, y: Vector, written: bool = True) -> Operator:
        """The Lagrangian's Hessian: the model's own if it has one, or else by differences."""
        if not self._has_rows and written and (own := self.objective.hessian_at(x)):
            return own
        if terms := self._model.hessian_terms(x, y):
            if self._has_local_model and written:
                return DenseMatrix(reduce(add, (term.toarray() for term in terms)))
            return SparseMatrix(reduce(add, (term.csr for term in terms)))

        def gradient(x: Vector) -> Vector:
            return self._model.gradient(x, y) if y.any() else self.objective.evaluate(x)[1]

        operator = _Differences(gradient, x)
        if x.size > _DENSE_UP_TO or not written:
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
