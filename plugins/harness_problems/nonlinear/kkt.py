"""The first-order conditions of a nonlinear program or a variational inequality.

Small residuals say when to look for a witness. They do not make an answer right.
"""

from functools import cached_property
from statistics import median_low

import numpy as np

from harness import EPSILON, Array, Model, Vector, finite_size, max_relative_error
from harness_problems.nonlinear.sizes import (
    box_of,
    largest_sizes,
    moved_sizes,
    patterns,
    resolution,
    sizes_at,
)

_NEARLY_ACTIVE = 1e-5  # relative: a limit this near may get a fitted multiplier
_SECANT = 0.25  # of each variable's size: far enough to see the curvature of x⁴ at 0
_TANGENT = 1e-7  # the same, for the curvature at the point itself
# Of the largest free variable's terms: what stands in for a variable that has none, whose residual
# is only the noise in a multiplier.
_LEAST_TERMS = 1e-4
# The multipliers' terms that count, over the objective's. They may grow in a direction in which
# they cancel, and would hide any residual.
_MOST_CANCELLED = 1e4
_BALANCED = 10.0  # a variable's stiffness, over what its own terms show
_ROUNDED_ZERO = 1e-15  # what a row without terms may miss its limit by
# One witness serves until the residual has changed by this factor, if the point is near it, or has
# so large a residual that it is no other solution.
_PROGRESS, _NEAR, _ON_ITS_WAY = 30.0, 1e-2, 1e-4
_RIDGE = 1e-9  # beside rows of length 1
_MOST_FITTED = 200_000  # entries of the dense matrix for a fit that is only a second opinion


class Point:
    """A point within the bounds, with multipliers: those given, or else a least-squares fit."""

    def __init__(self, model: Model, x: Vector, y: Vector | None, is_wide: bool = False) -> None:
        """With `is_wide`, a variable that has hardly moved has the largest size that it may."""
        self.model, self.box, self.is_wide, rows = model, box_of(model), is_wide, model.rows
        self.x = x = self.box.project(x)
        self.gradient, self.activities = model.gradient(x), rows.operator.apply(x)
        jacobian = rows.operator.derivative(x).as_sparse()
        assert jacobian
        self.jacobian, self.slopes = jacobian, jacobian.magnitudes()
        self.sizes = largest_sizes(model, x) if is_wide else sizes_at(model, x, self.slopes)
        self.row_sizes = self.slopes.apply(self.sizes)
        terms = self.slopes.apply(np.abs(x)) + finite_size(rows.lower, rows.upper)
        self.row_rounding = 8 * EPSILON * terms + self.slopes.apply(resolution(model, x))
        self.row_rounding[self.row_sizes == 0] += _ROUNDED_ZERO
        self.is_finite = bool(np.isfinite(self.gradient.sum() + (self.activities + terms).sum()))
        if y is None:
            y = self._fitted_multipliers(self.sizes) if self.is_finite else np.zeros(rows.count)
        self.y = np.where(np.isinf(np.where(y > 0, rows.upper, rows.lower)), 0.0, y)
        self.lagrangian_gradient = self.gradient + jacobian.adjoint(self.y)

    @classmethod
    def with_best_multipliers(cls, model: Model, x: Vector, y: Vector | None) -> "Point":
        """Any multipliers that meet the conditions prove them, so a fit is tried too."""
        point = cls(model, x, y)
        if not (model.rows.count and point.is_finite and point.is_small):
            return point
        if point.violation(point.row_sizes) >= point.error:
            return point
        refitted = cls(model, x, point._fitted_multipliers(point._weights))
        return min(point, refitted, key=lambda each: each.error)

    @property
    def is_small(self) -> bool:
        """Whether a fit of its multipliers is cheap."""
        return (self.x.size + self.model.rows.count) * self.x.size <= _MOST_FITTED

    @property
    def error(self) -> float:
        return float(np.nan_to_num(max(self.errors.values()), nan=np.inf, posinf=np.inf))

    @cached_property
    def errors(self) -> dict[str, float]:
        if not self.is_finite:
            return {"value of a function is not finite, so the error": np.inf}
        rows, weights = self.model.rows, self._weights
        residuals = np.abs(self.lagrangian_gradient) * weights
        slacks = np.abs(np.where(self.y > 0, rows.upper, rows.lower) - self.activities)
        with np.errstate(divide="ignore", invalid="ignore"):
            slacks = np.maximum(slacks - self.row_rounding, 0.0) / self.row_sizes
        forces = np.abs(self.y) * self.slopes.apply(weights)
        return {
            "constraint violation": self.violation(self.row_sizes),
            "stationarity residual": float(np.minimum(residuals, self._room).max()),
            "complementarity": float(np.fmin(slacks, forces).max(initial=0.0)),
        }

    def follows(self, earlier: "Point", solution: Vector) -> bool:
        """Whether it is on the way to the solution that was found from an earlier point.

        Along a trajectory, that spares most searches.
        """
        sizes = largest_sizes(self.model, solution)
        before, now = (max_relative_error(each.x - solution, sizes) for each in (earlier, self))
        is_alike = (
            now <= 2 * before
            and earlier.error / _PROGRESS <= self.error <= earlier.error * _PROGRESS
        )
        return is_alike and (before <= _NEAR or self.error > _ON_ITS_WAY)

    def violation(self, row_sizes: Vector, noise: Vector | float = 0.0) -> float:
        """The worst violation beyond rounding and `noise`, over its row's size; at most 1."""
        rows = self.model.rows
        outside = np.abs(self.activities - np.clip(self.activities, rows.lower, rows.upper))
        outside = np.maximum(outside - self.row_rounding - noise, 0.0)
        return min(max_relative_error(outside, row_sizes), 1.0)

    @property
    def is_inside(self) -> Array:
        """Which variables are further than rounding from each bound."""
        return np.minimum(self.x - self.box.lower, self.box.upper - self.x) > EPSILON * self.sizes

    @cached_property
    def changes(self) -> Vector:
        """Those of the Lagrangian's gradient, when the variables change by their sizes."""
        return self._changes(_SECANT)

    @cached_property
    def energies(self) -> Vector:
        """What a change of each variable by its size is worth: that size times the terms of its
        entry of the Lagrangian's gradient, and times that entry's change.
        """
        own = self.sizes * (np.abs(self.gradient) + self.changes)
        most = _MOST_CANCELLED * own[self.is_inside].max(initial=0.0) or np.inf
        return own + np.minimum(self.sizes * self.slopes.adjoint(np.abs(self.y)), most)

    @cached_property
    def stiffnesses(self) -> Vector:
        """`energies` as they are at the point itself. A local solver stops early on a variable
        that seems too stiff, as from a steep rise far off, or from multipliers that cancel.
        """
        own = self.sizes * (np.abs(self.gradient) + self._changes(_TANGENT))
        return np.where(own > 0, np.minimum(self.energies, _BALANCED * own), self.energies)

    @cached_property
    def is_free(self) -> Array:
        """Which variables no bound holds: their room is larger than their residual."""
        with np.errstate(invalid="ignore"):  # no bound holds one that has infinite room
            is_pressed = self._room * self.energies < np.abs(self.lagrangian_gradient) * self.sizes
        return ~is_pressed & (self.box.lower < self.box.upper)

    @cached_property
    def _weights(self) -> Vector:
        """What makes each entry of the Lagrangian's gradient relative."""
        moved = self.energies * moved_sizes(self.model, self.x) / self.sizes
        usual = median_low(moved[moved > 0].tolist() or [0.0])
        energies = np.maximum(self.energies, _LEAST_TERMS * moved[self.is_free].max(initial=usual))
        return self.sizes / np.where(energies > 0, energies, np.inf)

    @cached_property
    def _room(self) -> Vector:
        """The relative distance to the bound toward which each variable is pushed."""
        box, is_falling = self.box, self.lagrangian_gradient > 0
        return np.where(is_falling, self.x - box.lower, box.upper - self.x) / self.sizes

    def _changes(self, step: float) -> Vector:
        return np.abs([self._secant(move, step) for move in self._trial_moves()]).max(axis=0)

    def _secant(self, move: Vector, length: float) -> Vector:
        """The Lagrangian's Hessian times the move, by a difference wherever it is defined."""
        for step in (length, -length, length / 100, -length / 100):
            there = self.box.project(self.x + step * move)
            gradient = self.model.gradient(there, self.y if self.y.any() else None)
            if np.isfinite(gradient).all() and np.any(there != self.x):
                return (gradient - self.lagrangian_gradient) / step
        return np.zeros(self.x.size)

    def _trial_moves(self) -> Array:
        """Two fixed moves with no structure, turned away from a bound that is near."""
        below, above = self.x - self.box.lower, self.box.upper - self.x
        inward, is_near = np.where(below < above, 1, -1), np.minimum(below, above) < self.sizes
        moves = patterns(self.x.size)
        return self.sizes * np.where(is_near, inward * np.abs(moves), moves)

    def _normals(self, chosen: Array) -> Array:
        """The gradients of these limits, where the bounds are numbered after the rows."""
        count, normals = self.model.rows.count, np.zeros((chosen.size, self.x.size))
        is_row = chosen < count
        if self.is_small:
            normals[is_row] = self.jacobian.toarray()[chosen[is_row]]
        else:
            normals[is_row] = self.jacobian.csr[chosen[is_row]].toarray()
        normals[~is_row, chosen[~is_row] - count] = 1.0
        return normals

    def _fitted_multipliers(self, weights: Vector) -> Vector:
        """Nonnegative least-squares multipliers, on the rows and bounds that are nearly active."""
        from scipy import linalg, optimize

        rows, box = self.model.rows, self.box
        if not rows.count:
            return np.zeros(0)
        values = np.append(self.activities, self.x)
        near = _NEARLY_ACTIVE * np.append(self.row_sizes, self.sizes)
        near[: rows.count] += self.row_rounding
        at_upper = np.flatnonzero(values >= np.append(rows.upper, box.upper) - near)
        at_lower = np.flatnonzero(values <= np.append(rows.lower, box.lower) + near)
        multipliers, chosen = np.zeros(values.size), np.append(at_upper, at_lower)
        if np.any(chosen < rows.count):
            normals = self._normals(chosen) * weights
            lengths = np.linalg.norm(normals, axis=1)
            signs = np.repeat([1.0, -1.0], [at_upper.size, at_lower.size])
            signs /= np.where(lengths > 0, lengths, np.inf)
            # The ridge keeps dependent rows from getting huge multipliers that cancel.
            matrix = np.vstack([normals.T * signs, _RIDGE * np.eye(chosen.size)])
            sides = np.pad(-self.gradient * weights, (0, chosen.size))
            # One more unknown is always positive, since SciPy may crash where none is.
            matrix, sides = linalg.block_diag(matrix, 1.0), np.append(sides, 1 + abs(sides).sum())
            found = optimize.nnls(matrix, sides, maxiter=50 * values.size)[0][:-1]
            np.add.at(multipliers, chosen, signs * found)
        return multipliers[: rows.count]
