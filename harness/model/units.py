"""Scales for the rows and columns of an LP or a QP that do not depend on the units it was written
in.

A block is a connected component of the matrix. A limit is called forcing if x = 0 violates it, and
a cost if lowering it moves x away from 0. Any other may be a loose cap or a big-M penalty that
plays no part in the answer.
"""

import math
from typing import NamedTuple

import numpy as np

from harness.core.jit import kernel
from harness.core.vectors import Array, Vector
from harness.linalg.graph import blocks_of, curtis_reid
from harness.model.model import Model

_CG_STEPS = 50  # enough for Netlib, rewritten in any units
_LOCAL_STEPS = 4  # a scale then depends on the entries within two rows of its own
# Decades spanned by the scaled data, below which the scales have not run away.
_SCATTERED = 12.0
# Relative to a block's largest forcing number: files hold zeros written as 1e-16.
_ROUNDING = 1e-10
# Relative to a limit or a cost: near enough to play a part in the answer.
_REACHED = 0.9
# A cap or a penalty this many times the forcing numbers is assumed to play no part.
_LOOSE = 1e5


class Size(NamedTuple):
    """The typical size of the limits, or of the costs, in each block."""

    values: Vector
    """NaN where a block has none."""
    certain: Array
    """Whether a forcing number gave it.

    Otherwise it comes from caps or penalties that may play no part, and is only an upper bound.
    """


class Numbers(NamedTuple):
    """A model's nonzero finite limits, or its nonzero costs, in scaled units."""

    places: Array
    """Each one's index. Limits are numbered through the lower ones of rows and variables, then the
    upper ones.
    """
    sizes: Vector
    blocks: Array
    forcing: Array
    """Whether it drives the answer away from the origin."""
    values: Vector
    """As they were written."""

    def reached_by(self, answer: Vector) -> Array:
        """Which of them play a part in an answer, given as one value for each possible place."""
        return self.forcing | (answer[self.places] / self.values >= _REACHED)

    def typical(self, count: int) -> Size:
        """The geometric mean of those that are likely to matter."""
        means = _typical(self.sizes, self.blocks, self.forcing, count)
        return Size(means, np.bincount(self.blocks, self.forcing, count) > 0)

    def likely(self) -> "Numbers":
        """Keep those that seem neither loose nor mere rounding, beside the whole model's typical
        size.
        """
        typical = _typical(self.sizes, 0 * self.blocks, self.forcing, 1)[0]
        kept = (self.sizes > _ROUNDING * typical) & (self.forcing | (self.sizes < _LOOSE * typical))
        return Numbers(*(part[kept] for part in self))

    def largest_forcing(self, count: int) -> Vector:
        largest = np.zeros(count)
        np.maximum.at(largest, self.blocks, self.sizes * self.forcing)
        return largest


class Units:
    """Curtis and Reid's scaling (1972) of an LP or a QP.

    The scales `rows` and `columns` minimise `Σ log²|rowsᵢ·aᵢⱼ·columnsⱼ|` over the nonzeros. That
    leaves one factor open in each block of rows and columns that no entry links to the rest. It is
    set so that the block's typical limit equals its typical cost.

    Parameters
    ----------
    model : Model
        An explicit model.
    """

    def __init__(self, model: Model) -> None:
        objective, hessian, matrix, box = model.explicit(shared=True)
        self._limits, self._costs, self._box = model.rows, objective.linear, box
        count = model.rows.count
        blocks, self.block_count = blocks_of(matrix)
        self.row_blocks, self.column_blocks = blocks[:count], blocks[count:]
        self._diagonal = None if hessian is None else np.abs(hessian.diagonal())
        # Along a chain of rows, as from a discretised ODE, the best scales grow exponentially. If
        # that only spreads out the model's other numbers, take a few steps, which give local
        # scales.
        self._take(far := curtis_reid(matrix, _CG_STEPS))
        if (scatter := self._scatter()) > _SCATTERED:
            self._take(curtis_reid(matrix, _LOCAL_STEPS))
            if scatter < self._scatter() + _SCATTERED:
                self._take(far)

    def limits(self) -> Numbers:
        """The nonzero finite limits of rows and variables."""
        rows, box = self._limits, self._box
        lower = np.concatenate([rows.lower * self.rows, box.lower / self.columns])
        upper = np.concatenate([rows.upper * self.rows, box.upper / self.columns])
        inward = np.concatenate([lower, -upper])
        places = np.flatnonzero(np.isfinite(inward) & (inward != 0))
        blocks = np.concatenate([self.row_blocks, self.column_blocks] * 2)
        values = np.concatenate([rows.lower, box.lower, rows.upper, box.upper])
        inward = inward[places]
        return Numbers(places, np.abs(inward), blocks[places], inward > 0, values[places])

    def costs(self) -> Numbers:
        """The columns' costs, then the weights of L1 rows."""
        costs, box, cap = self._costs, self._box, self._limits.cap
        sizes = np.concatenate([np.abs(costs) * self.columns, cap / self.rows])
        forcing = np.concatenate([np.where(costs > 0, box.lower < 0, box.upper > 0), cap < 0])
        places = np.flatnonzero(np.isfinite(sizes) & (sizes != 0))
        blocks = np.concatenate([self.column_blocks, self.row_blocks])
        values = np.concatenate([costs, cap])
        return Numbers(places, sizes[places], blocks[places], forcing[places], values[places])

    def completed(self, limits: Size, costs: Size) -> tuple[Vector, Vector, float]:
        """Fill in each block's missing size of x or of y.

        Returns both, and the least of their products.

        A missing size follows from the other one and the curvature, or else from that product.
        """
        curvature, length, price = self.curvature(), limits.values, costs.values
        if np.isnan(length * price).all() and np.isnan(np.fmin(length, price) * curvature).all():
            length = np.where(np.isnan(length), 1.0, length)  # a cone has no size of its own
        length = np.where(limits.certain, length, np.fmin(length, price / curvature))
        price = np.where(costs.certain, price, np.fmin(price, length * curvature))
        energy = float(np.nan_to_num(np.fmin.reduce(length * price), nan=1.0))
        length = np.where(np.isnan(length), energy / price, length)
        length = np.where(np.isnan(length), np.sqrt(energy / curvature), length)
        length = np.where(np.isnan(length), math.sqrt(energy), length)
        return length, np.where(np.isnan(price), energy / length, price), energy

    def _take(self, logs: Vector) -> None:
        self.rows, self.columns = np.split(np.exp(logs), [self.row_blocks.size])
        length, price, _ = self.completed(
            *(numbers.typical(self.block_count) for numbers in (self.limits(), self.costs()))
        )
        factor = np.sqrt(length / price)
        self.rows = self.rows / factor[self.row_blocks]
        self.columns = self.columns * factor[self.column_blocks]

    def _scatter(self) -> float:
        """The decades that the limits span, plus those of the costs and of the curvatures."""
        sets = [self.limits().sizes, self.costs().sizes]
        if self._diagonal is not None:
            sets.append((np.sqrt(self._diagonal) * self.columns)[self._diagonal > 0])
        return sum(math.log10(sizes.max() / sizes.min()) for sizes in sets if sizes.size)

    def curvature(self) -> Vector:
        """The typical diagonal entry of the Hessian in each block; NaN where it has none."""
        if self._diagonal is None:
            return np.full(self.block_count, np.nan)
        curved = np.flatnonzero(self._diagonal)
        sizes = self._diagonal[curved] * self.columns[curved] ** 2
        return _typical(sizes, self.column_blocks[curved], sizes < 0, self.block_count)


@kernel
def _typical(sizes: Vector, blocks: Array, forcing: Array, count: int) -> Vector:
    largest, smallest = np.zeros(count), np.full(count, np.inf)
    for k in range(sizes.size):
        smallest[blocks[k]] = min(smallest[blocks[k]], sizes[k])
        if forcing[k]:
            largest[blocks[k]] = max(largest[blocks[k]], sizes[k])
    logs, members = np.zeros(count), np.zeros(count)
    for k in range(sizes.size):
        if forcing[k] and sizes[k] > _ROUNDING * largest[blocks[k]]:
            logs[blocks[k]] += math.log(sizes[k])
            members[blocks[k]] += 1
    middle = np.where(members > 0, np.exp(logs / members), smallest)
    for k in range(sizes.size):
        if not forcing[k] and _ROUNDING < sizes[k] / middle[blocks[k]] < _LOOSE:
            logs[blocks[k]] += math.log(sizes[k])
            members[blocks[k]] += 1
    return np.exp(logs / members)
