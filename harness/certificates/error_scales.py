"""The scales that make the errors of an LP or a QP relative. They are found once for a model."""

from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from harness.core.vectors import Array, Vector
from harness.model.model import Model
from harness.model.rounding import RoundedZeros, may_hold_noise
from harness.model.units import Numbers, Size, Units


class Floors(NamedTuple):
    """Sizes that stand in for a limit, a bound, a cost or an objective of 0."""

    rows: Vector
    bounds: Vector
    columns: Vector
    objective: float


class ErrorScales:
    def __init__(self, model: Model) -> None:
        _, hessian, matrix, _ = model.explicit(shared=True)
        self.matrix_sizes = matrix.magnitudes()
        self.hessian_sizes = None if hessian is None else hessian.magnitudes()
        self.units = units = Units(model)
        self.limits, self.costs = _sorted(units.limits()), _sorted(units.costs())

    def floors(self, activities: Vector, x: Vector, pushes: Vector, y: Vector) -> Floors:
        """Take the floors from the lower quartile of the limits, and of the costs, in each block.

        `pushes` is −(Qx + Aᵀy), which balances the costs at an optimum. A limit or a cost that the
        answer stays far from may lower a quartile but never raises it. So no number of loose caps
        or unused big-M penalties can loosen the certificate.
        """
        units = self.units
        limits = self._quartiles(self.limits, np.concatenate([activities, x] * 2))
        length, price, energy = units.completed(
            limits, self._quartiles(self.costs, np.concatenate([pushes, np.abs(y)]))
        )
        return Floors(
            length[units.row_blocks] / units.rows,
            length[units.column_blocks] * units.columns,
            price[units.column_blocks] / units.columns,
            energy,
        )

    def _quartiles(self, numbers: Numbers, values: Vector) -> Size:
        every, reached = (
            quantiles(numbers.sizes[kept], numbers.blocks[kept], self.units.block_count, 0.25)
            for kept in (slice(None), numbers.reached_by(values))
        )
        smallest = np.full(every.size, np.nan)
        np.fmin.at(smallest, numbers.blocks, numbers.sizes)
        certain = ~np.isnan(reached)
        return Size(np.where(certain, np.minimum(every, reached), smallest), certain)


def error_scales(model: Model) -> ErrorScales:
    """Return the model's scales, from a cache.

    A method has its own copy of the model, so it never gains from the certificate's work.
    """
    if model not in _SCALES:
        _SCALES[model] = ErrorScales(model)
    return _SCALES[model]


def without_noise(model: Model, x: Vector | None = None, y: Vector | None = None) -> Model:
    """The model without the rounded zeros that this answer, or any answer, shows it to hold."""
    if model not in _ZEROS:  # of a copy, since a value must not keep its own key alive
        _ZEROS[model] = RoundedZeros(replace(model)) if may_hold_noise(model) else None
    if (zeros := _ZEROS[model]) is None:
        return model
    return zeros.without(zeros.certain() if x is None else zeros.seen_from(x, y))


_SCALES: WeakKeyDictionary[Model, ErrorScales] = WeakKeyDictionary()
_ZEROS: WeakKeyDictionary[Model, RoundedZeros | None] = WeakKeyDictionary()


def _sorted(numbers: Numbers) -> Numbers:
    order = np.lexsort((numbers.sizes, numbers.blocks))
    return Numbers(*(part[order] for part in numbers))


def quantiles(sizes: Vector, blocks: Array, count: int, fraction: float) -> Vector:
    """That quantile in each block, of sizes that are sorted by block and then by size.

    It is never interpolated, since the next size may be huge. An empty block gets NaN.
    """
    members = np.bincount(blocks, minlength=count)
    at = np.cumsum(members) - members + (fraction * (members - 1)).astype(int)
    return np.append(sizes, np.nan)[np.where(members > 0, at, -1)]
