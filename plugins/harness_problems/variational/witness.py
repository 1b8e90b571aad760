"""The solution of a variational inequality to which semismooth Newton converges from a point."""

from collections import deque
from itertools import islice

import numpy as np

from harness import (
    EPSILON,
    Conditions,
    NonlinearMap,
    Rows,
    SparseMatrix,
    Vector,
    made_feasible,
    max_relative_error,
)
from harness_problems.nonlinear.kkt import Point
from harness_problems.nonlinear.precision import hides_the_data, noise_of
from harness_problems.nonlinear.sizes import (
    borrowed_sizes,
    largest_sizes,
    moved_sizes,
    resolution,
    solution_sizes,
    spacings,
)

_MOST_STEPS = 30  # of the damped Newton method, for a point that is far from any solution
_VANISHED = 1e-9  # of a variable's distance from the candidate: what Newton's method leaves of 0
_ROUNDED = 1e-14  # of the size that its neighbours lend a variable: their rounding
_UNMOVED = 100.0  # roundings, within which a variable is at its start


class Witness:
    """A solution z to rounding: the variables, then the multipliers of `Conditions`."""

    def __init__(self, conditions: Conditions, point: Point, z: Vector) -> None:
        self._conditions, self._model, self._z = conditions, point.model, z
        self.x, self.y = conditions.split(z)
        self._value, jacobian, _ = conditions.complementarity(0.0, z)
        self._slopes = SparseMatrix(jacobian).magnitudes()

    @classmethod
    def beside(cls, conditions: Conditions, point: Point, precision: float) -> "Witness | None":
        z = conditions.joined(point.x, point.y)
        found = _root(conditions, point, z, precision)
        if found is None:
            ((z, _),) = deque(islice(conditions.newton(0.0, z), _MOST_STEPS), 1)
            point = Point(point.model, *conditions.split(z))
            found = _root(conditions, point, conditions.bounds.project(z), precision)
        if found is None:
            return None
        # What counts as rounding depends on where it is measured, so it is measured there again.
        found = _root(conditions, Point(point.model, *conditions.split(found)), found, precision)
        return None if found is None else cls(conditions, point, found)

    def has_run_off(self) -> bool:
        """Whether it is so far off that rounding could hide an equation's residual."""
        conditions = self._conditions
        start = conditions.bounds.project(conditions.start)
        value, jacobian, _ = conditions.complementarity(0.0, start)
        terms = self._slopes.apply(np.abs(self._z))
        # Only an equation whose variable is held at a bound need not be 0.
        room = np.minimum(self._z - conditions.bounds.lower, conditions.bounds.upper - self._z)
        is_held = room <= _VANISHED * np.abs(self._z).max()
        terms[is_held & (np.abs(self._value) > 8 * EPSILON * terms)] = 0.0
        return hides_the_data(terms, np.abs(value) + abs(jacobian) @ np.abs(start))

    def distance(self, x: Vector) -> float:
        """The largest distance of a variable from the solution, over that variable's size."""
        model, size = self._model, x.size
        own = solution_sizes(model, self.x, x, _VANISHED)
        multipliers, largest = np.abs(self._z[size:]), largest_sizes(model, self.x)
        lent = borrowed_sizes(self._slopes, np.append(own, multipliers), largest)[:size]
        rounding = _ROUNDED * lent + 4 * EPSILON * np.abs(self.x) + resolution(model, self.x)
        # A variable that stays at its start has no size of its own.
        lent = borrowed_sizes(self._slopes, np.append(own, 0 * multipliers), largest)[:size]
        sizes = np.where(own > _UNMOVED * rounding, own, lent)
        values = np.abs(np.append(model.gradient(self.x), self._value[size:]))
        sizes = np.minimum(sizes, spacings(model, self.x, self._slopes, values))
        return min(max_relative_error(np.maximum(np.abs(x - self.x) - rounding, 0.0), sizes), 1.0)


def _root(conditions: Conditions, point: Point, z: Vector, precision: float) -> Vector | None:
    """Solve the conditions to rounding, by the shortest Newton steps from z."""
    if not (point.is_finite and np.isfinite(z).all()):
        return None
    model, size, bounds = point.model, point.x.size, conditions.bounds
    value, jacobian, _ = conditions.complementarity(0.0, z)
    slopes, multipliers = SparseMatrix(jacobian).magnitudes(), np.abs(z[size:])
    largest = largest_sizes(model, point.x)
    borrowed = borrowed_sizes(slopes, np.append(moved_sizes(model, point.x), multipliers), largest)
    sizes = np.where(borrowed > 0, borrowed, np.append(largest, np.ones(multipliers.size)))
    terms = slopes.apply(sizes) + np.abs(value)
    residual = _NaturalResidual(conditions, np.where(terms > 0, terms, 1.0) / sizes)
    noise = 4 * precision * slopes.apply(borrowed)
    noise[:size] += noise_of(model.gradient, model, point.x, precision)
    noise += slopes.apply(np.pad(resolution(model, point.x), (0, multipliers.size)))
    noise[size:] += point.row_rounding[conditions.owners]
    return made_feasible(Rows.of(residual, 0.0, 0.0), bounds, z, sizes, noise)


class _NaturalResidual(NonlinearMap):
    """The median of Gⱼ(z) and of zⱼ's scaled distances from its bounds. It is 0 at a solution."""

    def __init__(self, conditions: Conditions, stiffness: Vector) -> None:
        self._conditions, self._stiffness = conditions, stiffness
        self.shape = (stiffness.size, stiffness.size)

    def apply(self, x: Vector) -> Vector:
        return self._median(x, self._conditions.complementarity(0.0, x).value)

    def derivative(self, x: Vector) -> SparseMatrix:
        from scipy import sparse

        value, jacobian, _ = self._conditions.complementarity(0.0, x)
        is_held = self._median(x, value) != value
        if not sparse.issparse(jacobian):
            return SparseMatrix(np.where(is_held[:, None], np.diag(self._stiffness), jacobian))
        of_bounds = sparse.diags_array(self._stiffness * is_held)
        return SparseMatrix(sparse.diags_array(1.0 * ~is_held) @ jacobian + of_bounds)

    def _median(self, z: Vector, value: Vector) -> Vector:
        bounds, stiffness = self._conditions.bounds, self._stiffness
        return np.clip(value, stiffness * (z - bounds.upper), stiffness * (z - bounds.lower))
