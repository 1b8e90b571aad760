"""The finite limits of variables and rows, each with a slack t > 0 and a multiplier z > 0."""

import math

import numpy as np

from harness import Array, Vector, kernel

# A huge diagonal entry of the Newton system, which holds a fixed variable still, or a free row's
# multiplier at 0.
HELD = 1e30
_PENALTY = 1e5  # a cost this many times the typical one is a big-M penalty
_BAND = 10.0  # Gondzio's: products within this factor of their aim need no correcting
# After a shorter affine step, its second-order term is scaled down. It would swamp the corrector,
# and block the next step too (Salahi, Peng and Terlaky, 2007).
_TRUSTED = 0.1
T, Z, _SIGN, _LEVEL, _MISFIT, _INVERSE = range(6)
# The rows of a direction's moves: the products t·z that it aims at, Δt and Δz.
_TARGET, _DT, _DZ = range(3)
# The rows of the Newton system's terms, each for the variables and then for the model's rows: the
# regularised diagonal; the residuals; and the sum of z/t, which for a row is inverted.
DIAGONAL, RESIDUAL, _WEIGHT = range(3)


class Limits:
    """Limit k says `signs[k]·(values[items[k]] − levels[k]) = t[k]`, where values = (x, Ax)."""

    def __init__(self, lower: Vector, upper: Vector) -> None:
        self.is_fixed = lower == upper
        self.items, self.table = _listed(lower, upper)
        """The table's rows are t, z, the signs, the levels, each equation's residual, and 1/t."""
        self.t, self.z = self.table[T], self.table[Z]


@kernel
def _listed(lower: Vector, upper: Vector) -> tuple[Array, Array]:
    items, count = np.empty(2 * lower.size, np.uint64), 0
    for j in range(lower.size):
        count += (lower[j] != upper[j]) * (0 + (lower[j] > -math.inf) + (upper[j] < math.inf))
    table, k = np.zeros((6, count)), 0
    for sign in (1.0, -1.0):
        for j in range(lower.size):
            level = lower[j] if sign > 0 else upper[j]
            if lower[j] != upper[j] and sign * level > -math.inf:
                items[k] = j
                table[_SIGN, k] = sign
                table[_LEVEL, k] = level
                k += 1
    return items[:count], table


@kernel
def take_out_penalties(items: Array, table: Array, costs: Vector, gradient: Vector) -> Vector:
    """Leave each big-M cost to its bound's multiplier, or all of y would start that high.

    Returns what each limit has taken from the gradient.
    """
    penalties = np.zeros(items.size)
    for k in range(items.size):
        if items[k] < costs.size and table[_SIGN, k] * costs[items[k]] > _PENALTY:
            penalties[k] = abs(costs[items[k]]) - 1.0
            gradient[items[k]] -= table[_SIGN, k] * penalties[k]
    return penalties


@kernel(allocates=False)
def start_inside(items: Array, table: Array, values: Vector, pull: Vector) -> None:
    """Set t and z from the values and the forces on them, shifted to be positive."""
    for row in (T, Z):
        shift = 1e-4
        for k in range(items.size):
            found = values[items[k]] - table[_LEVEL, k] if row == T else -pull[items[k]]
            table[row, k] = found = table[_SIGN, k] * found
            shift = -1.5 * found if -1.5 * found > shift else shift
        for k in range(items.size):
            table[row, k] += shift


@kernel(allocates=False)
def start_centred(table: Array, penalties: Vector, farthest: float) -> None:
    """Even out the products t·z. A slack counts as `farthest` at most."""
    t, z, product, slacks, multipliers = table[T], table[Z], 0.0, 0.0, 0.0
    for k in range(t.size):
        near = t[k] if t[k] < farthest else farthest
        product, slacks, multipliers = product + near * z[k], slacks + near, multipliers + z[k]
    for k in range(t.size):
        near, shift = t[k] if t[k] < farthest else farthest, 0.5 * product / multipliers
        own = (z[k] + 0.5 * product / slacks) * (near + shift) / (t[k] + shift)
        t[k], z[k] = (t[k] + shift) * own / (own + penalties[k]), own + penalties[k]


@kernel(allocates=False)
def linearise(
    items: Array,
    table: Array,
    is_fixed: Array,
    levels: Vector,
    x: Vector,
    activities: Vector,
    y: Vector,
    gradient: Vector,
    on_x: float,
    on_y: float,
    terms: Array,
) -> float:
    """Fill in the Newton system's terms but for Aᵀy, with the regularisations `on_x` and `on_y`.

    It sets y too, and returns the norm of the rows' residuals.
    """
    size, t, z, signs, misfits = x.size, table[T], table[Z], table[_SIGN], table[_MISFIT]
    weights, residual, squared = terms[_WEIGHT], terms[RESIDUAL], 0.0
    for j in range(weights.size):
        weights[j] = residual[j] = 0.0
    for k in range(items.size):
        item, table[_INVERSE, k] = items[k], 1 / t[k]
        value = x[item] if item < size else activities[item - np.uint64(size)]
        misfits[k] = signs[k] * (value - table[_LEVEL, k]) - t[k]
        weights[item] += z[k] * table[_INVERSE, k]
        residual[item] -= signs[k] * z[k]
    for j in range(size):
        terms[DIAGONAL, j] = weights[j] + HELD * is_fixed[j] + on_x
        residual[j] += gradient[j]
    for i in range(y.size):
        at = np.uint64(size + i)
        if is_fixed[at]:
            residual[at] = levels[i] - activities[i]
            squared += residual[at] ** 2
        else:
            y[i] = residual[at]
            residual[at] = 0.0
            weights[at] = 1 / max(weights[at], 1 / HELD)
        terms[DIAGONAL, at] = weights[at] + on_y
    return math.sqrt(squared)


@kernel(allocates=False)
def side_for(items: Array, table: Array, terms: Array, size: int, moves: Array, out: Array) -> None:
    """Fill in Newton's right-hand side toward the targets; and below it, the change in each row's
    multiplier that they imply.
    """
    z, signs, misfits, inverses = table[Z], table[_SIGN], table[_MISFIT], table[_INVERSE]
    side, shift, residual, weights = out[0], out[1], terms[RESIDUAL], terms[_WEIGHT]
    for j in range(shift.size):
        shift[j] = 0.0
    for k in range(items.size):
        shift[items[k]] -= signs[k] * ((moves[_TARGET, k] - z[k] * misfits[k]) * inverses[k] - z[k])
    for j in range(size):
        side[j] = -shift[j] - residual[j]
    for j in range(np.uint64(size), np.uint64(side.size)):
        side[j] = residual[j] - weights[j] * shift[j]


@kernel(allocates=False)
def follow(
    items: Array, table: Array, terms: Array, size: int, moves: Array, sides: Array, move: Vector
) -> tuple[float, float]:
    """Fill in Δt and Δz for a solution (Δx, Δy). Returns the steps along each to the boundary."""
    t, z, signs, misfits = table[T], table[Z], table[_SIGN], table[_MISFIT]
    dt, dz, first_row = moves[_DT], moves[_DZ], np.uint64(size)
    for k in range(t.size):
        at = items[k]
        dt[k] = move[at] if at < first_row else terms[_WEIGHT, at] * (move[at] - sides[1, at])
    for k in range(t.size):
        dt[k] = signs[k] * dt[k] + misfits[k]
        dz[k] = (moves[_TARGET, k] - z[k] * dt[k]) * table[_INVERSE, k] - z[k]
    primal = dual = 1e-30  # the fastest relative decrease
    for k in range(t.size):
        if -dt[k] > primal * t[k]:
            primal = -dt[k] / t[k]
        if -dz[k] > dual * z[k]:
            dual = -dz[k] / z[k]
    return 1 / primal, 1 / dual


@kernel(allocates=False)
def aim_corrected(table: Array, affine: Array, primal: float, dual: float, out: Array) -> float:
    """Mehrotra's corrector, from the affine direction and its steps. Returns its central target."""
    t, z, dt, dz, now, after = table[T], table[Z], affine[_DT], affine[_DZ], 0.0, 0.0
    for k in range(t.size):
        now += t[k] * z[k]
        after += (t[k] + primal * dt[k]) * (z[k] + dual * dz[k])
    centre = now / t.size * (1.0 if after > now else after / now) ** 3
    trust = math.sqrt(primal * dual) / _TRUSTED if primal * dual < _TRUSTED**2 else 1.0
    for k in range(t.size):
        out[_TARGET, k] = centre - trust * dt[k] * dz[k]
    return centre


@kernel(allocates=False)
def aim_recentred(
    table: Array, moves: Array, primal: float, dual: float, centre: float, out: Array
) -> None:
    """Gondzio's corrector: targets that would bring a longer step's products near the centre."""
    t, z, low, high = table[T], table[Z], centre / _BAND, centre * _BAND
    for k in range(t.size):
        product = (t[k] + primal * moves[_DT, k]) * (z[k] + dual * moves[_DZ, k])
        change = low - product if product < low else high - product if product > high else 0.0
        out[_TARGET, k] = moves[_TARGET, k] + (change if change > -high else -high)


@kernel(allocates=False)
def advance(
    table: Array, moves: Array, x: Vector, y: Vector, move: Vector, primal: float, dual: float
) -> tuple[float, float]:
    """Take the step in place, where `move` is Δx and then Δy. Returns ‖(x, y)‖ and t·z."""
    t, z, squared, product = table[T], table[Z], 0.0, 0.0
    for k in range(t.size):
        t[k] += primal * moves[_DT, k]
        z[k] += dual * moves[_DZ, k]
        product += t[k] * z[k]
    for j in range(x.size):
        x[j] += primal * move[j]
        squared += x[j] ** 2
    for i in range(y.size):
        y[i] += dual * move[x.size + i]
        squared += y[i] ** 2
    return math.sqrt(squared), product
