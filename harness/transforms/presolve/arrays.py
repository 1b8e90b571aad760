"""A program as plain arrays, which is how the steps of presolve hand it on."""

from typing import NamedTuple, Protocol

import numpy as np

from harness.core.jit import kernel
from harness.core.vectors import Array, Vector
from harness.linalg.csr import Parts, product
from harness.linalg.operators import SparseMatrix, parts_of
from harness.model.domains import Box
from harness.model.model import Model
from harness.model.objectives import Quadratic
from harness.model.rows import Rows


class ProgramArrays(NamedTuple):
    matrix: Parts
    hessian: Parts
    limits: Array
    """The rows' limits: the lower ones, then the upper ones."""
    bounds: Array
    costs: Vector
    start: Vector

    @classmethod
    def of(cls, model: Model) -> "ProgramArrays":
        objective, hessian, matrix, box = model.explicit()
        rows, columns = np.ones(model.rows.count, np.bool_), np.ones(model.size, np.bool_)
        return cls(
            submatrix(matrix.parts, rows, columns),
            submatrix(hessian.parts, columns, columns) if hessian else parts_of(None, model.size),
            np.array([model.rows.lower, model.rows.upper]),
            np.array([box.lower, box.upper]),
            np.array(objective.linear, float),
            model.starting_point().astype(float),
        )

    def keeping(self, rows: Array, columns: Array) -> "ProgramArrays":
        return ProgramArrays(
            submatrix(self.matrix, rows, columns),
            submatrix(self.hessian, columns, columns),
            self.limits.compress(rows, axis=1),
            self.bounds.compress(columns, axis=1),
            self.costs[columns],
            self.start[columns],
        )

    def gradient(self, x: Vector) -> Vector:
        if not self.hessian[1].size:
            return self.costs
        product(*self.hessian, x, curved := np.empty(x.size))
        return curved + self.costs

    def model(self) -> Model:
        size = self.costs.size
        hessian = SparseMatrix.of_parts(self.hessian, size) if self.hessian[1].size else None
        objective = Quadratic(self.costs, hessian)
        rows = Rows.of(SparseMatrix.of_parts(self.matrix, size), *self.limits)
        return Model(objective, rows, Box(*self.bounds), self.start)


class Step(Protocol):
    """One reduction, and its postsolve."""

    reduced: ProgramArrays

    def restore(self, x: Vector, y: Vector) -> tuple[Vector, Vector]: ...


def placed(values: Vector, places: Array, others: Vector) -> Vector:
    """A copy of `others`, with the values in these places."""
    whole = others.copy()
    whole[places] = values
    return whole


@kernel
def submatrix(parts: Parts, rows: Array, columns: Array) -> Parts:
    """The chosen rows and columns, without any stored zeros."""
    starts, indices, values = parts
    numbers, count = np.empty(columns.size, np.uint32), 0
    for j in range(columns.size):
        numbers[j] = count
        count += columns[j]
    new_starts, top, done = np.zeros(rows.size + 1, np.uint32), 0, 0
    new_indices, new_values = np.empty(values.size, np.uint32), np.empty(values.size)
    for i in range(rows.size):
        if rows[i]:
            for at in range(starts[i], starts[i + 1]):
                if columns[indices[at]] and values[at] != 0.0:
                    new_indices[top], new_values[top] = numbers[indices[at]], values[at]
                    top += 1
            done += 1
            new_starts[done] = top
    return new_starts[: done + 1], new_indices[:top], new_values[:top]
