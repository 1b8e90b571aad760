"""Scaling a model's rows and variables, which preconditions a first-order method."""

import math
from dataclasses import dataclass, replace

import numpy as np

from harness.core.errors import Unsupported
from harness.core.jit import kernel
from harness.core.vectors import Array, Vector, finite_size
from harness.interfaces.methods import Candidate
from harness.linalg.operators import DenseMatrix, SparseMatrix
from harness.model.domains import Box
from harness.model.model import Model
from harness.model.objectives import Quadratic
from harness.model.rows import Rows
from harness.model.units import Units

_RUIZ_PASSES = 10  # as PDLP takes
# Whitening takes a dense fit of up to this many variables, and any fit of up to this many entries.
_MOST_WHITENED, _ALWAYS_WHITENED = 2001, 20_000
# Relative to a column's length; a minute of timestamps in seconds leaves 1e-8.
_INDEPENDENT = 1e-12


@dataclass(frozen=True)
class Scaled:
    """A scaled model, and the way back: the original has `x = columns·x̃` and `y = rows·ỹ`.

    Parameters
    ----------
    model : Model
        The model in the new variables.
    rows, columns : ndarray, optional
        The scales, or None for 1. After `whiten`, `columns` is a matrix.
    sizes : tuple[ndarray, ndarray], optional
        The sizes of the scaled limits and costs, without loose caps and big-M penalties.
    """

    model: Model
    rows: Vector | None = None
    columns: Vector | None = None
    sizes: tuple[Vector, Vector] | None = None

    @property
    def weight(self) -> float:
        """The primal weight: a first guess at ‖y‖/‖x‖, as the norm of the costs over that of the
        limits.
        """
        model, rows, spread = self.model, self.model.rows, self.model.spread
        if self.sizes:
            size, size_of_costs = map(spread.rows.norm, self.sizes)
        else:
            gradient = model.gradient(model.domain.project(model.starting_point()))
            size_of_costs = spread.variables.norm(gradient)
            size_of_costs += spread.rows.norm(rows.cap[np.isfinite(rows.cap)])
            size = spread.rows.norm(finite_size(rows.lower, rows.upper))
        return size_of_costs / size if size_of_costs > 0 and size > 0 else 1.0

    def candidate(
        self, x: Vector, y: Vector, steps: int, evaluations: int, estimate: float | None = None
    ) -> Candidate:
        """Build a candidate in the original units, from the scaled model's x and y."""
        return Candidate(*self.in_original_units(x, y), steps, evaluations, estimate)

    def restored(self, found: Candidate) -> Candidate:
        """Convert a candidate for the scaled model to the original units."""
        x, y = self.in_original_units(found.x, found.y)
        return found.changed(x=x, y=y)

    def in_original_units(self, x: Vector, y: Vector | None) -> tuple[Vector, Vector | None]:
        """Convert the scaled model's x and y."""
        if self.columns is not None:
            x = self.columns.dot(x) if self.columns.ndim == 2 else self.columns * x
        if y is not None:
            y = y.copy() if self.rows is None else y * self.rows
        return x, y

    def with_columns(self, scales: Vector) -> "Scaled":
        """For an equilibrated LP or QP, multiply its columns by these scales too."""
        assert self.columns is not None
        model = _rescaled(self.model, np.ones(self.model.rows.count), scales)
        return replace(self, model=model, columns=self.columns * scales)

    def levelled(self) -> "Scaled | None":
        """Rescale each column that has a big-M cost, so that its cost is like the others; None if
        there is none.

        If that variable is 0 at the optimum, its bound then needs no huge multiplier.
        """
        if self.sizes is None or self.columns is None or not self.sizes[1].size:
            return None
        model = self.model
        excess = np.abs(model.explicit(shared=True).objective.linear) / self.sizes[1].max()
        if not np.any(excess > 2):
            return None
        return self.with_columns(1 / np.maximum(excess, 1.0))

    def natural(self) -> "Scaled":
        """For an LP or a QP, rescale further so that x and y are both of order 1."""
        objective, rows, box = self.model.objective, self.model.rows, self.model.domain
        assert isinstance(objective, Quadratic) and isinstance(box, Box)
        limits, costs = self.sizes or (finite_size(rows.lower, rows.upper), objective.linear)
        length = _typical(limits)
        hessian = objective.hessian.as_sparse() if objective.hessian else None
        if hessian:
            costs = np.concatenate([costs, length * hessian.diagonal()])
        price = _typical(costs)
        if hessian:
            hessian = hessian.with_values(hessian.parts[2] * (length / price))
        model = replace(
            self.model,
            objective=Quadratic(objective.linear / price, hessian or objective.hessian),
            rows=replace(rows, lower=rows.lower / length, upper=rows.upper / length),
            domain=Box(box.lower / length, box.upper / length),
            start=self.model.starting_point() / length,
        )
        row_scale, column_scale = (
            np.ones(1) if scale is None else scale for scale in (self.rows, self.columns)
        )
        return Scaled(model, price * row_scale, length * column_scale)


@kernel(allocates=False)
def _typical(values: Vector) -> float:
    """The geometric mean of the sizes that are neither zero nor rounding."""
    largest = logs = count = 0.0
    for k in range(values.size):
        largest = abs(values[k]) if abs(values[k]) > largest else largest
    for k in range(values.size):
        if abs(values[k]) > 1e-10 * largest:
            logs, count = logs + math.log(abs(values[k])), count + 1
    return math.exp(logs / count) if count else 1.0


def equilibrate(model: Model) -> Scaled:
    """Scale the rows and columns of an LP or a QP so that ‖A‖ ≤ 1.

    It applies Curtis and Reid's scaling, then Ruiz's, then Pock and Chambolle's.

    Parameters
    ----------
    model : Model
        Any model. One that is not explicit keeps its units.

    Returns
    -------
    Scaled
        The scaled model, and the way back.
    """
    try:
        _, hessian, matrix, _ = model.explicit(shared=True)
    except Unsupported:
        return Scaled(model)
    units, count = Units(model), model.rows.count
    _balance(matrix, hessian, units.rows, units.columns)
    limits, costs = units.limits(), units.costs()
    likely = limits.likely()
    of_rows = limits.sizes[likely & (limits.places % (count + model.size) < count)]
    sizes = of_rows if of_rows.size else limits.sizes[likely], costs.sizes[costs.likely()]
    return Scaled(_rescaled(model, units.rows, units.columns), units.rows, units.columns, sizes)


def _rescaled(model: Model, row_scale: Vector, column_scale: Vector) -> Model:
    objective, hessian, matrix, box = model.explicit(shared=True)
    rows = model.rows
    return replace(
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


def whiten(model: Model) -> Scaled | None:
    """Change the variables of a regression so that its columns are orthonormal, by a QR
    factorisation.

    Parameters
    ----------
    model : Model
        A fit on free variables, whose rows are L1 or squared costs.

    Returns
    -------
    Scaled or None
        The new model and the way back; or None if it is no such fit, or the factorisation would
        cost too much.
    """
    from scipy.linalg.lapack import dtrtri

    objective, rows, matrix = model.objective, model.rows, model.rows.operator
    plain = isinstance(objective, Quadratic) and objective.hessian is None and not rows.hard.any()
    if not (
        plain and model.domain.tuned().is_free and model.size <= min(rows.count, _MOST_WHITENED)
    ):
        return None
    if model.spread.rows.size > 1:
        return None
    small = matrix.as_sparse() if rows.count * model.size <= _ALWAYS_WHITENED else None
    if (array := small.csr.toarray() if small else matrix.tuned().as_dense()) is None:
        return None
    root = np.asarray(np.linalg.qr(array, "r"))
    if not np.all(np.abs(root.diagonal()) > _INDEPENDENT * np.linalg.norm(root, axis=0)):
        return None
    columns = dtrtri(root)[0]
    whitened = replace(
        model,
        objective=Quadratic(objective.evaluate(np.zeros(model.size))[1] @ columns),
        rows=replace(rows, operator=DenseMatrix(array @ columns)),
        start=root @ model.starting_point(),
    )
    return Scaled(whitened, columns=columns)


def _balance(
    matrix: SparseMatrix, hessian: SparseMatrix | None, rows: Vector, columns: Vector
) -> None:
    """Ruiz passes on the largest entries, then one Pock-Chambolle pass on the sums; in place."""
    parts, team, curvature = matrix.parts, matrix.team, hessian and hessian.parts
    row_sizes, column_sizes = np.empty(rows.size), np.empty(columns.size)
    curvatures, spare = np.empty((2, columns.size if curvature else 0))
    for use_sums in [False] * _RUIZ_PASSES + [True]:
        complete = team.add if use_sums else team.largest
        _measure(*parts, rows, columns, use_sums, row_sizes, column_sizes)
        if curvature:
            _measure(*curvature, columns, columns, use_sums, curvatures, spare)
            np.maximum(complete(column_sizes), complete(curvatures), out=column_sizes)
        _divide_by_root(rows, complete(row_sizes))
        _divide_by_root(columns, column_sizes if curvature else complete(column_sizes))


@kernel(allocates=False)
def _measure(
    starts: Array,
    columns: Array,
    values: Vector,
    row_scale: Vector,
    column_scale: Vector,
    use_sums: bool,
    row_sizes: Vector,
    column_sizes: Vector,
) -> None:
    """Fill in the sum, or the largest, of the scaled entries of each row and of each column."""
    for j in range(column_sizes.size):
        column_sizes[j] = 0.0
    for i in range(row_scale.size):
        own, scale = 0.0, row_scale[i]
        for k in range(starts[i], starts[i + 1]):
            j = columns[k]
            size, theirs = abs(values[k]) * scale * column_scale[j], column_sizes[j]
            own = own + size if use_sums else size if size > own else own
            column_sizes[j] = theirs + size if use_sums else size if size > theirs else theirs
        row_sizes[i] = own


@kernel(allocates=False)
def _divide_by_root(scale: Vector, sizes: Vector) -> None:
    for i in range(scale.size):
        scale[i] /= math.sqrt(sizes[i]) if sizes[i] > 0.0 else 1.0
