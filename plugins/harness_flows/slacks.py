"""A squared hinge loss as Ferreira's thesis (2006) poses it: a constraint, with a slack variable
whose square is minimised.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from harness import (
    Array,
    Box,
    Model,
    Operator,
    Quadratic,
    SparseMatrix,
    Spread,
    Team,
    Unsupported,
    Vector,
    largest_eigenvalue,
)


def copy_scale(model: Model) -> float:
    """The model's own variables are this many times those of `with_slacks`.

    On P ranks (Ferreira §5.4.1), each has its own rows' slacks and a copy of the other variables
    over √P. Sums over all ranks then count those once, as they do the slacks.
    """
    team = model.spread.adding_rows
    return math.sqrt(team.size) if team.total((_hinges(model).size,))[0] else 1.0


def with_slacks(model: Model) -> Model:
    rows, hinges, team = model.rows, _hinges(model), model.spread.adding_rows
    if not team.total((hinges.size,))[0]:
        return model
    objective, hessian, matrix, box = model.explicit()
    curvature = hessian.csr if hessian else sparse.csr_array((model.size, model.size))
    curvature = sparse.block_diag([curvature, sparse.diags_array(rows.stiffness[hinges])], "csr")
    stiffness, scale = rows.stiffness.copy(), math.sqrt(team.size)
    stiffness[hinges] = np.inf
    if team.size == 1:
        slacks = sparse.eye_array(rows.count, format="csc")[:, hinges]
        operator: Operator = SparseMatrix(sparse.hstack([matrix.csr, slacks]))
    elif box.tuned().is_free:
        operator = _OwnSlacks(matrix, hinges, team)
    else:
        raise Unsupported("on ranks, slack variables go only with free ones; use flow=exact")

    def longer(vector: Vector, value: float = 0.0) -> Vector:
        return np.pad(vector / scale, (0, hinges.size), constant_values=value)

    constant = objective.constant / team.size
    return replace(
        model,
        objective=Quadratic(longer(objective.linear), SparseMatrix(curvature), constant),
        rows=replace(rows, operator=operator, stiffness=stiffness),
        domain=Box(longer(box.lower, -np.inf), longer(box.upper, np.inf)),
        start=longer(model.starting_point()),
        spread=Spread(team, team) if team.size > 1 else model.spread,
    )


def _hinges(model: Model) -> Array:
    rows = model.rows
    return np.flatnonzero(np.isfinite(rows.stiffness) & (rows.lower < rows.upper))


class _OwnSlacks(Operator):
    def __init__(self, matrix: Operator, hinges: Array, team: Team) -> None:
        self._matrix, self._team, self._scale = matrix, team, math.sqrt(team.size)
        self._size = matrix.shape[1]
        self._hinges = slice(None) if hinges.size == matrix.shape[0] else hinges
        self.shape = (matrix.shape[0], self._size + hinges.size)

    def apply(self, x: Vector) -> Vector:
        activities = self._matrix.apply(self._scale * x[: self._size])
        activities[self._hinges] += x[self._size :]
        return activities

    def adjoint(self, y: Vector) -> Vector:
        pull = self._team.add(self._matrix.adjoint(y)) / self._scale
        return np.concatenate([pull, y[self._hinges]])

    def norm_bound(self) -> float:
        def product(x: Vector) -> Vector:
            return self._team.add(self._matrix.adjoint(self._matrix.apply(x)))

        return math.sqrt(largest_eigenvalue(product, self._size) + 1)
