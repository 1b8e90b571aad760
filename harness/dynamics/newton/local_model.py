"""The Newton step of a small nonlinear model, as the minimum of a local model of its energy.

    m(d) = ∇fᵀd + ½·dᵀ(H + diag(shifts))·d + penalty(a + J·d),  with x + d within the bounds

The rows are linearised inside the penalty, so m is piecewise quadratic. Its minimum finds the
active rows and bounds without evaluating the user's functions. It is the subproblem of stabilised
sequential quadratic programming.

Gill and Robinson, "A globally convergent stabilized SQP method" (2013).
"""

import math
from typing import NamedTuple

import numpy as np

from harness.core.jit import kernel
from harness.core.vectors import Array, Vector
from harness.model.multipliers import line_minimum, row_slopes, update_all

# Iterations for each variable. Most add or drop one constraint, and any of them lowers m.
_ITERATIONS, _AT_LEAST = 3, 20
_CONVERGED = 1e-10  # an iteration that gains this fraction of the fall so far is the last


class Step(NamedTuple):
    move: Vector
    fall: float
    """The decrease of the local model."""
    y: Vector
    """The multipliers that it predicts at the new point."""


class LocalModel(NamedTuple):
    gradient: Vector
    """That of the objective alone."""
    hessian: Array
    jacobian: Array
    table: Array
    """The penalty's."""
    lower: Vector
    """With `upper`, the bounds on the move."""
    upper: Vector

    def minimum(self, activities: Vector, shifts: Vector, start: Vector) -> Step | None:
        """Minimise by an active-set Newton method; None if the shifts do not make m convex."""
        move, y = start.copy(), np.empty(activities.size)
        terms = self.gradient, self.hessian + np.diag(shifts), self.jacobian, self.table
        fall = _minimise(*terms, self.lower, self.upper, activities, move, y)
        return None if fall is None else Step(move, fall, y)


@kernel
def _minimise(
    gradient: Vector,
    hessian: Array,
    jacobian: Array,
    table: Array,
    lower: Vector,
    upper: Vector,
    activities: Vector,
    move: Vector,
    y: Vector,
) -> float | None:
    """Improve `move` in place, and leave its multipliers in y. Returns the fall from d = 0."""
    terms = gradient, hessian, jacobian, table, activities
    first, last = _value(terms, np.zeros(move.size), y), _value(terms, move, y)
    for _ in range(_AT_LEAST + _ITERATIONS * move.size):
        there = _plus_product(activities, jacobian, move)
        update_all(table, there, y)
        steepest = _plus_product(gradient, hessian, move)
        _add_rows(jacobian, y, steepest)
        matrix = _with_active_rows(hessian, jacobian, row_slopes(table, there, 0.0))
        direction = np.zeros(move.size)
        if not _find_direction(matrix, steepest, move, lower, upper, direction):
            return None
        slope = _dot(steepest, direction)
        if not slope < 0:
            break
        curvature = _dot(direction, _plus_product(np.zeros(move.size), hessian, direction))
        rates = _plus_product(np.zeros(y.size), jacobian, direction)
        length = min(line_minimum(table, there, y, rates, slope, curvature), 1.0)
        stopped = _until_a_bound(move, direction, lower, upper)
        is_clipped = _project_step(move, length, direction, lower, upper)
        before, last = last, _value(terms, move, y)
        if is_clipped:
            at_the_bound = _value(terms, stopped, y)
            if at_the_bound < last:
                last = at_the_bound
                for j in range(move.size):
                    move[j] = stopped[j]
        elif not before - last > _CONVERGED * (first - last):
            break
    return first - _value(terms, move, y)


@kernel
def _value(terms: tuple[Vector, Array, Array, Array, Vector], move: Vector, y: Vector) -> float:
    """m at this move, whose multipliers are left in y."""
    gradient, hessian, jacobian, table, activities = terms
    linear = _dot(move, gradient)
    own = (linear + _dot(move, _plus_product(gradient, hessian, move))) / 2
    return own + update_all(table, _plus_product(activities, jacobian, move), y)[0]


@kernel
def _with_active_rows(hessian: Array, jacobian: Array, slopes: Vector) -> Array:
    """H + Jᵀ·diag(slopes)·J, of which only the lower triangle is filled in."""
    matrix = hessian.copy()
    for i in range(slopes.size):
        for j in range(len(matrix) if slopes[i] > 0.0 else 0):
            factor = slopes[i] * jacobian[i, j]
            for k in range(j + 1 if factor != 0.0 else 0):
                matrix[j, k] += factor * jacobian[i, k]
    return matrix


@kernel
def _find_direction(
    matrix: Array, gradient: Vector, move: Vector, lower: Vector, upper: Vector, direction: Vector
) -> bool:
    """Newton's direction, in which no variable at a bound moves outward. False if there is none."""
    free, count = np.empty(move.size, np.int64), 0
    for j in range(move.size):
        is_pressed = move[j] <= lower[j] if gradient[j] > 0 else move[j] >= upper[j]
        if not (is_pressed or (gradient[j] == 0 and move[j] <= lower[j])):
            free[count] = j
            count += 1
    solution = np.empty(move.size)
    while True:
        if not _solve_on(free[:count], matrix, gradient, solution):
            return False
        before, count = count, 0
        for at in range(before):
            j = free[at]
            is_outward = move[j] <= lower[j] if solution[at] > 0 else move[j] >= upper[j]
            direction[j] = 0.0 if is_outward else -solution[at]
            if solution[at] == 0 or not is_outward:
                free[count] = j
                count += 1
        if count == before:
            return True


@kernel
def _solve_on(free: Array, matrix: Array, side: Vector, x: Vector) -> bool:
    """Cholesky's solve on these rows and columns. False unless they are positive definite."""
    factor = np.empty((free.size, free.size))
    for i in range(free.size):
        for j in range(i + 1):
            left = matrix[free[i], free[j]]
            for k in range(j):
                left -= factor[i, k] * factor[j, k]
            if j == i and not left > 0:
                return False
            factor[i, j] = left / factor[j, j] if j < i else math.sqrt(left)
        left = side[free[i]]
        for k in range(i):
            left -= factor[i, k] * x[k]
        x[i] = left / factor[i, i]
    for i in range(free.size - 1, -1, -1):
        x[i] /= factor[i, i]
        if not math.isfinite(x[i]):
            return False
        for k in range(i):
            x[k] -= factor[i, k] * x[i]
    return True


@kernel
def _until_a_bound(move: Vector, direction: Vector, lower: Vector, upper: Vector) -> Vector:
    """The point at which the whole step first meets a bound, and lies exactly on it."""
    bounds, lengths, shortest = np.empty(move.size), np.empty(move.size), 1.0
    for j in range(move.size):
        bounds[j] = upper[j] if direction[j] > 0 else lower[j]
        lengths[j] = (bounds[j] - move[j]) / direction[j] if direction[j] else math.inf
        shortest = min(shortest, lengths[j])
    stopped = move.copy()
    _project_step(stopped, shortest, direction, lower, upper)
    for j in range(move.size):
        if lengths[j] <= shortest:
            stopped[j] = bounds[j]
    return stopped


@kernel(allocates=False)
def _project_step(
    move: Vector, length: float, direction: Vector, lower: Vector, upper: Vector
) -> bool:
    """Step in place, and say whether a bound was in the way."""
    is_clipped = False
    for j in range(move.size):
        wanted = move[j] + length * direction[j]
        move[j] = min(max(wanted, lower[j]), upper[j])
        is_clipped |= wanted < lower[j] or wanted > upper[j]
    return is_clipped


@kernel
def _plus_product(base: Vector, matrix: Array, x: Vector) -> Vector:
    out = np.empty(base.size)
    for i in range(base.size):
        out[i] = base[i] + _dot(matrix[i], x)
    return out


@kernel(allocates=False)
def _add_rows(matrix: Array, weights: Vector, out: Vector) -> None:
    for i in range(weights.size):
        for j in range(out.size if weights[i] != 0.0 else 0):
            out[j] += weights[i] * matrix[i, j]


@kernel(allocates=False)
def _dot(one: Vector, other: Vector) -> float:
    total = 0.0
    for j in range(one.size):
        total += one[j] * other[j]
    return total
