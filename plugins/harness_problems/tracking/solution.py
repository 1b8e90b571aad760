"""The moving solution, by Newton's method at each time, against which a path is measured."""

from itertools import islice, pairwise
from typing import Any

import numpy as np

from harness import Array, Conditions, InputError, Residual, TimeVarying, Vector
from harness_problems.tracking.times import RESOLUTION, thinned, unresolved

_INTERVALS = 200  # at least; across each, Newton's method finds the next point
_MOST_STEPS = 100  # of Newton's method; two or three are usual
# Of an equation's terms, without any shift: a residual that is accepted once no step lowers it, as
# with derivatives by differences.
_NOISE = 1e-7
# A variable does not move if its range is the first fraction of its size without any shift, or
# the second of its magnitude.
_CONSTANT, _ROUNDED = 1e-9, 1e-14
_UNDERFLOW = 1e-150  # the square of a smaller residual is lost, so no step can be seen to lower it
_NEGATIVE = 1e-7  # a curvature, relative to the largest, that is not rounding


class MovingSolution:
    def __init__(self, model: TimeVarying, precision: float) -> None:
        assert model.times is not None
        self._model, self._conditions, self._rounding = model, Conditions(model), 8 * precision
        self._interval = model.horizon / _INTERVALS
        self._sizes = np.abs(self._conditions.start)
        self._moves = np.minimum(self._sizes, 1.0)
        self._known = np.union1d(model.times, np.linspace(0, model.horizon, _INTERVALS + 1))
        self._points = self._followed()
        # The solution may move fast where the model does not, as near a singular Jacobian.
        while (added := unresolved(self._known, self._scaled_path())).size:
            self._known = np.union1d(self._known, added)
            self._points = self._followed()
        self.scales = _scales(self._points[:, : model.size], model.starting_point())
        """What each variable's error is measured against: half of its range over the horizon."""
        progress = np.interp(self._known, model.times, np.arange(model.times.size) / RESOLUTION)
        self.times = thinned(self._known, np.vstack([self._scaled_path(), progress]))
        """Between two of these, neither the model nor its solution changes much."""

    def nearest(self, t: float, x: Vector) -> Vector | None:
        """The solution at t that Newton's method reaches from x, or else from the one that was
        followed from the start. Only a minimum counts.
        """
        known = self._points[np.abs(self._known - t).argmin()]
        for z in (np.append(x, known[x.size :]), known):
            if (found := self._solved(t, z)) is not None and self._is_minimum(t, found[0]):
                return found[0][: x.size]
        return None

    def _scaled_path(self) -> Array:
        """A row for each variable, in units of its range."""
        path = self._points[:, : self._model.size]
        return path.T / (2 * _scales(path, self._model.starting_point())[:, None])

    def _followed(self) -> Vector:
        conditions, points, before = self._conditions, [], 0.0
        z = conditions.bounds.project(conditions.start)
        for earlier, t in pairwise([0.0, *self._known.tolist()]):
            if (found := self._solved(t, z) or self._solved(t, _nudged(z))) is None:
                is_singular = self._orientation(conditions.residual(t, _nudged(z))) is None
                cause = "the Jacobian is singular" if is_singular else "no solution is found"
                raise InputError(f"{cause} at t = {t:.6g}, so there is nothing to track there")
            z, sign = found[0], self._orientation(found[1])
            if sign is None or sign * before < 0:
                when = "at" if sign is None else f"between t = {earlier:.6g} and"
                cause = f"the Jacobian is singular {when} t = {t:.6g}"
                raise InputError(f"{cause}, so the solution is not unique or not finite there")
            points.append(z)
            before, self._sizes = sign, np.maximum(self._sizes, np.abs(z))
            self._moves = np.maximum(self._moves, np.abs(z - conditions.start))
        return np.array(points)

    def _solved(self, t: float, start: Vector) -> tuple[Vector, Residual] | None:
        for z, here in islice(self._conditions.newton(t, start), _MOST_STEPS):
            rounding, noise = self._allowed(here.jacobian, z)
            drift = np.abs(here.rate) * max(t, self._interval)
            if np.all(np.abs(here.value) <= rounding + self._rounding * drift):
                return z, here
        allowed = rounding + noise + _NOISE * np.abs(here.rate) * self._interval
        return (z, here) if np.all(np.abs(here.value) <= allowed) else None

    def _allowed(self, jacobian: Any, z: Vector) -> tuple[Vector, Vector]:
        """What rounding, and what noise, may leave of each equation's residual."""
        slopes, sizes = abs(jacobian), np.maximum(np.abs(z), self._sizes)
        unshifted = np.minimum(sizes, np.maximum(self._moves, np.abs(z - self._conditions.start)))
        return self._rounding * slopes @ sizes + _UNDERFLOW, _NOISE * slopes @ unshifted

    def _orientation(self, here: Residual) -> float | None:
        """The sign of a square Jacobian's determinant; 0 for any other; None if it is singular."""
        if self._conditions.solve(here.jacobian, here.value) is None:
            return None
        is_square = isinstance(here.jacobian, np.ndarray) and len({*here.jacobian.shape}) == 1
        return float(np.linalg.slogdet(here.jacobian)[0]) if is_square else 0.0

    def _is_minimum(self, t: float, z: Vector) -> bool:
        """Whether the Lagrangian's curvature is not negative along the active constraints."""
        conditions, size = self._conditions, self._model.size
        if not conditions.has_objective:
            return True
        value, matrix, _ = conditions.complementarity(t, z)
        matrix = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
        room = np.minimum(z - conditions.bounds.lower, conditions.bounds.upper - z)
        rounding, noise = self._allowed(matrix, z)
        is_free = (np.abs(value) <= rounding + noise) | (room > _NOISE * self._moves)
        free, active = np.flatnonzero(is_free[:size]), size + np.flatnonzero(is_free[size:])
        units = self.scales[free]
        hessian = matrix[np.ix_(free, free)] * np.outer(units, units)
        if active.size and free.size:
            from scipy.linalg import null_space

            normals = matrix[np.ix_(active, free)] * units
            tangents = null_space(normals / (np.abs(normals).max(axis=1)[:, None] + 1e-300))
            hessian = tangents.T @ hessian @ tangents
        curvatures = np.linalg.eigvalsh(hessian) if hessian.size else np.zeros(1)
        return bool(curvatures[0] >= -_NEGATIVE * np.abs(curvatures).max())


def _nudged(z: Vector) -> Vector:
    """A point nearby, for a start that is singular only by its symmetry."""
    return z + 0.01 * np.where(z == 0, 1.0, z) * np.random.default_rng(0).normal(size=z.size)


def _scales(points: Vector, start: Vector) -> Vector:
    """A variable that does not move is measured against its distance from the start, or else its
    size up to 1, or else the others' scale.
    """
    sizes, scales = np.abs(points).max(axis=0), np.ptp(points, axis=0) / 2
    travel = np.abs(points[0] - start)
    unshifted = np.maximum(travel, np.minimum(sizes, 1.0))
    noise = _CONSTANT * unshifted + _ROUNDED * np.maximum(sizes, scales.max() * (start == 0))
    for other in (travel, unshifted):
        scales = np.where(scales > noise, scales, other)
    return np.where(scales > noise, scales, scales.max() or 1.0)
