"""The one model that every problem produces and every method takes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from harness.core.errors import Unsupported
from harness.core.vectors import Sparse, Vector
from harness.linalg.operators import SparseMatrix, parts_of
from harness.model.domains import Box, Domain
from harness.model.nonlinear import Dynamics
from harness.model.objectives import Objective, Quadratic
from harness.model.rows import Rows
from harness.parallel.team import Spread


class Gains(NamedTuple):
    """Exact-penalty weights that are known to exceed the Lagrange multipliers.

    Parameters
    ----------
    rows, bounds : float
        The weight on a row's violation, and on a bound's.
    """

    rows: float
    bounds: float


class Explicit(NamedTuple):
    """The parts of a linear or quadratic model whose matrices are stored, from `Model.explicit`.

    Parameters
    ----------
    objective : Quadratic
        Its `linear` holds the costs c.
    hessian : SparseMatrix or None
        Q, or None for an LP.
    matrix : SparseMatrix
        The rows' matrix A.
    box : Box
        The variables' bounds.
    """

    objective: Quadratic
    hessian: SparseMatrix | None
    matrix: SparseMatrix
    box: Box


@dataclass(frozen=True, eq=False)
class Model:
    """An optimisation problem in the one form that every method takes.

        minimise f(x) + Σᵢ φᵢ(aᵢ(x)) over x in a domain

    Each row aᵢ(x) has an interval. As a rule it is a constraint, and φᵢ is infinite outside the
    interval; see `Rows` for the other kinds. A plugin that needs to pass more to its own methods
    should subclass the model, the objective or an operator.

    Parameters
    ----------
    objective : Objective
        The smooth function f.
    rows : Rows
        The constraints, or `Rows.none(size)`.
    domain : Domain
        A set on which it is cheap to project, as a rule a `Box`.
    start : ndarray, optional
        Where methods begin. By default, at 0.
    estimate : callable, optional
        A cheap estimate of a costly certificate, from the model, x, the energy and its gradient. It
        is for models without constraints or L1 rows, and is computed on the method's clock.
    spread : Spread, optional
        Which MPI ranks hold its variables and its rows.
    gains, always_project : optional
        Read by the `relay` and `layer` flows alone: penalty weights that are known to suffice, and
        whether to project on the domain where they would penalise it.
    dynamics : Dynamics, optional
        Read by the `ekf` filter alone: the plant whose states the variables are.
    """

    objective: Objective
    rows: Rows
    domain: Domain
    start: Vector | None = None
    gains: Gains | None = None
    estimate: "Callable[[Model, Vector, float, Vector], float] | None" = None
    always_project: bool = False
    spread: Spread = field(default_factory=Spread)
    dynamics: Dynamics | None = None

    @property
    def size(self) -> int:
        """The number of variables."""
        return self.domain.size

    @property
    def is_nonlinear(self) -> bool:
        """Whether it has a nonlinear row, or an objective that is not linear or quadratic."""
        return not (self.objective.is_quadratic and self.rows.operator.is_linear)

    def starting_point(self) -> Vector:
        """Return a new copy of `start`, or else zeros."""
        return np.zeros(self.size) if self.start is None else self.start.copy()

    def gradient(self, x: Vector, y: Vector | None = None) -> Vector:
        """Return the Lagrangian's gradient in x, `∇f(x) + Aᵀy`, where A is the rows' Jacobian.

        Without y it is ∇f(x). In a model with no energy, its map F(x) stands for ∇f(x).
        """
        gradient = self.objective.gradient_at(x)
        if y is not None and self.rows.count:
            gradient += self.rows.operator.derivative(x).adjoint(y)
        return gradient

    def prox(self, x: Vector, step: float) -> Vector:
        """Apply the proximal operator of everything but f.

        For a lasso that is soft thresholding, and for bounds alone it is the projection.

        Parameters
        ----------
        x : ndarray
            The point.
        step : float
            The weight of the term, as in `prox(x − step·∇f(x), step)`.

        Returns
        -------
        ndarray
            The new point.

        Raises
        ------
        Unsupported
            Unless the model has no rows, or has a `ProxTerm` and no bounds.
        """
        if self.rows.term and self.domain.tuned().is_free:
            return self.rows.term.prox(x, step)
        if self.rows.count:
            raise Unsupported("it needs a cheap prox, and this model's rows have none")
        return self.domain.project(x)

    def at(self, t: float) -> "Model":
        """Return the model at the time t. Unless it is `TimeVarying`, that is the model itself."""
        return self

    def hessian(self, x: Vector, y: Vector, weight: float = 1.0) -> Sparse | None:
        """Return the Hessian in x of `weight·f(x) + yᵀa(x)`, or None unless the model has its
        second derivatives as sparse matrices.
        """
        if (terms := self.hessian_terms(x, y)) is None:
            return None
        return sum((term.csr for term in terms[1:]), weight * terms[0].csr)

    def hessian_terms(self, x: Vector, y: Vector) -> list[SparseMatrix] | None:
        """Return the terms of `hessian` apart: that of f, and that of any nonlinear rows."""
        own = self.objective.hessian_at(x)
        if own is None and self.objective.is_quadratic:
            own = SparseMatrix.of_parts(parts_of(None, x.size), x.size)
        if not (own and (stored := own.as_sparse())):
            return None
        if self.rows.operator.is_linear:
            return [stored]
        of_rows = self.rows.operator.hessian_at(x, y)
        return [stored, of_rows] if of_rows else None

    def explicit(self, shared: bool = False) -> Explicit:
        """Return the model's matrices, for a solver that needs their entries.

        Parameters
        ----------
        shared : bool, optional
            Accept matrices that hold only this MPI rank's entries.

        Returns
        -------
        Explicit
            The objective, the Hessian, the rows' matrix and the bounds.

        Raises
        ------
        Unsupported
            Unless it is an LP or a QP on a box, with stored matrices.
        """
        objective, rows = self.objective, self.rows.operator
        matrix, hessian = rows.as_stored() if shared else rows.as_sparse(), None
        if not isinstance(objective, Quadratic):
            raise Unsupported("the objective is neither linear nor quadratic")
        if curvature := objective.hessian:
            hessian = curvature.as_stored() if shared else curvature.as_sparse()
        if matrix is None or (objective.hessian and hessian is None):
            raise Unsupported("the model has an operator where a matrix is needed")
        if not isinstance(self.domain, Box):
            raise Unsupported("the domain is not a box")
        return Explicit(objective, hessian, matrix, self.domain)
