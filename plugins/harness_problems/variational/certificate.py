"""Whether a point solves a variational inequality, in whatever units it is written.

With the rows' multipliers it is a complementarity problem: each Gⱼ(z) is 0, or holds zⱼ at a
bound. The error is the componentwise backward error of that, as Oettli and Prager's is for a linear
system. Each zⱼ is measured from its nearest bound or from 0, so that a shift hides nothing.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from harness import (
    Conditions,
    Model,
    Quadratic,
    SparseMatrix,
    Vector,
    VectorField,
    Verdict,
    certify_program,
)
from harness_problems.nonlinear.kkt import Point, least_sizes

_ROUNDING = 4e-16  # relative to an entry's unshifted terms
_LARGEST_SHIFT = 1e7  # relative to the distance from the start
# Beside the terms of the variables that are measured from 0: multipliers that are too small to be
# a sign of a shift; and the factor by which larger ones may be smaller without being one.
_NO_MULTIPLIER, _TO_SPARE = 1e-9, 100.0
# An entry of G with no constant may vanish with all its terms. Its variables then count with at
# least the first fraction of their distance from the start, and the second of their reach.
_OF_TRAVEL, _OF_REACH = 1e-2, 1e-7
_NO_CONSTANT = 1e-6  # of that floor: so 1e-13 of its neighbours, a zero that rounding has spoilt
_ACTIVE = 1e-3  # an entry of G that is within this fraction of its terms from 0
_MOST_CANCELLED = 10.0  # the multipliers' terms that count, over the map's own size
_EXACT = 1e-12  # an error of the program that is rounding alone
_NO_GAP = 1e-14  # relative to the gap's terms
_HOPS = 3  # along which a reach is passed on through entries with no constant
_WORTH_MORE = 1e-3  # the error below which the costlier tests are made


class Certificate:
    def __init__(self, model: Model) -> None:
        self._model, self._conditions = model, Conditions(model)
        self._start = self._conditions.bounds.project(self._conditions.start)
        self._feasible_set = replace(model, objective=Quadratic(np.zeros(model.size)))
        self._program = _as_program(model)

    def __call__(self, x: Vector, y: Vector | None) -> Verdict:
        x = self._model.domain.project(x)
        verdict = self._componentwise(x, y := self._fitted(x) if y is None else y)
        if verdict.error > _EXACT and self._is_exact(x, y):
            return Verdict(0.0, {"complementarity residual": _EXACT})
        return verdict

    def _is_exact(self, x: Vector, y: Vector) -> bool:
        """Whether only rounding is left, by the certificate of quadratic programs.

        At a degenerate solution all the terms of an entry may vanish, and leave it no scale. The
        program's constant cancels its objective, so that a shift cannot inflate that.
        """
        if (
            not (program := self._program)
            or certify_program(program, x, y, quick=True).error > _EXACT
        ):
            return False
        objective, hessian, matrix, _ = program.explicit()
        own = np.abs(objective.linear) + (hessian.magnitudes().apply(np.abs(x)) if hessian else 0.0)
        if np.abs(x) @ matrix.magnitudes().adjoint(np.abs(y)) > np.abs(x) @ own:
            return False  # the multipliers' rounding would count as the program's
        if not self._has_no_gap(self._conditions.joined(x, y)):
            return False
        levelled = replace(objective, constant=-objective.evaluate(x)[0])
        return certify_program(replace(program, objective=levelled), x, y).error <= _EXACT

    def _has_no_gap(self, z: Vector) -> bool:
        """Whether the complementarity gap is rounding, with lengths measured from the bounds."""
        value, jacobian, _ = self._conditions.complementarity(0.0, z)
        bounds, sizes, forces = self._conditions.bounds, np.abs(z), np.abs(value)
        room = np.minimum(np.where(value > 0, z - bounds.lower, bounds.upper - z), sizes)
        lengths = np.min([z - bounds.lower, bounds.upper - z, sizes], axis=0)
        return bool(forces @ room <= _NO_GAP * (lengths @ (abs(jacobian) @ sizes) + forces @ sizes))

    def _componentwise(self, x: Vector, y: Vector) -> Verdict:
        model, z = self._model, self._conditions.joined(x, y)
        value, jacobian, _ = self._conditions.complementarity(0.0, z)
        if not np.isfinite(value).all():
            return Verdict(0.0, {"map is not finite, so the error": np.inf})
        each = self._errors(z, value, jacobian, z)
        if each.max() <= _WORTH_MORE and (capped := self._capped(z, abs(jacobian))) is not z:
            each = np.maximum(each, self._errors(z, value, jacobian, capped))
        errors = {"complementarity residual": float(each[: x.size].max())}
        if model.rows.count:
            errors["constraints' violation or complementarity"] = each[x.size :].max(initial=0.0)
            if each.max() <= _WORTH_MORE:
                program = certify_program(self._feasible_set, x, np.zeros(model.rows.count))
                errors["constraint violation"] = program.error
        return Verdict(0.0, errors)

    def _fitted(self, x: Vector) -> Vector:
        if not self._model.rows.count:
            return np.zeros(0)
        costs = np.nan_to_num(self._model.gradient(x))
        linear = replace(self._model, objective=Quadratic(costs))
        return Point(linear, x, None, least_sizes(linear)).y

    def _errors(self, z: Vector, value: Vector, jacobian: Any, measure: Vector) -> Vector:
        """The error of each unknown at z, against the terms at the point `measure`."""
        bounds, slopes = self._conditions.bounds, abs(jacobian)
        offsets = self._offsets(measure, value, slopes)
        sizes, travel = np.abs(offsets), np.abs(measure - self._start)
        constants = np.abs(value - jacobian @ offsets)
        noise = _ROUNDING * (slopes @ np.abs(z) + np.abs(value))
        constants = np.where(constants > 10 * noise, constants, 0.0)
        terms, misfit = slopes @ sizes + constants, np.maximum(np.abs(value) - noise, 0.0)
        is_active = misfit <= _ACTIVE * terms
        is_solid = constants > _NO_CONSTANT * _OF_TRAVEL * (slopes @ travel)
        # Each product zⱼ·Gⱼ has one unit, which gives a length even to an unknown in no equation.
        alone = _over(sizes.dot(terms * is_active), terms * is_solid)
        reach = _reach(slopes, terms * (is_active & is_solid), alone)
        travel = np.where(reach > 0, np.minimum(travel, reach), travel)
        floors = slopes @ np.maximum(_OF_TRAVEL * travel, _OF_REACH * reach)
        terms = np.where(constants <= _NO_CONSTANT * floors, np.maximum(terms, floors), terms)
        # The other way to pass: to be so near the bound that moving onto it would change nothing.
        room = np.where(value > 0, z - bounds.lower, bounds.upper - z)
        room = np.maximum(room - _ROUNDING * np.abs(z), 0.0)
        lengths = np.minimum(np.max([sizes, travel, reach], axis=0), bounds.upper - bounds.lower)
        effects = np.maximum(_column_maxima(slopes, _over(1.0, terms)), _over(1.0, lengths))
        with np.errstate(invalid="ignore"):
            return np.minimum(np.fmin(_over(misfit, terms), room * effects), 1.0)

    def _capped(self, z: Vector, slopes: Any) -> Vector:
        """The point whose terms give the scales: z, with its multipliers shrunk if they dwarf the
        map. They may grow along a direction in which they cancel, and would hide any error.
        """
        size = self._model.size
        x, y = z[:size], z[size:]
        of_rows = np.abs(x) @ (slopes @ np.append(np.zeros(size), np.abs(y)))[:size]
        allowed = _MOST_CANCELLED * np.abs(x) @ np.abs(self._model.gradient(x)) if y.size else 0.0
        return np.append(x, y * allowed / of_rows) if of_rows > allowed > 0 else z

    def _offsets(self, z: Vector, value: Vector, slopes: Any) -> Vector:
        """How far each unknown is from the nearest of its bounds and 0.

        Those that are measured from 0 count for less if there is a sign that they were shifted:
        that all have moved little beside their size, or that their terms dwarf all the multipliers
        that they are balanced against.
        """
        bounds, size = self._conditions.bounds, self._model.size
        options = np.array([z - bounds.lower, z - bounds.upper, z])
        nearest = np.abs(options).argmin(axis=0)
        offsets = options[nearest, np.arange(z.size)]
        if not (free := (nearest == 2) & (z != 0) & (np.arange(z.size) < size)).any():
            return offsets
        fraction = np.abs(1 - self._start[free] / z[free]).max()
        own, others = (slopes @ np.abs(offsets * part) for part in (free, ~free))
        balanced = _over(others + np.abs(value) * ~free, own)[:size]
        if (largest := balanced[balanced < 1].max(initial=0.0)) > _NO_MULTIPLIER:
            fraction = min(fraction, _TO_SPARE * largest)
        return np.where(free, offsets * min(max(fraction, 1 / _LARGEST_SHIFT), 1.0), offsets)


def _as_program(model: Model) -> Model | None:
    """For an affine map Mx + q, the program with the same conditions: M is its Hessian."""
    field, origin = model.objective, np.zeros(model.size)
    if not (isinstance(field, VectorField) and field.is_affine):
        return None
    if not (jacobian := field.hessian_at(origin)):
        return None
    matrix = jacobian.as_sparse() or SparseMatrix(jacobian.as_dense())
    hessian = matrix if matrix.csr.count_nonzero() else None
    return replace(model, objective=Quadratic(field.gradient_at(origin), hessian))


def _reach(slopes: Any, terms: Vector, alone: Vector) -> Vector:
    """How large each unknown would have to be to match the terms of an equation that holds."""
    inverses, reach = slopes.copy(), np.zeros(terms.size)
    entries = inverses.data if sparse.issparse(inverses) else inverses
    np.divide(1.0, entries, entries, where=entries > 0)
    for _ in range(_HOPS):
        reach = np.where(reach > 0, reach, _column_maxima(inverses, terms))
        if (reach := np.where(reach > 0, reach, alone)).all() or not reach.any():
            break
        terms = slopes @ reach
    return reach


def _column_maxima(matrix: Any, weights: Vector) -> Vector:
    largest = (matrix * weights[:, None]).max(axis=0)
    return largest.toarray().ravel() if sparse.issparse(largest) else largest


def _over(part: Any, whole: Vector) -> Vector:
    return np.divide(part, whole, np.zeros(whole.size), where=whole > 0)
