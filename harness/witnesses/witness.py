"""A feasible point of an LP or a QP, with multipliers that bound how far it is from optimal."""

from functools import cached_property

import numpy as np
from scipy import sparse

from harness.certificates.error_scales import error_scales, quantiles
from harness.certificates.feasibility import made_feasible
from harness.certificates.optimality import NOISE, Residuals
from harness.core.vectors import EPSILON, Array, Vector, max_relative_error
from harness.linalg.distributed import SharedMatrix
from harness.linalg.operators import SparseMatrix
from harness.model.domains import Box
from harness.model.rows import Rows

_DUAL_FEASIBLE = 1e-9  # a relative dual residual; what is left of it still counts in the gap
# A variable's size is at most this many times the spacing of the limits around the witness.
_SPACINGS = 30.0
_TOUCHING = 1e-10  # a relative distance from a limit
_RUN_OFF = 1e-7  # of the optimum: the rounding of multipliers that only cancel each other
_NOT_ZERO = 1e-5  # of its stand-in: an optimum that is not just what is left of 0
_NEAR_ZERO = 1e-4  # an optimum of 0 is measured against at most this fraction of the variation
_RESOLVED = 1e-7  # and at least this fraction of the quadratic term's; at 1e-6 that is 12 digits
_FINEST_SPACING = 1e-11  # of a limit's terms; files hold about twelve digits


class Witness:
    """The optimum lies between the objective at `point` and that less `gap`."""

    def __init__(self, point: Residuals, dual: Residuals) -> None:
        """`point` is feasible, and `dual` is dual feasible."""
        self.point, self.dual = point, dual
        self._row_sizes, self._sizes = _spacings(dual)
        self.rounding = 4 * EPSILON * point.terms
        """What float64 leaves uncertain in the objective's value."""
        distances = np.minimum(np.abs(dual.x), self._sizes)
        distances *= np.abs(dual.descent) > NOISE * dual.column_terms
        bound = dual.gap(distances) - self._rise(dual) + np.abs(point.y * point.outside).sum()
        self.gap = max(bound - 4 * EPSILON * point.linear_terms, 0.0) + EPSILON * dual.cancelled

    @classmethod
    def beside(cls, answer: Residuals, may_factorise: bool) -> "Witness | None":
        """The answer, with x made feasible and y made dual feasible; None if either fails."""
        if (x := answer.feasible_point(may_factorise)) is None:
            return None
        best = None
        # Without multipliers, or with huge ones that cancel, the least that fit are sought.
        bare = Residuals(answer.model, x, None)
        for start in (answer, bare) if answer.y.any() else (bare,):
            if dual := _dual_feasible(start, may_factorise):
                witness = cls(Residuals(answer.model, x, dual.y), dual)
                best = best if best and best.gap <= witness.gap else witness
                if EPSILON * dual.cancelled <= _RUN_OFF * witness.scale:
                    break
        return best

    @cached_property
    def scale(self) -> float:
        """The optimum's size, which neither a constant nor a shift of x inflates."""
        point = self.point
        size = min(abs(point.primal), max(abs(point.objective), self.rounding))
        sizes = np.minimum(np.abs(point.x) + point.floors.bounds, self._sizes)
        slopes, bowl = np.abs(point.gradient), 0.0
        if curvatures := error_scales(point.model).hessian_sizes:
            slopes = slopes + curvatures.apply(sizes)
            spaced = np.where(np.isfinite(self._sizes), sizes, 0.0)  # no shift inflates these
            bowl = float(curvatures.apply(spaced).dot(spaced))
        variation = float(slopes.dot(sizes))
        stand_in = point.stand_in(point.linear_terms)
        if size > self.rounding + self.gap + _NOT_ZERO * stand_in:
            return min(size, variation or size)
        return max(size, min(stand_in, _NEAR_ZERO * variation or stand_in), _RESOLVED * bowl)

    def objective_error(self, answer: Residuals) -> float:
        """The most by which the answer's objective may differ from the optimum, over `scale`."""
        rise = self._rise(answer)
        return self._relative(max(-rise, rise + self.gap), answer)

    def duality_gap(self, answer: Residuals) -> float:
        """The answer's gap with our multipliers. Its violations cannot pay for a poor objective."""
        worth = np.abs(self.point.y * answer.outside).sum()
        return self._relative(abs(self._rise(answer)) + self.gap + worth, answer) / 2

    def violation(self, answer: Residuals) -> float:
        """The answer's worst violation, over its row's terms or, if less, the limits' spacing."""
        rounding = NOISE * np.minimum(self.point.row_terms, answer.row_terms)
        rows, doubt = answer.model.rows, EPSILON * answer.row_terms
        beyond = np.maximum(answer.activities - rows.upper, rows.lower - answer.activities)
        outside = np.maximum(beyond + doubt - rounding, 0.0) * rows.hard
        sides = np.where(answer.activities - rows.upper == beyond, 1.0, -1.0)
        measures = np.minimum(self._row_sizes, answer.row_measures(sides))
        return max(answer.violation, max_relative_error(outside, measures))

    def lost(self, x: Vector) -> float:
        """The rounding in the objective's difference from ours, less what any solution has.

        It is positive where either point has run far along the optimal face.
        """
        slopes = np.abs(self.point.gradient)
        theirs, ours = slopes.dot(np.abs(x)), slopes.dot(np.abs(self.point.x))
        share = theirs / ours if theirs < ours else 1.0
        return float(EPSILON * (max(theirs, ours) - 4 * share * self.point.linear_terms))

    def _relative(self, error: float, answer: Residuals) -> float:
        return max(error + self.lost(answer.x), 0.0) / self.scale

    def _rise(self, other: Residuals) -> float:
        """The other's objective less ours, without the cancellation of two large values."""
        point = self.point
        return float((other.x - point.x).dot(other.gradient + point.gradient)) / 2


def is_witness(answer: Residuals) -> bool:
    """Whether it is primal and dual feasible as it stands."""
    return answer.violation <= NOISE and answer.dual_residual <= _DUAL_FEASIBLE


def _spacings(answer: Residuals) -> tuple[Vector, Vector]:
    """The most that each row's and each variable's size can be, whatever the shift of x.

    A deadline at T + 900 and a job that ends at T + 600 differ by 300, however large T is. So each
    block is measured by the median distance to the limits that the answer does not touch.
    """
    model, floors, units = answer.model, answer.floors, error_scales(answer.model).units
    (_, hessian, _, box), rows = model.explicit(shared=True), model.rows
    values = np.append(answer.activities, answer.x)
    limits = np.array([np.append(rows.lower, box.lower), np.append(rows.upper, box.upper)])
    terms = np.append(answer.row_terms + floors.rows, np.abs(answer.x) + floors.bounds)
    slacks = np.abs(limits - values) / terms
    # A limit is touched if its multiplier is larger than its slack, each beside its own terms.
    scales = np.append(units.rows, 1 / units.columns)
    forces = np.append(answer.y, answer.descent) / scales
    forces /= np.median(answer.column_measures * units.columns)
    is_apart = (slacks > np.maximum([-forces, forces], _FINEST_SPACING)) & (slacks <= 2)
    blocks = np.append(units.row_blocks, units.column_blocks)
    distances = (slacks * terms * scales)[is_apart]
    spacings = _medians(distances, blocks[np.nonzero(is_apart)[1]], units.block_count)
    if hessian:  # limits may lie close together while the objective draws x far from them
        curved = np.flatnonzero((curvatures := hessian.diagonal()) > 0)
        pulls = np.abs(answer.gradient[curved]) / curvatures[curved] / units.columns[curved]
        owners = units.column_blocks[curved]
        spacings = np.maximum(spacings, np.nan_to_num(_medians(pulls, owners, units.block_count)))
    sizes = _SPACINGS * np.nan_to_num(spacings, nan=np.inf)[blocks] / scales
    of_rows, of_variables = np.split(sizes, [rows.count])
    summed = error_scales(model).matrix_sizes.apply(np.minimum(np.abs(answer.x), of_variables))
    return np.maximum(of_rows, summed), of_variables


def _medians(values: Vector, blocks: Array, count: int) -> Vector:
    order = np.lexsort((values, blocks))
    return quantiles(values[order], blocks[order], count, 0.5)


def _dual_feasible(answer: Residuals, may_factorise: bool) -> Residuals | None:
    """The answer, moved until a bound within reach takes up each entry of Qx + c + Aᵀy.

    If it has no multipliers, only the limits that it touches may get one.
    """
    if answer.dual_residual <= _DUAL_FEASIBLE and (answer.y.any() or not answer.model.rows.count):
        return answer
    model, x, y = answer.model, answer.x, answer.y
    objective, hessian, matrix, box = model.explicit(shared=True)
    curvature = hessian.csr if hessian else sparse.csr_array((x.size, x.size))
    operator = SparseMatrix(sparse.hstack([curvature, matrix.csr.T]))
    if matrix.team.size > 1:
        operator = SharedMatrix(operator.csr, matrix.team, None)
    floors, units, rows = answer.floors, error_scales(model).units, model.rows
    reach, row_reach = answer.reach, np.full(y.size, np.inf)
    if not y.any():
        reach = _TOUCHING * (np.abs(x) + floors.bounds)
        row_reach = _TOUCHING * (answer.row_terms + floors.rows)
    stationarity = Rows.of(
        operator,
        np.where(box.upper - x <= reach, -np.inf, -objective.linear),
        np.where(x - box.lower <= reach, np.inf, -objective.linear),
    )
    signs = Box(
        np.append(box.lower, np.where(answer.activities - rows.lower < row_reach, -np.inf, 0.0)),
        np.append(box.upper, np.where(rows.upper - answer.activities < row_reach, np.inf, 0.0)),
    )
    # A multiplier moves in proportion to its size, so that those of idle rows stay near 0.
    least = _DUAL_FEASIBLE**0.5 * np.median(floors.columns * units.columns) * units.rows
    sizes = np.append(np.abs(x) + floors.bounds, np.abs(y) + least)
    if not y.any():  # then it is y that must move
        sizes[: x.size] *= _TOUCHING
    noise = (_DUAL_FEASIBLE / 10 if y.any() else NOISE / 10) * answer.column_measures
    found = made_feasible(stationarity, signs, np.append(x, y), sizes, noise, may_factorise)
    return None if found is None else Residuals(model, found[: x.size], found[x.size :])
