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
from harness.core.vectors import Array, Vector, filled
from harness.linalg.graph import blocks_of, curtis_reid
from harness.model.model import Model

_CG_STEPS = 50  # enough for Netlib, rewritten in any units
_LOCAL_STEPS = 4  # a scale then depends on the entries within two rows of its own
# Decades spanned by the scaled data, below which the scales have not run away.
_SCATTERED = 12.0
# Relative to a block's largest forcing number: files hold zeros written as 1e-16.
_WRITTEN_ZERO = 1e-10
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
        return Size(*_typical(self.sizes, self.blocks, self.forcing, count))

    def likely(self) -> Array:
        """Which of them seem neither loose nor mere rounding, beside the whole model's typical
        size.
        """
        typical = _typical(self.sizes, 0 * self.blocks, self.forcing, 1)[0][0]
        return (self.sizes > _WRITTEN_ZERO * typical) & (
            self.forcing | (self.sizes < _LOOSE * typical)
        )

    def largest_forcing(self, count: int) -> Vector:
        return largest_in_groups(self.sizes * self.forcing, self.blocks, count)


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
        rows, costs, count = model.rows, objective.linear, model.rows.count
        limits = np.concatenate([rows.lower, box.lower, rows.upper, box.upper], dtype=float)
        self._limits = limits, limits > 0
        self._limits[1][limits.size // 2 :] ^= True  # an upper limit forces if it is negative
        forcing = np.where(costs > 0, box.lower < 0, box.upper > 0), rows.cap < 0
        self._costs = np.concatenate([costs, rows.cap], dtype=float), np.concatenate(forcing)
        self._blocks, self.block_count = blocks_of(matrix)
        self.row_blocks, self.column_blocks = self._blocks[:count], self._blocks[count:]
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
        return Numbers(*_listed(*self._limits, self.rows, self.columns, self._blocks, False))

    def costs(self) -> Numbers:
        """The columns' costs, then the weights of L1 rows."""
        return Numbers(*_listed(*self._costs, self.rows, self.columns, self._blocks, True))

    def completed(self, limits: Size, costs: Size) -> tuple[Vector, Vector, float]:
        """Fill in each block's missing size of x or of y.

        Returns both, and the least of their products.

        A missing size follows from the other one and the curvature, or else from that product.
        """
        return _completed(*limits, *costs, self.curvature())

    def _take(self, logs: Vector) -> None:
        scales, count, blocks = np.exp(logs), self.row_blocks.size, self.block_count
        self.rows, self.columns = scales[:count], scales[count:]
        length, price, _ = self.completed(
            self.limits().typical(blocks), self.costs().typical(blocks)
        )
        factors = np.sqrt(length / price)[self._blocks]
        self.rows /= factors[:count]
        self.columns *= factors[count:]

    def _scatter(self) -> float:
        """The decades that the limits span, plus those of the costs and of the curvatures."""
        sets = [self.limits().sizes, self.costs().sizes]
        if self._diagonal is not None:
            sets.append((np.sqrt(self._diagonal) * self.columns)[self._diagonal > 0])
        return sum(math.log10(sizes.max() / sizes.min()) for sizes in sets if sizes.size)

    def curvature(self) -> Vector:
        """The typical diagonal entry of the Hessian in each block; NaN where it has none."""
        if self._diagonal is None:
            return filled(np.nan, self.block_count)
        curved = self._diagonal > 0
        sizes = self._diagonal[curved] * self.columns[curved] ** 2
        return _typical(sizes, self.column_blocks[curved], sizes < 0, self.block_count)[0]


@kernel
def largest_in_groups(sizes: Vector, groups: Array, count: int) -> Vector:
    """The largest size in each group, or 0. NumPy's `fmax.at` takes twenty times as long."""
    largest = np.zeros(count)
    for k in range(sizes.size):
        if sizes[k] > largest[groups[k]]:
            largest[groups[k]] = sizes[k]
    return largest


@kernel
def _listed(
    values: Vector, forcing: Array, rows: Vector, columns: Vector, blocks: Array, are_costs: bool
) -> tuple[Array, Vector, Array, Array, Vector]:
    """The fields of `Numbers`. Limits begin with the rows', and costs with the columns'."""
    places, owners = np.empty(values.size, np.int64), np.empty(values.size, np.int64)
    sizes, written, forces = np.empty(values.size), np.empty(values.size), forcing.copy()
    found, node = 0, rows.size * are_costs
    for place in range(values.size):
        node *= node < blocks.size
        scale = rows[node] if node < rows.size else columns[node - rows.size]
        size = abs(
            values[place] * scale if (node < rows.size) != are_costs else values[place] / scale
        )
        if 0.0 < size < math.inf:
            places[found] = place
            sizes[found] = size
            owners[found] = blocks[node]
            forces[found], written[found] = forcing[place], values[place]
            found += 1
        node += 1
    return places[:found], sizes[:found], owners[:found], forces[:found], written[:found]


@kernel
def _typical(sizes: Vector, blocks: Array, forcing: Array, count: int) -> tuple[Vector, Array]:
    """The fields of `Size`."""
    largest, middle, logs = np.zeros(count), np.zeros(count), np.zeros(count)
    members, certain = np.zeros(count), np.empty(count, np.bool_)
    for k in range(sizes.size):
        if middle[blocks[k]] == 0.0 or sizes[k] < middle[blocks[k]]:
            middle[blocks[k]] = sizes[k]
        if forcing[k] and sizes[k] > largest[blocks[k]]:
            largest[blocks[k]] = sizes[k]
    # The forcing numbers first. The others then count if they are near those, or near the smallest.
    for is_first in (True, False):
        for k in range(sizes.size):
            block = blocks[k]
            if forcing[k] == is_first and (
                sizes[k] > _WRITTEN_ZERO * largest[block]
                if is_first
                else _WRITTEN_ZERO < sizes[k] / middle[block] < _LOOSE
            ):
                logs[block] += math.log(sizes[k])
                members[block] += 1
        for block in range(count):
            certain[block] = largest[block] > 0.0
            if members[block] or not is_first:
                middle[block] = math.exp(logs[block] / members[block])
    return middle, certain


@kernel
def _completed(
    limits: Vector, of_limits: Array, costs: Vector, of_costs: Array, curvature: Vector
) -> tuple[Vector, Vector, float]:
    """`Units.completed`, where each flag says whether that size is certain."""
    lengths, prices, is_cone, energy = np.empty(limits.size), np.empty(limits.size), True, math.nan
    for k in range(limits.size):
        is_cone &= math.isnan(limits[k] * costs[k])
        is_cone &= math.isnan(np.fmin(limits[k], costs[k]) * curvature[k])
    for k in range(limits.size):
        # A cone has no size of its own.
        length = 1.0 if is_cone and math.isnan(limits[k]) else limits[k]
        lengths[k] = length if of_limits[k] else np.fmin(length, costs[k] / curvature[k])
        prices[k] = costs[k] if of_costs[k] else np.fmin(costs[k], lengths[k] * curvature[k])
        energy = np.fmin(energy, lengths[k] * prices[k])
    energy = 1.0 if math.isnan(energy) else energy
    for k in range(limits.size):
        for guess in (energy / prices[k], math.sqrt(energy / curvature[k]), math.sqrt(energy)):
            if math.isnan(lengths[k]):
                lengths[k] = guess
        if math.isnan(prices[k]):
            prices[k] = energy / lengths[k]
    return lengths, prices, energy
