"""The finite limits of variables and rows, each with a slack t > 0 and a multiplier z > 0."""

import math

import numpy as np

from harness import Array, Vector, kernel

# A huge diagonal entry of the Newton system, which holds a fixed variable still, or a free row's
# multiplier at 0.
HELD = 1e30
_PENALTY = 1e5  # a cost this many times the typical one is a big-M penalty
_BAND = 10.0  # Gondzio's: products within this factor of their aim need no correcting
T, Z, _SIGN, _LEVEL, _MISFIT = range(5)


class Limits:
    """Limit k says `signs[k]·(values[items[k]] − levels[k]) = t[k]`, where values = (x, Ax)."""

    def __init__(self, lower: Vector, upper: Vector) -> None:
        self.is_fixed = lower == upper
        self.items, self.table = _listed(lower, upper)
        """The table's rows are t, z, the signs, the levels, and each equation's residual."""
        self.t, self.z = self.table[T], self.table[Z]

    def mean_product(self) -> float:
        return float(self.t.dot(self.z)) / max(self.t.size, 1)


@kernel
def _listed(lower: Vector, upper: Vector) -> tuple[Array, Array]:
    items, count = np.empty(2 * lower.size, np.uint64), 0
    for j in range(lower.size):
        count += (lower[j] != upper[j]) * (0 + (lower[j] > -math.inf) + (upper[j] < math.inf))
    table, k = np.zeros((5, count)), 0
    for sign in (1.0, -1.0):
        for j in range(lower.size):
            level = lower[j] if sign > 0 else upper[j]
            if lower[j] != upper[j] and sign * level > -math.inf:
                items[k], table[_SIGN, k], table[_LEVEL, k] = j, sign, level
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


@kernel
def linearise(
    items: Array,
    table: Array,
    is_fixed: Array,
    levels: Vector,
    x: Vector,
    activities: Vector,
    y: Vector,
) -> tuple[Vector, Vector, Vector, Vector]:
    """The barrier's terms in the Newton system: for the variables, Σ z/t and the bounds'
    multipliers; for the rows, the inverse of that sum and their residuals. It sets y too.
    """
    size, t, z, signs, misfits = x.size, table[T], table[Z], table[_SIGN], table[_MISFIT]
    curvature, pull = np.zeros(is_fixed.size), np.zeros(is_fixed.size)
    for k in range(items.size):
        item = items[k]
        value = x[item] if item < size else activities[item - np.uint64(size)]
        misfits[k] = signs[k] * (value - table[_LEVEL, k]) - t[k]
        curvature[item] += z[k] / t[k]
        pull[item] -= signs[k] * z[k]
    for j in range(size):
        curvature[j] += HELD * is_fixed[j]
    compliance, residual = np.zeros(y.size), np.zeros(y.size)
    for i in range(y.size):
        if is_fixed[size + i]:
            residual[i] = levels[i] - activities[i]
        else:
            y[i], compliance[i] = pull[size + i], 1 / max(curvature[size + i], 1 / HELD)
    return curvature[:size], pull[:size], compliance, residual


@kernel
def side_for(
    items: Array, table: Array, targets: Vector, dual: Vector, primal: Vector, compliance: Vector
) -> tuple[Vector, Vector]:
    """Newton's right-hand side toward `t·z = targets`, and the change in each row's multiplier that
    it implies.
    """
    t, z, signs, misfits, size = table[T], table[Z], table[_SIGN], table[_MISFIT], dual.size
    side = np.zeros(size + primal.size)
    for k in range(items.size):
        side[items[k]] += signs[k] * ((targets[k] - z[k] * misfits[k]) / t[k] - z[k])
    shift = np.empty(primal.size)
    for j in range(size):
        side[j] -= dual[j]
    for i in range(primal.size):
        shift[i] = -side[size + i]
        side[size + i] = primal[i] - compliance[i] * shift[i]
    return side, shift


@kernel
def follow(
    items: Array, table: Array, targets: Vector, solution: Vector, shift: Vector, compliance: Vector
) -> tuple[Vector, Vector, float, float]:
    """Δt and Δz for a solution (Δx, Δy), and the steps along each that reach the boundary."""
    t, z, signs, misfits = table[T], table[Z], table[_SIGN], table[_MISFIT]
    size, dt, dz = np.uint64(solution.size - shift.size), np.empty(t.size), np.empty(t.size)
    for k in range(t.size):
        item = items[k]
        dt[k] = (
            solution[item]
            if item < size
            else compliance[item - size] * (solution[item] - shift[item - size])
        )
    for k in range(t.size):
        dt[k] = signs[k] * dt[k] + misfits[k]
        dz[k] = (targets[k] - z[k] * dt[k]) / t[k] - z[k]
    primal = dual = 1e-30  # the fastest relative decrease
    for k in range(t.size):
        if -dt[k] > primal * t[k]:
            primal = -dt[k] / t[k]
        if -dz[k] > dual * z[k]:
            dual = -dz[k] / z[k]
    return dt, dz, 1 / primal, 1 / dual


@kernel(allocates=False)
def mean_after(table: Array, dt: Vector, dz: Vector, primal: float, dual: float) -> float:
    t, z, total = table[T], table[Z], 0.0
    for k in range(t.size):
        total += (t[k] + primal * dt[k]) * (z[k] + dual * dz[k])
    return total / t.size


@kernel
def recentred(
    table: Array, dt: Vector, dz: Vector, primal: float, dual: float, targets: Vector, centre: float
) -> Vector:
    """Gondzio's corrector: targets that would bring a longer step's products near the centre."""
    t, z, out = table[T], table[Z], np.empty(targets.size)
    for k in range(t.size):
        product = (t[k] + primal * dt[k]) * (z[k] + dual * dz[k])
        nearest = min(max(product, centre / _BAND), centre * _BAND)
        out[k] = targets[k] + max(nearest - product, -centre * _BAND)
    return out


@kernel(allocates=False)
def advance(
    table: Array,
    dt: Vector,
    dz: Vector,
    x: Vector,
    y: Vector,
    move: Vector,
    primal: float,
    dual: float,
) -> float:
    """Take the step in place, where `move` is Δx and then Δy. Returns the new ‖x‖² + ‖y‖²."""
    t, z, squared = table[T], table[Z], 0.0
    for k in range(t.size):
        t[k] += primal * dt[k]
        z[k] += dual * dz[k]
    for j in range(x.size):
        x[j] += primal * move[j]
        squared += x[j] ** 2
    for i in range(y.size):
        y[i] += dual * move[x.size + i]
        squared += y[i] ** 2
    return squared
