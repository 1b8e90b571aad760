"""A model with each constraint as an L1 cost, as Ferreira's flows have it."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from harness import Box, Gains, Model, Quadratic, Rows, SparseMatrix, Unsupported, Vector


def default_gains(model: Model) -> Gains:
    """The problem's own bound, or else a guess at twice the multipliers from the data's norms."""
    if model.gains is not None:
        return model.gains
    gradient = model.objective.evaluate(model.starting_point())[1]
    stiffness = model.rows.stiffness
    pull = 2 * max(
        model.spread.variables.norm(gradient), stiffness[np.isfinite(stiffness)].max(initial=1.0)
    )
    lengths = model.rows.operator.squared_row_lengths()
    shortest = 1.0 if lengths is None else math.sqrt(lengths[lengths > 0].min(initial=1.0))
    return Gains(pull / shortest, pull)


def penalised(model: Model, gains: Gains) -> Model:
    """Every constraint, bounds included, as an L1 cost."""
    model = _with_slacks(model)
    rows, domain = _capped(model.rows, gains.rows), model.domain
    if not model.always_project:
        sums, box = domain.as_constraints()
        for more in (_capped(sums, gains.rows), _capped(box.bound_rows(), gains.bounds)):
            rows = rows.above(more) if more.count else rows
        domain = Box.of(model.size)
    return replace(model, rows=rows, domain=domain)


def _with_slacks(model: Model) -> Model:
    """A squared hinge as the thesis has it: a constraint, and a slack variable that is paid for."""
    rows = model.rows
    hinges = np.flatnonzero(np.isfinite(rows.stiffness) & (rows.lower < rows.upper))
    if not hinges.size:
        return model
    if model.spread.rows.size > 1:
        raise Unsupported("the slack variables of relay and layer are not distributed; use exact")
    objective, hessian, matrix, box = model.explicit()
    curvature = hessian.csr if hessian else sparse.csr_array((model.size, model.size))
    curvature = sparse.block_diag([curvature, sparse.diags_array(rows.stiffness[hinges])], "csr")
    matrix = SparseMatrix(
        sparse.hstack([matrix.csr, sparse.eye_array(rows.count, format="csc")[:, hinges]])
    )
    stiffness = rows.stiffness.copy()
    stiffness[hinges] = np.inf

    def longer(vector: Vector, value: float = 0.0) -> Vector:
        return np.pad(vector, (0, hinges.size), constant_values=value)

    return replace(
        model,
        objective=Quadratic(longer(objective.linear), SparseMatrix(curvature), objective.constant),
        rows=replace(rows, operator=matrix, stiffness=stiffness),
        domain=Box(longer(box.lower, -np.inf), longer(box.upper, np.inf)),
        start=longer(model.starting_point()),
    )


def _capped(rows: Rows, gain: float) -> Rows:
    return replace(rows, cap=np.where(rows.hard, gain, rows.cap))
