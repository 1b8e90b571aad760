"""A nonlinear model in units near its own, started afresh where a method would stay put."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from harness.flows.scaling import Scaled
from harness.ground.vectors import Vector, finite_size
from harness.interfaces.methods import Candidate
from harness.model.domains import Box
from harness.model.matrices import SparseMatrix
from harness.model.model import Model
from harness.model.nonlinear import NonlinearMap, SumOfSquares
from harness.model.objectives import Objective
from harness.model.operators import Operator

_ORDINARY = 1e3  # a size within this factor of 1 is left as the author wrote it
_FELT = 1e-4  # of a function's terms: a small variable that does less is merely near 0
_AT_REST = 1e-14  # a relative change that is only rounding
_NUDGE = 1e-3  # of each variable's size: far above rounding, and still within the same basin
_MOST_RESTARTS = 6  # enough to grow by 1e12 and still leave two saddles


def with_restarts(
    model: Model, descend: Callable[[Model], Iterator[Candidate]], seed: int
) -> Iterator[Candidate]:
    """The method's candidates, and more from a nearby point each time that it comes to rest.

    A method that rests and is still asked for more may be on a hilltop or a saddle. It also
    starts afresh once a variable has outgrown its unit.
    """

    def height(x: Vector) -> float:
        return float(np.nan_to_num(model.objective.evaluate(x)[0], nan=np.inf))

    x, earlier = model.domain.project(model.starting_point()), None
    for restart in range(_MOST_RESTARTS + 1):
        scaled, last, found = _resized(model, x), None, None
        for found in descend(scaled.model):
            yield (latest := scaled.restored(found).after(earlier))
            state = np.append(found.x, () if found.y is None else found.y)
            outgrown = scaled.columns is not None and np.abs(found.x).max() > _ORDINARY
            rests = last is not None and np.all(np.abs(state - last) <= _AT_REST * np.abs(last))
            if restart < _MOST_RESTARTS and (rests or outgrown):
                break
            last = state
        if found is None or not np.isfinite(found.x).all():
            return
        nudge = _NUDGE * np.random.default_rng([seed, restart]).normal(size=x.size)
        nudge *= np.where(found.x == 0, 1.0, np.abs(found.x))
        sides = (scaled.restored(Candidate(found.x + side * nudge)).x for side in (1, -1))
        x, earlier = min(map(model.domain.project, sides), key=height), latest


def _resized(model: Model, x: Vector) -> Scaled:
    """Only what is far from ordinary is scaled. Gauss and Newton's steps need no units at all."""
    model, box, rows = replace(model, start=x), model.domain, model.rows
    jacobian = rows.operator.derivative(x).as_sparse()
    if isinstance(model.objective, SumOfSquares) or not (
        isinstance(box, Box) and jacobian and rows.hard.all()
    ):
        return Scaled(model)
    value, gradient = model.objective.evaluate(x)
    slopes, sizes = jacobian.magnitudes(), np.abs(x)
    felt = np.abs(gradient) * sizes >= _FELT * (abs(value) + np.abs(gradient).dot(sizes))
    if rows.count:
        terms = slopes.apply(sizes) + finite_size(rows.lower, rows.upper)
        felt |= slopes.adjoint(1 / np.where(terms > 0, terms, np.inf)) * sizes >= _FELT
    columns = _unless_ordinary(np.where(felt | (sizes > 1), sizes, 1.0))
    free = box.face(x, gradient).free
    pull = np.abs(gradient * columns * (True if free is None else free)).max()
    price = float(_unless_ordinary(np.array(pull or abs(value))))
    row_scale = 1 / _unless_ordinary(slopes.apply(columns))
    if price == 1 and np.all(columns == 1) and np.all(row_scale == 1):
        return Scaled(model)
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
        start=x / columns,
        estimate=None,
    )
    return Scaled(model, price * row_scale, columns)


def _unless_ordinary(sizes: Vector) -> Vector:
    """Rounded to a power of 2, so that a bound stays exactly where it was."""
    unusual = (sizes > 0) & np.isfinite(sizes) & ((sizes > _ORDINARY) | (sizes < 1 / _ORDINARY))
    return np.exp2(np.round(np.log2(np.where(unusual, sizes, 1.0))))


@dataclass(frozen=True, eq=False)
class _ScaledObjective(Objective):
    inner: Objective
    price: float
    columns: Vector

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        value, gradient = self.inner.evaluate(self.columns * x)
        return value / self.price, gradient * self.columns / self.price


class _ScaledMap(NonlinearMap):
    def __init__(self, inner: Operator, rows: Vector, columns: Vector) -> None:
        self._inner, self._rows, self._columns, self.shape = inner, rows, columns, inner.shape

    def apply(self, x: Vector) -> Vector:
        return self._rows * self._inner.apply(self._columns * x)

    def derivative(self, x: Vector) -> SparseMatrix:
        jacobian = self._inner.derivative(self._columns * x).as_sparse()
        assert jacobian
        return jacobian.scaled(self._rows, self._columns)
