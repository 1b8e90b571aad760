"""The certificate of linear and quadratic programs.

Each row and each column is measured against its own terms, so neither its units nor any other
row's or column's size can hide an error in it. A shift of the variables inflates those terms.
So the errors are measured again from the bounds nearest to the answer, which move with the
shift, and against the spacing of the limits around the answer.
"""

from functools import cached_property

import numpy as np

from harness.certificates.error_scales import error_scales, without_noise
from harness.certificates.intervals import allowed, excess, pushed_limit
from harness.certificates.spacing import FINEST_SPACING, row_spacings
from harness.core.vectors import Vector, max_relative_error
from harness.interfaces.problems import Verdict
from harness.model.model import Model
from harness.model.origins import nearest_bounds, translated
from harness.model.rounding import has_crossed_limits

_MOST_CANCELLED = 1e4  # at 1e-6, no limit or cost is then missed by over 1% of its size
# The largest stand-in for an objective of 0, relative to a small limit times a small cost.
_NEAR_ZERO = 1e-3
# The smallest stand-in, relative to the objective's terms. At 1e-6 that asks for 13 digits.
_RESOLVED = 1e-7
# Relative to a limit times a cost, which both grow with a QP's shift.
_RESOLVED_IN_QP = 1e-12
# Relative to a sum's terms: what float64 leaves of it.
_ROUNDING = 1e-15
# Relative to a sum's terms: what a solver that works beside a large shift leaves of it.
_NOISE = 1e-13
# The measures that ignore a shift get this factor, so that they bind only where there is one.
_LENIENCY = 1e2
# An objective below this fraction of its stand-in counts as 0.
_ZERO = 1e-5


def violation(model: Model, x: Vector, quick: bool = False) -> float:
    """The worst relative violation of a constraint, once x is clipped to its bounds."""
    point = _Point(without_noise(model, x), x, None)
    return point.violation if quick else max(point.violation, point.unshifted_violation())


def certify_program(model: Model, x: Vector, y: Vector | None, *, quick: bool = False) -> Verdict:
    """Measure an answer against the optimality conditions of a linear or quadratic program.

    Parameters
    ----------
    model : Model
        An explicit model whose rows are all constraints.
    x : ndarray
        The variables. They are judged after clipping to their bounds.
    y : ndarray or None
        The rows' multipliers. None stands for zeros.
    quick : bool
        Leave out the costlier measures, which see through a shift of the variables. The errors
        are then lower bounds.

    Returns
    -------
    Verdict
        The objective, and the relative constraint violation, dual residual and duality gap.
    """
    y = np.zeros(model.rows.count) if y is None else y
    point = _Point(without_noise(model, x, y), x, y)
    errors = [point.violation, point.dual_residual, point.duality_gap]
    if not quick:
        unshifted = [point.unshifted_violation(), *point.unshifted_dual_errors()]
        errors = np.maximum(errors, unshifted).tolist()
    names = ("constraint violation", "dual residual", "duality gap")
    return Verdict(
        point.primal + point.constant,
        dict(zip(names, map(float, errors), strict=True)),
        point.size + point.least_size,
        point.uncertainty(),
    )


class _Point:
    """An answer, with the residuals of the optimality conditions and the sizes of their terms."""

    def __init__(self, model: Model, x: Vector, y: Vector | None) -> None:
        objective, hessian, matrix, self._box = model.explicit(shared=True)
        self._model, self._scales, rows = model, error_scales(model), model.rows
        self._costs, self.constant = objective.linear, objective.constant
        if y is None or not (hessian or self._costs.any()):  # with no objective, 0 is the right y
            y = np.zeros(rows.count)
        self._x, self._y = x, y = self._box.project(x), allowed(y, rows.lower, rows.upper)
        self._activities = matrix.apply(x)
        curved = hessian.apply(x) if hessian else np.zeros(x.size)
        pushes = -(curved + matrix.adjoint(y))
        self._descent = pushes - self._costs
        self._floors = self._scales.floors(self._activities, x, pushes, y)
        self._outside = excess(self._activities, rows.lower, rows.upper) * rows.hard
        self._row_terms = self._scales.matrix_sizes.apply(np.abs(x))
        self._column_terms = self._scales.matrix_sizes.adjoint(np.abs(y))
        if self._scales.hessian_sizes:
            self._column_terms += self._scales.hessian_sizes.apply(np.abs(x))
        self.primal = float(x.dot(0.5 * curved + self._costs))
        """The objective without its constant."""
        self._terms = float(np.abs(x).dot(np.abs(self._costs) + self._column_terms))
        with_constant = max(abs(self.primal + self.constant), _RESOLVED * self._terms)
        self.size = min(abs(self.primal), with_constant)
        """The objective's size: with or without its constant, whichever is less."""
        product = self._floors.objective
        least = product * (_RESOLVED_IN_QP if hessian else _RESOLVED)
        self.least_size = min(_NEAR_ZERO * product, max(_RESOLVED * self._terms, least))
        """What stands in for an objective of 0."""

    @property
    def violation(self) -> float:
        if has_crossed_limits(self._model):
            return 1.0
        return max_relative_error(self._outside, self._row_measures(self._outside))

    @property
    def dual_residual(self) -> float:
        return max_relative_error(self._residual, self._column_measures)

    @property
    def duality_gap(self) -> float:
        return max(self._gap - _ROUNDING * self._terms, 0.0) / (2 * self.size + self.least_size)

    def uncertainty(self) -> float | None:
        """A first-order bound on the objective's error; None for an objective that is simply 0.

        Beside a QP's constant, an objective near 0 may be all that cancellation has left.
        """
        bound = self._gap + _ROUNDING * self._terms
        near_zero = max(abs(self.primal + self.constant), bound) <= _ZERO * self.least_size
        is_cancelled = self._scales.hessian_sizes is not None and self.constant != 0
        return None if near_zero and not is_cancelled else bound

    def unshifted_violation(self) -> float:
        # Where x has run far off, a row may seem to be met only because its sum was rounded.
        rows, doubt = self._model.rows, np.finfo(float).eps * self._row_terms
        above, below = self._activities - rows.upper, rows.lower - self._activities
        worst, nearer = np.maximum(above, below) + doubt, np.where(above > below, 1.0, -1.0)
        outside = np.maximum(worst - _NOISE * self._row_measures(nearer), 0.0) * rows.hard
        if not outside.any():
            return 0.0
        moved = self._from_bounds
        own = np.maximum(moved._row_measures(nearer), moved._floors.rows)
        measures = np.minimum(_LENIENCY * own, _MOST_CANCELLED * moved._floors.rows)
        measures[~moved._floors.has_limits[self._scales.units.row_blocks]] = np.inf
        spacings = row_spacings(self._model, self._x, self._floors)
        return max_relative_error(outside, np.minimum(measures, _LENIENCY * spacings))

    def unshifted_dual_errors(self) -> tuple[float, float]:
        """The dual residual and the duality gap."""
        moved = self._from_bounds
        if moved is self or not moved._floors.has_limits.any():
            return 0.0, 0.0
        noise = _NOISE * (np.abs(self._costs) + self._column_terms)
        residual = np.maximum(np.abs(moved._residual) - noise, 0.0)
        measures = np.maximum(moved._column_measures, moved._floors.columns)
        gap = max(moved._gap - _NOISE * self._terms, 0.0)
        return (
            max_relative_error(residual, _LENIENCY * measures),
            gap / (_LENIENCY * (abs(moved.primal) + moved._floors.objective)),
        )

    @cached_property
    def _from_bounds(self) -> "_Point":
        """The same answer, with each variable measured from its nearest bound."""
        origin = nearest_bounds(self._box, self._x)
        if not origin.any():
            return self
        return _Point(translated(self._model, origin, FINEST_SPACING), self._x - origin, self._y)

    def _row_measures(self, sides: Vector) -> Vector:
        """For the upper limit where the side is positive, and for the lower where negative."""
        limits = pushed_limit(sides, self._model.rows.lower, self._model.rows.upper, 0.0)
        return _measures(limits, self._floors.rows, self._row_terms)

    @cached_property
    def _column_measures(self) -> Vector:
        return _measures(self._costs, self._floors.columns, self._column_terms)

    @cached_property
    def _room(self) -> Vector:
        """The distance from each variable to the bound that its reduced cost points toward."""
        box = self._box
        return np.abs(pushed_limit(self._descent, box.lower, box.upper, self._x) - self._x)

    @cached_property
    def _residual(self) -> Vector:
        """A reduced cost counts in the gap or as a residual, whichever is the smaller error."""
        break_even = (2 * self.size + self.least_size) / self._column_measures
        return np.where(self._room <= np.maximum(break_even, np.abs(self._x)), 0.0, self._descent)

    @cached_property
    def _gap(self) -> float:
        """|P − D|, and what the violations and the residuals could add to it."""
        rows, x, y, residual = self._model.rows, self._x, self._y, self._residual
        slack = pushed_limit(y, rows.lower, rows.upper, self._activities) - self._activities
        room = np.where(residual == 0, self._room, 0.0)
        gap = y.dot(slack) + np.abs(self._descent).dot(room) - residual.dot(x)
        return float(abs(gap) + np.abs(y * self._outside).sum() + np.abs(x * residual).sum())


def _measures(levels: Vector, floors: Vector, terms: Vector) -> Vector:
    """The denominators of the relative errors: a limit or a cost, plus the terms that balance it.

    Those terms are capped. Otherwise x or y could grow along a direction in which they cancel, and
    hide any error.
    """
    levels = np.abs(levels)
    ceiling = _MOST_CANCELLED * np.maximum(levels, floors)
    return np.where(levels == 0, floors, levels) + np.minimum(terms, ceiling)
