"""The thesis's learning matrix for a smooth energy on free variables: a change of variables."""

import numpy as np

from harness.flows.newton.dense import cholesky, fits_dense, written_out
from harness.flows.system import ModelSystem
from harness.ground.vectors import Array, Vector
from harness.model.model import Model
from harness.model.operators import largest_eigenvalue

_RIDGE = 1e-10  # beside a unit diagonal: it keeps a singular curvature factorable
_DIAGONAL_SHARE = 0.01  # full Jacobi would scatter the eigenvalues that a ridge clusters


class LearningSystem:
    """A system in the variables z, where `x = origin + T·z` and T is a matrix or a diagonal."""

    def __init__(self, system: ModelSystem, origin: Vector, transform: Array, bound: float) -> None:
        self._system, self._origin, self._transform = system, origin, transform
        self.lipschitz, self.shortest_step = bound, 1 / bound
        self.dot, self.total = system.dot, system.total
        self.project, self.descend = system.project, system.descend

    def original(self, z: Vector) -> Vector:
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

    def newton(self, x: Vector, gradient: Vector, shift: float) -> tuple[Vector, float]:
        raise TypeError("an integrator that takes Newton steps must declare `stiff = True`")


def with_learning_matrix(
    system: ModelSystem, model: Model, x: Vector, full: bool
) -> LearningSystem | None:
    """From the curvature with every row active: all of it if that is cheap, else its diagonal."""
    from scipy.linalg.lapack import dtrtri

    given, rows, team = system.objective.hessian_at(x), system.penalty.operator, model.spread.rows
    hessian, stiffness = given.as_sparse() if given else None, model.rows.stiffness
    if model.is_curved or (given and not hessian):
        return None
    if full and fits_dense(model, hessian, rows):
        curvature = written_out(hessian, x.size) + team.add(rows.weighted_gram(stiffness))
        scale = 1 / np.sqrt(np.where(curvature.diagonal() > 0, curvature.diagonal(), 1.0))
        root = cholesky(scale[:, None] * curvature * scale, _RIDGE)
        return LearningSystem(system, x, scale[:, None] * dtrtri(root, lower=True)[0].T, 1.0)
    if (diagonal := rows.gram_diagonal(stiffness)) is None:
        return None
    diagonal = _DIAGONAL_SHARE * team.add(diagonal) + (hessian.csr.diagonal() if hessian else 0.0)
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))

    def curvature_along(z: Vector) -> Vector:
        product = team.add(rows.adjoint(stiffness * rows.apply(scale * z)))
        return scale * (product + (hessian.apply(scale * z) if hessian else 0.0))

    return LearningSystem(system, x, scale, largest_eigenvalue(curvature_along, x.size) or 1.0)
