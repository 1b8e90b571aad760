"""The KKT conditions of a nonlinear program, each measured against its own terms."""

import copy
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from harness import Array, Box, Model, Vector, max_relative_error
from harness_problems.nonlinear.functions import Scalar

# A row within this fraction of its terms from a limit is active, and may get a fitted multiplier.
_NEARLY_ACTIVE = 1e-5
# A row further off than this is inactive, and its multiplier is dropped.
_INACTIVE = 1e-3
# Relative to each variable's size: far enough to see the curvature of x⁴ at 0.
_SECANT = 0.25
# Fractions of the largest term of the Lagrangian's gradient, below which a multiplier may be noise.
_NOISE = (1e-12, 1e-8, 1e-5)
_MOST_FITTED = 200_000  # entries of the dense matrix for a fit that is only a second opinion


def least_sizes(model: Model) -> Vector:
    """What a variable near 0 is measured against: its start or its range, and at most 1."""
    box, start = _box_of(model), np.abs(model.domain.project(model.starting_point()))
    widths = np.where(box.upper > box.lower, box.upper - box.lower, 1.0)
    return np.minimum(np.where(start > 0, start, widths), 1.0)


class Point:
    """A point within the bounds, with multipliers: the method's own or, if it gave none, a
    least-squares fit.
    """

    def __init__(self, model: Model, x: Vector, y: Vector | None, least: Vector) -> None:
        self.model, self.box, self._given = model, _box_of(model), y
        self.x = x = self.box.project(x)
        self.sizes = np.maximum(np.abs(x), least)
        self.value, self.gradient = model.objective.evaluate(x)
        self.activities = model.rows.operator.apply(x)
        jacobian = model.rows.operator.derivative(x).as_sparse()
        assert jacobian
        self.jacobian, self._magnitudes = jacobian, jacobian.magnitudes()

    @property
    def is_finite(self) -> bool:
        parts = ([self.value], self.gradient, self.activities, self.jacobian.csr.data)
        return bool(np.isfinite(np.concatenate(parts)).all())

    def value_at(self, x: Vector) -> float:
        """The objective at another point, without its gradient if that can be spared."""
        objective = self.model.objective
        return objective.value(x) if isinstance(objective, Scalar) else objective.evaluate(x)[0]

    def errors(self) -> dict[str, float]:
        rows = self.model.rows
        nearest = np.clip(self.activities, rows.lower, rows.upper)
        weights = self._magnitudes.apply(np.divide(1, np.where(self.terms > 0, self.terms, np.inf)))
        slack = self.distances(np.where(self.y != 0, self._pushed(self.y), self.activities))
        return {
            "constraint violation": float(self.distances(nearest).max(initial=0.0)),
            "stationarity residual": float(np.minimum(*self._residual_and_slack).max()),
            "complementarity": max_relative_error(np.minimum(slack, np.abs(self.y) * weights), 1.0),
        }

    def with_other_multipliers(self) -> "Iterator[Point]":
        """The same point with fitted multipliers, with the smallest ones set to 0, and with none.

        Any multipliers that meet the conditions prove them. A method leaves noise where one should
        be 0, and for a variable that has no other term, that noise is the whole residual.
        """
        size, sources, seen = self.x.size, [self.y], {(self.y + 0.0).tobytes()}
        if self._given is not None and (size + self.y.size) * size <= _MOST_FITTED:
            sources.append(self._fitted_multipliers())
        for y in sources:
            terms = np.abs(y) * self._row_floors
            largest = max(terms.max(initial=0.0), np.abs(self.gradient * self.sizes).max())
            for fraction in (0.0, *_NOISE, 1.0):
                kept = np.where(terms > fraction * largest, y, 0.0)
                if kept.tobytes() not in seen:
                    seen.add(kept.tobytes())
                    yield self._with(kept)

    def _with(self, y: Vector) -> "Point":
        other = copy.copy(self)
        other._given = y
        for name, member in vars(Point).items():
            if isinstance(member, cached_property):
                vars(other).pop(name, None)
        return other

    def distances(self, levels: Vector, activities: Vector | None = None) -> Vector:
        """Each row's distance from a level, relative to that level and the row's terms."""
        misfit = np.abs((self.activities if activities is None else activities) - levels)
        terms = np.where(levels == 0, self._row_floors, np.abs(levels) + self._row_terms)
        with np.errstate(divide="ignore", invalid="ignore"):
            fractions = np.where(misfit == 0, 0.0, np.minimum(misfit / terms, 1.0))
        return np.where(np.isinf(levels), 1.0, fractions)

    @cached_property
    def y(self) -> Vector:
        y = self._fitted_multipliers() if self._given is None else self._given
        limits = self._pushed(y)
        return np.where(self._is_within(limits, np.sign(y), _INACTIVE), y, 0.0)

    @cached_property
    def targets(self) -> Vector:
        """The limit at which each active row should be; NaN for an inactive one."""
        rows = self.model.rows
        nearest = np.clip(self.activities, rows.lower, rows.upper)
        bound = (nearest != self.activities) | (rows.lower == rows.upper)
        return np.where(self.y != 0, self._pushed(self.y), np.where(bound, nearest, np.nan))

    @cached_property
    def lagrangian_gradient(self) -> Vector:
        """The Lagrangian's gradient."""
        return self.gradient + self.jacobian.adjoint(self.y)

    @cached_property
    def terms(self) -> Vector:
        """The scale of each entry of the Lagrangian's gradient: the terms that it is the sum of,
        plus its change when the variables change by their own size.
        """
        changes = [self.secant(self.sizes * pattern, _SECANT) for pattern in self._patterns()]
        own = np.abs(self.gradient) + self._magnitudes.adjoint(np.abs(self.y))
        return own + np.abs(changes).max(axis=0)

    @cached_property
    def held(self) -> Vector:
        """The active bound of each variable; NaN for a free one."""
        lagrangian_gradient, room = self._residual_and_slack
        bounds = np.where(self.lagrangian_gradient > 0, self.box.lower, self.box.upper)
        return np.where(
            (room < lagrangian_gradient) | (self.box.lower == self.box.upper), bounds, np.nan
        )

    def secant(self, direction: Vector, step: float) -> Vector:
        """The Lagrangian's Hessian times the direction, by a finite difference on whichever side it
        is defined.
        """
        for signed in (step, -step, step / 100, -step / 100):
            there = self.box.project(self.x + signed * direction)
            lagrangian_gradient = self.model.objective.evaluate(there)[1]
            if self.y.any():
                lagrangian_gradient = lagrangian_gradient + self.model.rows.operator.derivative(
                    there
                ).adjoint(self.y)
            if np.isfinite(lagrangian_gradient).all() and np.any(there != self.x):
                return (lagrangian_gradient - self.lagrangian_gradient) / signed
        return np.zeros(self.x.size)

    @cached_property
    def _row_terms(self) -> Vector:
        return self._magnitudes.apply(np.abs(self.x))

    @cached_property
    def _row_floors(self) -> Vector:
        return self._magnitudes.apply(self.sizes)

    @cached_property
    def _residual_and_slack(self) -> tuple[Vector, Vector]:
        room = np.where(
            self.lagrangian_gradient > 0, self.x - self.box.lower, self.box.upper - self.x
        )
        return np.abs(self.lagrangian_gradient) / np.where(
            self.terms > 0, self.terms, 1.0
        ), room / self.sizes

    def _patterns(self) -> list[Vector]:
        """Two fixed directions with no structure, turned away from the nearer bound."""
        inward = np.where(self.x - self.box.lower < self.box.upper - self.x, 1.0, -1.0)
        near = np.minimum(self.x - self.box.lower, self.box.upper - self.x) < _SECANT * self.sizes
        rng = np.random.default_rng(0)
        sizes, signs = rng.uniform(0.5, 1, (2, self.x.size)), rng.choice([-1, 1], (2, self.x.size))
        return list(sizes * np.where(near, inward, signs))

    def _pushed(self, y: Vector) -> Vector:
        return np.where(y > 0, self.model.rows.upper, self.model.rows.lower)

    def _is_within(self, limits: Vector, side: Vector | float, fraction: float) -> Array:
        """Whether each row is near its limit on this side, or beyond it."""
        with np.errstate(invalid="ignore"):
            return (self.distances(limits) <= fraction) | (side * (self.activities - limits) > 0)

    def _fitted_multipliers(self) -> Vector:
        """Nonnegative least-squares multipliers, on the rows and bounds that are nearly active."""
        from scipy.optimize import nnls

        rows, box, x = self.model.rows, self.box, self.x
        if not rows.count:
            return np.zeros(0)
        normals = np.vstack([self.jacobian.csr.toarray(), np.eye(x.size)]) * self.sizes
        lengths = np.linalg.norm(normals, axis=1)
        at_upper, at_lower = (
            np.flatnonzero(
                np.append(
                    self._is_within(limits, side, _NEARLY_ACTIVE),
                    np.abs(x - bounds) <= _NEARLY_ACTIVE * self.sizes,
                )
                & (lengths > 0)
            )
            for limits, bounds, side in (
                (rows.upper, box.upper, 1.0),
                (rows.lower, box.lower, -1.0),
            )
        )
        multipliers, chosen = np.zeros(lengths.size), np.append(at_upper, at_lower)
        if chosen.size:
            signs = np.repeat([1.0, -1.0], [at_upper.size, at_lower.size]) / lengths[chosen]
            sides = -self.gradient * self.sizes
            found = nnls(normals[chosen].T * signs, sides, maxiter=50 * lengths.size)[0]
            np.add.at(multipliers, chosen, signs * found)
        return multipliers[: rows.count]


def _box_of(model: Model) -> Box:
    assert isinstance(model.domain, Box)
    return model.domain
