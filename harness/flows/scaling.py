"""Diagonal scaling of rows and variables: the thesis's learning matrix M."""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from harness.errors import Unsupported
from harness.jit import kernel
from harness.methods import Candidate
from harness.model.domains import Box
from harness.model.model import Model
from harness.model.objectives import Quadratic
from harness.model.operators import DenseMatrix, SparseMatrix
from harness.model.rows import Rows
from harness.vectors import Array, Vector

Scaling: TypeAlias = Literal["auto", "diagonal", "none"]
_RUIZ_PASSES = 10
_MOST_WHITENED, _INDEPENDENT = 2001, 1e-8


@dataclass(frozen=True)
class Scaled:
    """A model in new units: the original has `x = columns·x̃` and `y = rows·ỹ`."""

    model: Model
    rows: Vector | None = None
    columns: Vector | None = None

    def candidate(
        self, x: Vector, y: Vector, steps: int, evaluations: int, estimate: float | None = None
    ) -> Candidate:
        """In the original units."""
        if self.columns is not None:
            x = self.columns.dot(x) if self.columns.ndim == 2 else self.columns * x
        return Candidate(
            x, y.copy() if self.rows is None else y * self.rows, steps, evaluations, estimate
        )


def equilibrate(model: Model) -> Scaled:
    """Scale an explicit model so that ‖A‖ ≤ 1. Any other model keeps its units."""
    rows = model.rows
    try:
        objective, hessian, matrix, box = model.explicit()
    except Unsupported:
        return Scaled(model)
    row_scale, column_scale = _balance(matrix, hessian)
    scaled = replace(
        model,
        objective=Quadratic(
            objective.linear * column_scale,
            None if hessian is None else hessian.scaled(column_scale, column_scale),
        ),
        rows=Rows(
            matrix.scaled(row_scale, column_scale),
            rows.lower * row_scale,
            rows.upper * row_scale,
            rows.cap / row_scale,
            rows.stiffness / row_scale**2,
        ),
        domain=Box(box.lower / column_scale, box.upper / column_scale),
        start=model.starting_point() / column_scale,
    )
    return Scaled(scaled, row_scale, column_scale)


def whiten(model: Model) -> Scaled | None:
    """For a dense L1 fit on free variables, the full learning matrix: orthonormal columns."""
    from scipy.linalg.lapack import dtrtri

    objective, rows = model.objective, model.rows
    plain = isinstance(objective, Quadratic) and objective.hessian is None and not rows.hard.any()
    if not (
        plain and model.domain.tuned().is_free and model.size <= min(rows.count, _MOST_WHITENED)
    ):
        return None
    if model.spread.rows.size > 1 or not isinstance(matrix := rows.operator.tuned(), DenseMatrix):
        return None
    root = np.asarray(np.linalg.qr(matrix.array, "r"))
    if not np.all(np.abs(root.diagonal()) > _INDEPENDENT * np.linalg.norm(root, axis=0)):
        return None
    columns = dtrtri(root)[0]
    whitened = replace(
        model,
        objective=Quadratic(objective.evaluate(np.zeros(model.size))[1] @ columns),
        rows=replace(rows, operator=DenseMatrix(matrix.array @ columns)),
        start=root @ model.starting_point(),
    )
    return Scaled(whitened, columns=columns)


def _balance(matrix: SparseMatrix, hessian: SparseMatrix | None) -> tuple[Vector, Vector]:
    """Ruiz passes on the largest entries, then one Pock-Chambolle pass on the sums."""
    rows, columns = np.ones(matrix.shape[0]), np.ones(matrix.shape[1])
    for use_sums in [False] * _RUIZ_PASSES + [True]:
        row_sizes, column_sizes = _sizes(*matrix.parts, rows, columns, use_sums)
        if hessian is not None:
            curvatures, _ = _sizes(*hessian.parts, columns, columns, use_sums)
            column_sizes = np.maximum(column_sizes, curvatures)
        _divide_by_root(rows, row_sizes)
        _divide_by_root(columns, column_sizes)
    return rows, columns


@kernel
def _sizes(
    starts: Array,
    columns: Array,
    values: Vector,
    row_scale: Vector,
    column_scale: Vector,
    use_sums: bool,
) -> tuple[Vector, Vector]:
    row_sizes, column_sizes = np.zeros(row_scale.size), np.zeros(column_scale.size)
    for i in range(row_scale.size):
        for k in range(starts[i], starts[i + 1]):
            j = columns[k]
            size = abs(values[k]) * row_scale[i] * column_scale[j]
            row_sizes[i] = row_sizes[i] + size if use_sums else max(row_sizes[i], size)
            column_sizes[j] = column_sizes[j] + size if use_sums else max(column_sizes[j], size)
    return row_sizes, column_sizes


@kernel
def _divide_by_root(scale: Vector, sizes: Vector) -> None:
    for i in range(scale.size):
        if sizes[i] > 0.0:
            scale[i] /= np.sqrt(sizes[i])
