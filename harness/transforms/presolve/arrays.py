"""A program as plain arrays, which is how the steps of presolve hand it on."""

from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from harness.core.jit import kernel
from harness.core.vectors import Array, Vector
from harness.linalg.operators import SparseMatrix
from harness.model.domains import Box
from harness.model.model import Model
from harness.model.objectives import Quadratic
from harness.model.rows import Rows

Parts = tuple[Array, Array, Vector]
"""A sparse matrix's starts, indices and values."""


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
        flat = (np.zeros(model.size + 1, np.uint32), np.zeros(0, np.uint32), np.zeros(0))
        return cls(
            submatrix(matrix.parts, rows, columns),
            submatrix(hessian.parts, columns, columns) if hessian else flat,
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
        return _gradient(self.hessian, self.costs, x) if self.hessian[1].size else self.costs

    def model(self) -> Model:
        def matrix(parts: Parts) -> SparseMatrix:
            starts, columns, values = parts
            entries = (values, columns.view(np.int32), starts.view(np.int32))
            return SparseMatrix(sparse.csr_array(entries, (starts.size - 1, self.costs.size)))

        objective = Quadratic(self.costs, matrix(self.hessian) if self.hessian[1].size else None)
        rows = Rows.of(matrix(self.matrix), *self.limits)
        return Model(objective, rows, Box(*self.bounds), self.start)


class Step(Protocol):
    """One reduction, and its postsolve."""

    reduced: ProgramArrays

    def restore(self, x: Vector, y: Vector) -> tuple[Vector, Vector]: ...


def placed(values: Vector, kept: Array, others: Vector) -> Vector:
    """A copy of `others`, with the values in the places that were kept."""
    whole = others.copy()
    whole[kept] = values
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


@kernel
def _gradient(hessian: Parts, costs: Vector, x: Vector) -> Vector:
    starts, columns, values = hessian
    out = costs.copy()
    for j in range(x.size):
        for at in range(starts[j], starts[j + 1]):
            out[j] += values[at] * x[columns[at]]
    return out
