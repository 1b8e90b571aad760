"""The residuals of the optimality conditions of an LP or a QP.

Each row and each column is measured against its own terms, so its units do not matter. Small
residuals say when to look for a witness. They do not make an answer right.
"""

from functools import cached_property

import numpy as np

from harness.certificates.error_scales import error_scales, without_noise
from harness.certificates.feasibility import made_feasible
from harness.certificates.intervals import allowed, excess, pushed_limit
from harness.core.vectors import EPSILON, Array, Vector, max_relative_error
from harness.model.model import Model
from harness.model.rounding import has_crossed_limits

_MOST_CANCELLED = 1e4  # at 1e-6, no limit or cost is then missed by over 1% of its size
_MOST_BALANCED = 1e2  # the multipliers' terms that count, over the gradient's
# The stand-in for an objective of 0 is this fraction of its terms, which at 1e-6 asks for 13
# digits; and at most the second fraction of a small limit times a small cost.
_RESOLVED, _NEAR_ZERO = 1e-7, 1e-3
_BLUR = 1e-8  # of the limits that drive x from 0: the most that a row's rounding may be
NOISE = 1e-13
"""Relative to a limit or a cost: what an exact solver leaves of a residual."""


class Residuals:
    """An answer, with the residuals of the optimality conditions and the sizes of their terms.

    x is clipped to its bounds, and y loses any entry that pushes against an infinite limit.
    """

    def __init__(self, model: Model, x: Vector, y: Vector | None) -> None:
        objective, hessian, matrix, self._box = model.explicit(shared=True)
        self.model, self._costs = model, objective.linear
        scales, rows = error_scales(model), model.rows
        if y is None or not (hessian or self._costs.any()):  # with no objective, 0 is the right y
            y = np.zeros(rows.count)
        self.x = x = self._box.project(x)
        self.y = y = allowed(y, rows.lower, rows.upper)
        self.activities = matrix.apply(x)
        self.outside = excess(self.activities, rows.lower, rows.upper) * rows.hard
        curved = hessian.apply(x) if hessian else np.zeros(x.size)
        pushes = -(curved + matrix.adjoint(y))
        self.gradient, self.descent = curved + self._costs, pushes - self._costs
        """The objective's gradient, and minus the Lagrangian's."""
        self.floors = scales.floors(self.activities, x, pushes, y)
        self.row_terms = scales.matrix_sizes.apply(np.abs(x))
        self.column_terms = scales.matrix_sizes.adjoint(np.abs(y))
        own, balancing = np.abs(x).dot(np.abs(self.gradient)), np.abs(x).dot(self.column_terms)
        self.linear_terms = float(own + min(balancing, _MOST_BALANCED * own))
        """The objective's terms to first order, which a shift of x inflates only once."""
        self.cancelled = float(max(balancing - _MOST_BALANCED * own, 0.0))
        """The multipliers' further terms, which only cancel each other."""
        if scales.hessian_sizes:
            self.column_terms += scales.hessian_sizes.apply(np.abs(x))
        self.primal = float(x.dot(0.5 * curved + self._costs))
        self.objective = self.primal + objective.constant
        self.terms = float(np.abs(x).dot(np.abs(self._costs) + self.column_terms))

    @classmethod
    def without_noise(cls, model: Model, x: Vector, y: Vector | None) -> "Residuals":
        """Those in the model without the rounded zeros that this answer shows it to hold."""
        return cls(without_noise(model, x, y), x, y)

    @property
    def errors(self) -> dict[str, float]:
        return {
            "constraint violation": self.violation,
            "dual residual": self.dual_residual,
            "duality gap": max(self.gap(np.abs(self.x), 4 * EPSILON), 0.0) / (2 * self._size),
        }

    @cached_property
    def violation(self) -> float:
        if has_crossed_limits(self.model):
            return 1.0
        return max_relative_error(self.outside, self.row_measures(self.outside))

    @cached_property
    def dual_residual(self) -> float:
        return max_relative_error(self._residual, self.column_measures)

    def gap(self, distances: Vector, rounding: float = 0.0) -> float:
        """The duality gap, with what the violations and the dual residuals could add to it.

        `distances` says how far each variable may be from the optimum. The fraction `rounding` of
        the objective's terms is not counted.
        """
        rows, y, residual = self.model.rows, self.y, self._residual
        slack = pushed_limit(y, rows.lower, rows.upper, self.activities) - self.activities
        room = np.where(residual == 0, self._room, 0.0)
        complementarity = y.dot(slack) + np.abs(self.descent).dot(room)
        gap = abs(complementarity - residual.dot(distances * np.sign(self.x)))
        gap += np.abs(y * self.outside).sum() + np.abs(residual).dot(distances)
        return float(gap - rounding * self.terms)

    def stand_in(self, terms: float) -> float:
        """What an objective of 0, with these terms, is measured against."""
        product, is_quadratic = self.floors.objective, self.model.objective.hessian_at(self.x)
        # In a QP, a shift of x inflates both the limits and the costs.
        least = product * (_RESOLVED**2 if is_quadratic else _RESOLVED)
        return min(_NEAR_ZERO * product, max(_RESOLVED * terms, least))

    def row_measures(self, sides: Vector) -> Vector:
        """For the upper limit where the side is positive, and for the lower where negative."""
        limits = pushed_limit(sides, self.model.rows.lower, self.model.rows.upper, 0.0)
        return _measures(limits, self.floors.rows, self.row_terms)

    @cached_property
    def column_measures(self) -> Vector:
        return _measures(self._costs, self.floors.columns, self.column_terms)

    @cached_property
    def reach(self) -> Vector:
        """A bound within this distance takes up a reduced cost, which then counts in the gap."""
        return np.maximum(2 * self._size / self.column_measures, np.abs(self.x))

    def feasible_point(self, may_factorise: bool) -> Vector | None:
        """A point near x that meets the constraints to rounding, if one is found."""
        if has_crossed_limits(self.model):
            return None
        rows, floors = self.model.rows, self.floors
        is_lower = self.activities - rows.lower < rows.upper - self.activities
        nearest = np.abs(np.where(is_lower, rows.lower, rows.upper))
        levels = floors.rows + np.minimum(nearest, self.row_terms)
        scales = error_scales(self.model)
        forcing = scales.limits.largest_forcing(scales.units.block_count)
        data = np.maximum(levels, forcing[scales.units.row_blocks] / scales.units.rows)
        if np.any((EPSILON * self.row_terms > _BLUR * data) & self._is_near_a_limit):
            return None  # x has run so far off that rounding could hide a violation
        noise = np.where(rows.hard, NOISE * levels, np.inf)
        sizes = np.abs(self.x) + floors.bounds
        return made_feasible(rows, self._box, self.x, sizes, noise, may_factorise)

    @property
    def _is_near_a_limit(self) -> Array:
        rows = self.model.rows
        slack = np.minimum(self.activities - rows.lower, rows.upper - self.activities)
        return slack <= NOISE * self.row_terms

    @cached_property
    def _size(self) -> float:
        """The objective's size: with or without its constant, whichever is less."""
        with_constant = max(abs(self.objective), _RESOLVED * self.terms)
        return min(abs(self.primal), with_constant) + self.stand_in(self.terms) / 2

    @cached_property
    def _room(self) -> Vector:
        """The distance from each variable to the bound that its reduced cost points toward."""
        return np.abs(pushed_limit(self.descent, self._box.lower, self._box.upper, self.x) - self.x)

    @cached_property
    def _residual(self) -> Vector:
        return np.where(self._room <= self.reach, 0.0, self.descent)


def is_feasible(model: Model, x: Vector, tol: float) -> bool:
    """Whether x meets the constraints to the tolerance, and a point near it does to rounding."""
    residuals = Residuals.without_noise(model, x, None)
    is_whole = model.rows.operator.as_sparse() is not None
    return residuals.violation <= tol and residuals.feasible_point(is_whole) is not None


def _measures(levels: Vector, floors: Vector, terms: Vector) -> Vector:
    """The denominators of the relative errors: a limit or a cost, plus the terms that balance it.

    Those terms are capped. Otherwise x or y could grow along a direction in which they cancel, and
    hide any error.
    """
    levels = np.abs(levels)
    ceiling = _MOST_CANCELLED * np.maximum(levels, floors)
    return np.where(levels == 0, floors, levels) + np.minimum(terms, ceiling)
