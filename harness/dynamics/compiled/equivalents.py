"""What a compiled velocity calls in place of the methods of a linear or quadratic model.

Each equivalent takes the arrays of the method's object, and then the method's own arguments. They
check lengths, since compiled code would otherwise read beyond an array's end.
"""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from harness.core.compilable import compilable
from harness.core.vectors import Vector
from harness.dynamics.compiled.source import NotCompilable
from harness.linalg.csr import add_adjoint_product, product
from harness.linalg.operators import Operator, SparseMatrix, parts_of
from harness.model.domains import Box, descend_in_box
from harness.model.model import Model
from harness.model.multipliers import update_about
from harness.model.objectives import Objective, Quadratic, add_linear_term
from harness.model.rows import Rows


@compilable
def apply(matrix: Any, x: Vector) -> Vector:
    (starts, columns, values), size = matrix
    if x.size != size:
        raise ValueError("x has the wrong length for the model")
    out = np.empty(starts.size - 1)
    product(starts, columns, values, x, out)
    return out


@compilable
def adjoint(matrix: Any, y: Vector) -> Vector:
    return _plus_adjoint(matrix, y, np.zeros(matrix[1]))


@compilable
def _plus_adjoint(matrix: Any, y: Vector, out: Vector) -> Vector:
    starts, columns, values = matrix[0]
    if y.size != starts.size - 1:
        raise ValueError("y has the wrong length for the model's rows")
    add_adjoint_product(starts, columns, values, y, out)
    return out


@compilable
def evaluate(objective: Any, x: Vector) -> tuple[float, Vector]:
    hessian, costs, constant = objective
    gradient = apply(hessian, x)
    return add_linear_term(gradient, costs, x) + constant, gradient


@compilable
def gradient_at(objective: Any, x: Vector) -> Vector:
    return evaluate(objective, x)[1]


@compilable
def gradient(model: Any, x: Vector, y: Vector | None = None) -> Vector:
    if y is None:
        return evaluate(model[0], x)[1]
    return _plus_adjoint(model[1], y, evaluate(model[0], x)[1])


@compilable
def project(box: Any, x: Vector) -> Vector:
    return descend_in_box(x, x, 0.0, box[0], box[1])


@compilable
def updated_multipliers(rows: Any, x: Vector, y: Vector, slope: float) -> Vector:
    matrix, lower, upper, cap, stiffness = rows
    if y.size != lower.size:
        raise ValueError("y has the wrong length for the model's rows")
    values = apply(matrix, x)
    update_about(y, 1 / slope, lower, upper, cap, stiffness, values)
    return values


def _matrix(operator: Operator) -> Any:
    if type(operator) is not SparseMatrix:
        raise NotCompilable("it uses a model whose constraints or Hessian are not a sparse matrix")
    return parts_of(operator), operator.shape[1]


def _objective(objective: Objective) -> Any:
    if type(objective) is not Quadratic:
        raise NotCompilable("it uses the objective of a model that is not linear or quadratic")
    size = objective.linear.size
    hessian = _matrix(objective.hessian) if objective.hessian else (parts_of(None, size), size)
    return hessian, objective.linear.astype(float), float(objective.constant)


def _rows(rows: Rows) -> Any:
    return _matrix(rows.operator), rows.lower, rows.upper, rows.cap, rows.stiffness


_EQUIVALENTS: dict[Any, tuple[Any, Callable[[Any], Any]]] = {
    SparseMatrix.apply: (apply, _matrix),
    SparseMatrix.adjoint: (adjoint, _matrix),
    Quadratic.evaluate: (evaluate, _objective),
    Quadratic.gradient_at: (gradient_at, _objective),
    Model.gradient: (gradient, lambda m: (_objective(m.objective), _matrix(m.rows.operator))),
    Box.project: (project, lambda box: (box.lower, box.upper)),
    Rows.updated_multipliers: (updated_multipliers, _rows),
}


def equivalent_of(method: Any) -> tuple[Any, Any] | None:
    """The compilable function for a bound method, and its first argument; or None."""
    if not (inspect.ismethod(method) and (found := _EQUIVALENTS.get(method.__func__))):
        return None
    return found[0], found[1](method.__self__)
