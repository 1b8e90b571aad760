"""Preconditioning a gradient system, ẋ = −M·∇E, by a change of variables.

Ferreira's thesis (2006) calls M the learning matrix.
"""

from functools import cached_property

import numpy as np

from harness.core.vectors import Array, Vector
from harness.dynamics.newton.dense import cholesky, fits_dense, written_out
from harness.dynamics.system import ModelSystem
from harness.linalg.power_method import largest_eigenvalue
from harness.model.model import Model

# Added to a unit diagonal, so that a singular Hessian can still be factorised.
_RIDGE = 1e-10
# The weight of the rows' diagonal. A full Jacobi preconditioner would scatter the eigenvalues that
# a ridge term clusters. By trial on reuters, and on three generated sparse sets.
_DIAGONAL_WEIGHT = 0.003


class LearningSystem:
    """The preconditioned system `ẋ = −TTᵀ·∇E`, as a gradient system in z, where `x = origin + T·z`.

    Parameters
    ----------
    system : ModelSystem
        The system in x.
    origin : ndarray or float
        The x at which z is 0.
    transform : ndarray
        T, as one number, a diagonal or, for variables without bounds, a matrix.
    bound : float or None
        The Lipschitz constant in z, or None to derive it from that in x.
    """

    has_energy = True

    def __init__(
        self, system: ModelSystem, origin: Vector | float, transform: Array, bound: float | None
    ) -> None:
        self._system, self._origin, self._transform = system, origin, transform
        self._bound, self._is_free = bound, system.domain.is_free
        self.timeline, self.dot, self.total = system.timeline, system.dot, system.total

    @property
    def lipschitz(self) -> float:
        return self._bound or self._system.lipschitz * self._gain

    @property
    def shortest_step(self) -> float:
        return 1 / self._bound if self._bound else self._system.shortest_step / self._gain

    @cached_property
    def _gain(self) -> float:
        return float(self._transform.max()) ** 2

    def original(self, z: Vector) -> Vector:
        """The x that z stands for."""
        return self._origin + (
            self._transform.dot(z) if self._transform.ndim == 2 else self._transform * z
        )

    def energy(self, x: Vector) -> float:
        return self._system.energy(self.original(x))

    def gradient(self, x: Vector) -> Vector:
        gradient = self._system.gradient(self.original(x))
        return (
            gradient.dot(self._transform)
            if self._transform.ndim == 2
            else gradient * self._transform
        )

    def project(self, x: Vector) -> Vector:
        if self._is_free:
            return x.copy()
        return (self._system.project(self.original(x)) - self._origin) / self._transform

    def descend(self, x: Vector, gradient: Vector, step: float) -> Vector:
        if self._is_free:
            return self._system.descend(x, gradient, step)
        return self.project(x - step * gradient)

    def newton(self, x: Vector, gradient: Vector, shift: float) -> tuple[Vector, float]:
        if self._bound:
            raise TypeError("an integrator that takes Newton steps must declare `stiff = True`")
        scale = self._transform
        step, length = self._system.newton(self.original(x), gradient / scale, shift / self._gain)
        return step / scale, length


def with_learning_matrix(
    system: ModelSystem, model: Model, x: Vector, full: bool
) -> LearningSystem | None:
    """Precondition a gradient system on free variables by its Hessian with every row active.

    Parameters
    ----------
    system, model
        The system, and the model that it came from.
    x : ndarray
        The present point, which becomes z = 0.
    full : bool
        Use the whole Hessian if that is cheap to factorise. Otherwise its diagonal is used.

    Returns
    -------
    LearningSystem or None
        The preconditioned system, or None if the operators give neither.
    """
    from scipy.linalg.lapack import dtrtri

    given, rows, team = system.objective.hessian_at(x), system.penalty.operator, model.spread.rows
    hessian, stiffness = given.as_sparse() if given else None, model.rows.stiffness
    if model.is_nonlinear or (given and not hessian):
        return None
    if full and fits_dense(model, hessian, rows):
        curvature = written_out(hessian, x.size) + team.add(rows.weighted_gram(stiffness))
        scale = 1 / np.sqrt(np.where(curvature.diagonal() > 0, curvature.diagonal(), 1.0))
        root = cholesky(scale[:, None] * curvature * scale, _RIDGE)
        return LearningSystem(system, x, scale[:, None] * dtrtri(root, lower=True)[0].T, 1.0)
    if (diagonal := rows.gram_diagonal(stiffness)) is None:
        return None
    diagonal = _DIAGONAL_WEIGHT * team.add(diagonal) + (hessian.csr.diagonal() if hessian else 0.0)
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))

    def curvature_along(z: Vector) -> Vector:
        product = team.add(rows.adjoint(stiffness * rows.apply(scale * z)))
        return scale * (product + (hessian.apply(scale * z) if hessian else 0.0))

    return LearningSystem(system, x, scale, largest_eigenvalue(curvature_along, x.size) or 1.0)
