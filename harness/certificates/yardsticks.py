"""What the errors of an explicit model are measured against. It is found once for a model."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from harness.ground.vectors import Array, Vector
from harness.model.model import Model
from harness.model.units import Numbers, Size, Units

_REACHED = 0.9  # of a limit or a cost: near enough to play a part in the answer


class Floors(NamedTuple):
    """Sizes that stand in for a limit, a cost or an objective of 0."""

    rows: Vector
    columns: Vector
    objective: float


class Yardsticks:
    def __init__(self, model: Model) -> None:
        objective, hessian, matrix, box = model.explicit(shared=True)
        self.matrix_sizes = matrix.magnitudes()
        self.hessian_sizes = None if hessian is None else hessian.magnitudes()
        self.units = units = Units(model)
        self.limits, self.costs = (_sorted(numbers) for numbers in (units.limits(), units.costs()))
        rows = model.rows
        self._levels = np.concatenate([rows.lower, box.lower, rows.upper, box.upper])
        self._prices = np.concatenate([objective.linear, rows.cap])

    def floors(self, activities: Vector, x: Vector, pushes: Vector, y: Vector) -> Floors:
        """From the lower quartile of the limits, and of the costs, in each block.

        `pushes` is what the rows and the curvature set against each cost. A limit or a cost that
        the answer stays far from may lower a quartile but never raises it, so no number of loose
        caps or idle penalties can.
        """
        units = self.units
        length, price, energy = units.completed(
            self._quartiles(self.limits, np.concatenate([activities, x] * 2), self._levels),
            self._quartiles(self.costs, np.concatenate([pushes, np.abs(y)]), self._prices),
        )
        return Floors(
            length[units.row_blocks] / units.rows,
            price[units.column_blocks] / units.columns,
            energy,
        )

    def _quartiles(self, numbers: Numbers, values: Vector, levels: Vector) -> Size:
        counted = numbers.forcing | (values[numbers.places] / levels[numbers.places] >= _REACHED)
        every, reached = (
            _lower_quartiles(numbers.sizes[kept], numbers.blocks[kept], self.units.block_count)
            for kept in (slice(None), counted)
        )
        smallest = np.full(every.size, np.nan)
        np.fmin.at(smallest, numbers.blocks, numbers.sizes)
        certain = ~np.isnan(reached)
        return Size(np.where(certain, np.minimum(every, reached), smallest), certain)


def yardsticks_of(model: Model) -> Yardsticks:
    """A method has its own copy of the model, so it never gains from the judge's work."""
    if model not in _KEPT:
        _KEPT[model] = Yardsticks(model)
    return _KEPT[model]


_KEPT: WeakKeyDictionary[Model, Yardsticks] = WeakKeyDictionary()


def _sorted(numbers: Numbers) -> Numbers:
    order = np.lexsort((numbers.sizes, numbers.blocks))
    return Numbers(*(part[order] for part in numbers))


def _lower_quartiles(sizes: Vector, blocks: Array, count: int) -> Vector:
    """Of sizes that are sorted by block, then by size. Never between two: one may be huge."""
    members = np.bincount(blocks, minlength=count)
    at = np.cumsum(members) - members + (members - 1) // 4
    return np.append(sizes, np.nan)[np.where(members > 0, at, -1)]
