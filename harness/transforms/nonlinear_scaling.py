"""A nonlinear model in other units, and the units that suit a first-order method."""

from dataclasses import dataclass, replace

import numpy as np

from harness.core.vectors import Vector, norm
from harness.linalg.operators import Operator, SparseMatrix, parts_of
from harness.model.domains import Box
from harness.model.model import Model
from harness.model.nonlinear import NonlinearMap, SumOfSquares
from harness.model.objectives import Objective
from harness.transforms.scaling import Scaled

# Ruiz's passes, each of which halves the logarithm of the imbalance; and the random products with
# the Hessian in each, which give its rows' lengths to a factor of about 2.
_PASSES, _PROBES = 6, 3
_DIFFERENCE = 1e-6  # relative to each variable's size
_MOST_CHANGE = 16.0  # of a scale in one pass, so that a variable with no curvature stays in reach


def rescaled(model: Model, price: float, row_scale: Vector, columns: Vector) -> Scaled:
    """The model in x/columns, with its rows times `row_scale` and its objective over `price`."""
    box, rows = model.domain, model.rows
    assert isinstance(box, Box)
    if rows.count:
        rows = replace(
            rows,
            operator=_ScaledMap(rows.operator, row_scale, columns),
            lower=rows.lower * row_scale,
            upper=rows.upper * row_scale,
        )
    model = replace(
        model,
        objective=_ScaledObjective(model.objective, price, columns),
        rows=rows,
        domain=Box(box.lower / columns, box.upper / columns),
        start=model.starting_point() / columns,
        estimate=None,
    )
    return Scaled(model, price * row_scale, columns)


def preconditioned(model: Model, resized: Scaled, y: Vector | None) -> Scaled:
    """Rescale further, so that the KKT matrix at the start has columns of about equal length.

    It is Ruiz's scaling, from products with random vectors, as in Bradley and Murray, "Matrix-free
    approximate equilibration" (2011).
    """
    rows, inner = model.rows, resized.model
    x = inner.starting_point()
    jacobian = inner.rows.operator.derivative(x).as_sparse()
    if isinstance(model.objective, SumOfSquares) or not (
        isinstance(model.domain, Box) and jacobian and rows.hard.all()
    ):
        return resized
    y = np.zeros(rows.count) if y is None else y / (1.0 if resized.rows is None else resized.rows)
    here, rng = inner.gradient(x, y), np.random.default_rng(0)
    sizes = np.maximum(np.abs(x), 1.0)

    def product(direction: Vector) -> Vector:
        step = _DIFFERENCE / np.abs(direction / sizes).max()
        there = inner.domain.project(x + step * direction)
        back = inner.domain.project(x - step * direction)
        return np.nan_to_num((inner.gradient(there, y) - inner.gradient(back, y)) / (2 * step))

    columns, row_scale, curvature = np.ones(x.size), np.ones(rows.count), 0.0
    for _ in range(_PASSES):
        signs = rng.choice([-1.0, 1.0], (_PROBES, x.size))
        bends = np.sqrt(np.mean([(columns * product(columns * s)) ** 2 for s in signs], axis=0))
        lengths = np.sqrt(jacobian.scaled(np.ones(rows.count), columns).squared_row_lengths())
        row_scale = 1 / np.where(lengths > 0, lengths, 1.0)
        squares = jacobian.scaled(row_scale, columns).gram_diagonal(np.ones(rows.count))
        # A curvature counts only if it changes the gradient over the variables' own range.
        curvature = max(bends.max(), norm(here * columns) / norm(sizes / columns))
        weights = np.maximum(bends / (curvature or 1.0), squares / (squares.max() or 1.0))
        columns *= np.minimum(1 / np.sqrt(np.where(weights > 0, weights, 1.0)), _MOST_CHANGE)
    reach = np.abs(np.where(x == 0, sizes, x) / columns).max()
    price = curvature * reach**2 or 1.0
    if not np.isfinite([price, *row_scale, *columns]).all():
        return resized
    again = rescaled(inner, price, row_scale / reach, _power_of_two(columns * reach))
    if resized.rows is None or resized.columns is None:
        return again
    assert again.rows is not None and again.columns is not None
    return Scaled(again.model, again.rows * resized.rows, again.columns * resized.columns)


def _power_of_two(sizes: Vector) -> Vector:
    """So that a bound stays exactly where it was."""
    return np.exp2(np.round(np.log2(sizes)))


@dataclass(frozen=True, eq=False)
class _ScaledObjective(Objective):
    inner: Objective
    price: float
    columns: Vector

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        value, gradient = self.inner.evaluate(self.columns * x)
        return value / self.price, gradient * self.columns / self.price

    def hessian_at(self, x: Vector) -> Operator | None:
        own = self.inner.hessian_at(self.columns * x)
        stored = own.as_sparse() if own else None
        return stored and stored.scaled(self.columns / self.price, self.columns)


class _ScaledMap(NonlinearMap):
    def __init__(self, inner: Operator, rows: Vector, columns: Vector) -> None:
        self._inner, self._rows, self._columns, self.shape = inner, rows, columns, inner.shape

    def apply(self, x: Vector) -> Vector:
        return self._rows * self._inner.apply(self._columns * x)

    def derivative(self, x: Vector) -> SparseMatrix:
        jacobian = self._inner.derivative(self._columns * x).as_sparse()
        assert jacobian
        return jacobian.scaled(self._rows, self._columns)

    def hessian_at(self, x: Vector, y: Vector) -> SparseMatrix | None:
        if self._inner.is_linear:
            return SparseMatrix.of_parts(parts_of(None, x.size), x.size)
        own = self._inner.hessian_at(self._columns * x, self._rows * y)
        return own and own.scaled(self._columns, self._columns)
