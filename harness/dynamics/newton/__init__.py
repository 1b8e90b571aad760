"""The Newton solve of a gradient system: `(∇²f + Aᵀ·diag(slopes)·A + shift·I)·d = −gradient`."""

from typing import Protocol

import numpy as np

from harness.core.vectors import Vector
from harness.dynamics.newton.conjugate import ConjugateSolve
from harness.dynamics.newton.dense import DenseSolve, fits_dense
from harness.dynamics.newton.sparse import SparseSolve
from harness.linalg.operators import Operator
from harness.model.domains import Box, Face
from harness.model.model import Model


class NewtonSolve(Protocol):
    def __call__(
        self,
        hessian: Operator | None,
        rows: Operator,
        slopes: Vector,
        shift: float,
        face: Face,
        gradient: Vector,
    ) -> Vector:
        """Return the Newton direction within the face: with the active bounds held fixed."""


def choose_solve(model: Model, hessian: Operator | None, rows: Operator) -> NewtonSolve:
    """Dense Cholesky for few variables, sparse LDLᵀ for constraints, and otherwise CG."""
    written_out = rows.as_sparse() and (hessian is None or hessian.as_sparse())
    constrained = np.isinf(model.rows.stiffness).any()
    if (
        written_out
        and not model.is_nonlinear
        and constrained
        and isinstance(model.domain, Box)
        and model.spread.rows.size == 1
    ):
        return SparseSolve()
    return (
        DenseSolve(model.spread)
        if fits_dense(model, hessian, rows)
        else ConjugateSolve(model.spread)
    )
