"""Limits and costs that should be zero, and hold rounding noise such as 5.6e-17 instead.

The data alone cannot tell noise beside a limit of 10 from a limit of 1 beside a loose cap of 2e17.
An answer can: once it reaches the larger limit, the smaller one is below the rounding of its
terms. So a number counts as zero when it is negligible beside one that the answer reaches.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from harness.core.jit import kernel
from harness.core.vectors import Array, Vector
from harness.model.domains import Box
from harness.model.model import Model
from harness.model.units import Numbers, Units, largest_in_groups

# Relative to a number that the answer reaches; a few hundred roundings stay below it.
_NOISE = 1e-13
# A cost is held to a few roundings, since even a tiny one decides whether there is an optimum.
_NOISE_IN_COSTS = 2e-15
# Scaling blurs that ratio by up to this factor. Within the blur, a number is noise if it lies
# beside certain noise, or if it is as small as noise in the units in which it was written.
_BLUR = 1e3
_TINY_AS_WRITTEN = 1e-12  # what rounding leaves of a sum whose terms are up to 1e4
_HUGE_AS_WRITTEN = 1e12  # a method's first guess is that such a cap or penalty is not reached
_NARROW_SPAN = 1e7  # numbers that span less as written hold no noise
_LAST_DIGITS = 1e-14  # limits that cross by this fraction of their size are meant to be equal


def may_hold_noise(model: Model) -> bool:
    """A quick test on the numbers as written, which spares most programs the full one."""
    objective, hessian, _, box = model.explicit(shared=True)
    rows = model.rows
    if not rows.hard.all():
        return False
    least_limit, largest_limit = _span(
        np.concatenate([rows.lower, rows.upper, box.lower, box.upper])
    )
    least_cost, largest_cost = _span(objective.linear)
    if hessian and (curvature := _span(hessian.diagonal())[1]):
        largest_limit = max(largest_limit, largest_cost / curvature)
        largest_cost = largest_limit * curvature
    return (
        largest_limit > _NARROW_SPAN * least_limit
        or largest_cost > _NARROW_SPAN * least_cost
        or has_crossed_limits(model)
    )


@kernel(allocates=False)
def _span(values: Vector) -> tuple[float, float]:
    """The least and the largest of the sizes that are neither zero nor infinite."""
    least, largest = np.inf, 0.0
    for k in range(values.size):
        size = abs(values[k])
        if 0 < size < np.inf:
            least = min(least, size)
            largest = max(largest, size)
    return least, largest


def has_crossed_limits(model: Model) -> bool:
    """Whether the lower limit of some row or variable lies above its upper one."""
    rows, box = model.rows, model.explicit(shared=True).box
    return bool(
        np.count_nonzero(box.lower > box.upper) or np.count_nonzero(rows.lower > rows.upper)
    )


class RoundedZeros:
    """Finds the noise in an explicit model, and gives the model without it.

    The noise is a mask over `Units.limits()` followed by `Units.costs()`.
    """

    def __init__(self, model: Model) -> None:
        self._model, self._units = model, (units := Units(model))
        self._limits, self._costs = units.limits(), units.costs()
        # In a QP, the gradient at the limits that must be met is a neighbour of the costs too.
        forced = self._limits.largest_forcing(units.block_count)
        self._forced_prices = np.nan_to_num(forced * units.curvature())
        self._cleaned: dict[bytes, Model] = {}

    def certain(self) -> Array:
        """What is noise whatever the answer."""
        return self._noise(self._limits.forcing, self._costs.forcing, 0.0, self._forced_prices)

    def likely(self) -> Array:
        """What is noise if the answer reaches every limit and cost of an ordinary size."""
        units, limits, costs = self._units, self._limits, self._costs
        return self._noise(
            limits.forcing | (np.abs(limits.values) < _HUGE_AS_WRITTEN),
            costs.forcing | (np.abs(costs.values) < _HUGE_AS_WRITTEN),
            np.nan_to_num(costs.largest_forcing(units.block_count) / units.curvature()),
            self._forced_prices,
        )

    def seen_from(self, x: Vector, y: Vector | None) -> Array:
        """What is noise beside the limits and costs that this answer reaches.

        Without y, x is only offered as a feasible point, and its own size means nothing.
        """
        _, hessian, matrix, box = self._model.explicit(shared=True)
        units, x = self._units, box.project(x)
        if y is None:
            hessian, y = None, np.zeros(self._model.rows.count)
        pushes, lengths, prices = -matrix.adjoint(y), np.zeros(x.size), np.zeros(x.size)
        if hessian:  # then the answer has a size of its own, even where it reaches no limit
            pushes -= (curved := hessian.apply(x))
            diagonal = np.abs(hessian.diagonal())
            lengths = np.minimum(np.abs(x), np.abs(curved) / np.where(diagonal, diagonal, np.inf))
            prices = np.abs(curved)
        prices = largest_in_groups(prices * units.columns, units.column_blocks, units.block_count)
        return self._noise(
            self._limits.reached_by(np.concatenate([matrix.apply(x), x] * 2)),
            self._costs.reached_by(np.concatenate([pushes, np.abs(y)])),
            largest_in_groups(lengths / units.columns, units.column_blocks, units.block_count),
            np.maximum(prices, self._forced_prices),
        )

    def without(self, noise: Array) -> Model:
        """The model with those numbers set to 0. The same mask gives the same object."""
        if (key := noise.tobytes()) not in self._cleaned:
            self._cleaned[key] = self._zeroed(*np.split(noise, [self._limits.places.size]))
        return self._cleaned[key]

    def _zeroed(self, of_limits: Array, of_costs: Array) -> Model:
        model, count = self._model, self._model.rows.count
        objective, _, _, box = model.explicit(shared=True)
        limits = np.concatenate([model.rows.lower, box.lower, model.rows.upper, box.upper])
        limits[self._limits.places[of_limits]] = 0.0
        lower, upper = np.split(limits, 2)
        equal = (lower > upper) & (lower - upper <= _LAST_DIGITS * np.abs(upper))
        lower[equal] = upper[equal]
        costs = objective.linear.copy()
        costs[self._costs.places[of_costs]] = 0.0
        return replace(
            model,
            objective=replace(objective, linear=costs),
            rows=replace(model.rows, lower=lower[:count], upper=upper[:count]),
            domain=Box(lower[count:], upper[count:]),
        )

    def _noise(
        self, limits: Array, costs: Array, lengths: Vector | float, prices: Vector | float
    ) -> Array:
        """The mask of noise, given which limits and costs are reached, and any other known size of
        x (`lengths`) and of y (`prices`) in each block.
        """
        units = self._units
        is_bound = self._limits.places % (units.rows.size + units.columns.size) >= units.rows.size
        of_limits = _Family(
            self._limits,
            _NOISE,
            kinds=is_bound.astype(int),
            units=[(1 / units.rows, units.row_blocks), (units.columns, units.column_blocks)],
        )
        of_costs = _Family(
            self._costs,
            _NOISE_IN_COSTS,
            kinds=np.zeros_like(self._costs.places),
            units=[(1 / units.columns, units.column_blocks)],
        )
        return np.append(
            of_limits.noise(limits, lengths, units.block_count),
            of_costs.noise(costs, prices, units.block_count),
        )


class _Family(NamedTuple):
    """The limits, or the costs."""

    numbers: Numbers
    fraction: float
    """Of a number that is reached: what is lost in its rounding."""
    kinds: Array
    """Only numbers of one kind, such as bounds, can be compared as they were written."""
    units: list[tuple[Vector, Array]]
    """For each kind, the scaling that it was given, and the blocks of its rows or variables."""

    def noise(self, reached: Array, least_scales: Vector | float, block_count: int) -> Array:
        sizes, blocks = self.numbers.sizes, self.numbers.blocks
        written = np.abs(self.numbers.values)
        scales = np.maximum(largest_in_groups(sizes * reached, blocks, block_count), least_scales)
        noise = _below(sizes, written, blocks, scales, self.fraction)
        noise |= self._tiny_as_written(written, block_count)
        # A number about as large as those that force the answer is only in tiny units.
        forcing = largest_in_groups(sizes * (self.numbers.forcing & ~noise), blocks, block_count)
        noise &= _BLUR * sizes <= np.where(forcing > 0, forcing, np.inf)[blocks]
        # A block that holds nothing but noise, such as an empty row, has no scale of its own.
        # It is compared as written with the main block.
        main_scales = np.array([_main_scale(scales, *each) for each in self.units])
        is_far_below = _below(written, written, self.kinds, main_scales, self.fraction)
        has_own_scale = np.bincount(blocks, reached & ~is_far_below, block_count) > 0
        return noise | (is_far_below & ~has_own_scale[blocks])

    def _tiny_as_written(self, written: Vector, block_count: int) -> Array:
        """These are noise even beside numbers that are not reached."""
        sizes, blocks = self.numbers.sizes, self.numbers.blocks
        is_tiny = written < _TINY_AS_WRITTEN
        is_negligible = sizes < _NOISE * largest_in_groups(sizes, blocks, block_count)[blocks]
        if not is_tiny.all():
            is_negligible |= written < _TINY_AS_WRITTEN * written[~is_tiny].min()
        return is_tiny & is_negligible


def _below(sizes: Vector, written: Vector, groups: Array, scales: Vector, fraction: float) -> Array:
    """Which sizes are noise beside the scale of their group."""
    certain = sizes < fraction * scales[groups]
    beside_noise = sizes < _BLUR * largest_in_groups(sizes * certain, groups, scales.size)[groups]
    blurred = sizes < _BLUR * _NOISE * scales[groups]
    return certain | (blurred & (beside_noise | (written < _TINY_AS_WRITTEN)))


def _main_scale(scales: Vector, units: Vector, blocks: Array) -> float:
    """In written units, the scale of the largest block whose scale is not itself noise."""
    members = np.bincount(blocks, minlength=scales.size)
    mean_units = np.exp(np.bincount(blocks, np.log(units), scales.size) / np.maximum(members, 1))
    written = scales * mean_units * (members > 0)
    return float(written[np.argmax(members * (written > _BLUR * _NOISE * written.max()))])
