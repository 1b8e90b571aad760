"""The one model that every problem produces and every method takes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from operator import methodcaller
from typing import NamedTuple

import numpy as np

from harness.ground.errors import Unsupported
from harness.ground.team import Spread
from harness.ground.vectors import Vector
from harness.model.domains import Box, Domain
from harness.model.matrices import SparseMatrix
from harness.model.nonlinear import Dynamics
from harness.model.objectives import Objective, Quadratic
from harness.model.rows import Rows


class Gains(NamedTuple):
    """Penalty weights that are known to exceed the multipliers."""

    rows: float
    bounds: float


class Explicit(NamedTuple):
    """A quadratic model on a box, whose matrices are written out."""

    objective: Quadratic
    hessian: SparseMatrix | None
    matrix: SparseMatrix
    box: Box


@dataclass(frozen=True, eq=False)
class Model:
    """Minimise the objective plus the rows' costs over the domain."""

    objective: Objective
    rows: Rows
    domain: Domain
    start: Vector | None = None
    """Where methods begin."""
    gains: Gains | None = None
    """For `relay` and `layer`, where the problem knows a bound on its multipliers."""
    estimate: "Callable[[Model, Vector, float, Vector], float] | None" = None
    """A guess at a costly certificate, from the model, x, the energy and its gradient.

    Only for models without constraints or L1 rows. Methods call it on their own clock.
    """
    always_project: bool = False
    """Whether `relay` and `layer` project on the domain too, where they would penalise it."""
    spread: Spread = field(default_factory=Spread)
    """Which ranks hold its variables and its rows."""
    dynamics: Dynamics | None = None
    """For filters, where the variables are the states of a plant."""

    @property
    def size(self) -> int:
        """The number of variables."""
        return self.domain.size

    @property
    def is_curved(self) -> bool:
        """Whether it is more than a quadratic with linear rows."""
        return not (self.objective.is_quadratic and self.rows.operator.is_linear)

    def starting_point(self) -> Vector:
        """A new copy of `start`, or else zeros."""
        return np.zeros(self.size) if self.start is None else self.start.copy()

    def gradient(self, x: Vector, y: Vector) -> Vector:
        """Of the Lagrangian: `∇f + Aᵀy`."""
        gradient = self.objective.evaluate(x)[1]
        if self.rows.count:
            gradient += self.rows.operator.derivative(x).adjoint(y)
        return gradient

    def explicit(self, shared: bool = False) -> Explicit:
        """The parts that a matrix solver needs. Raises `Unsupported` where there are none.

        With `shared`, a matrix may hold only this rank's entries.
        """
        entries = methodcaller("as_stored" if shared else "as_sparse")
        objective, matrix = self.objective, entries(self.rows.operator)
        if not isinstance(objective, Quadratic):
            raise Unsupported("the objective is neither linear nor quadratic")
        hessian = entries(objective.hessian) if objective.hessian else None
        if matrix is None or (objective.hessian and hessian is None):
            raise Unsupported("the model has an operator where a matrix is needed")
        if not isinstance(self.domain, Box):
            raise Unsupported("the domain is not a box")
        return Explicit(objective, hessian, matrix, self.domain)
