"""The moving solution, by Newton's method at each time, against which a path is measured."""

from itertools import islice

import numpy as np

from harness import Conditions, InputError, Residual, TimeVarying, Vector

_TIMES = 200  # intervals of the horizon, across each of which Newton's method finds the next point
_MOST_STEPS = 100  # of Newton's method; two or three are usual
# Relative to an equation's terms: a residual that is only rounding; and one that is accepted once
# no step lowers it, as with derivatives by differences.
_ROUNDING, _NOISE = 1e-14, 1e-7
_CONSTANT = 1e-9  # a variable whose range is this fraction of its size does not move
_NEGATIVE = 1e-7  # a curvature, relative to the largest, that is not rounding


class MovingSolution:
    def __init__(self, model: TimeVarying) -> None:
        self._model, self._conditions = model, Conditions(model)
        self._sizes = np.abs(self._conditions.start)
        self._times = np.linspace(0, model.horizon, _TIMES + 1)
        self._points = self._followed()
        self._sizes = np.abs(self._points).max(axis=0)
        self.scales = _scales(self._points[:, : model.size], model.starting_point())
        """What each variable's error is measured against: half of its range over the horizon."""

    def nearest(self, t: float, x: Vector) -> Vector | None:
        """The solution at t that Newton's method reaches from x, or else from the one that was
        followed from the start. Only a minimum counts.
        """
        known = self._points[min(max(round(t / self._times[1]), 0), _TIMES)]
        for z in (np.append(x, known[x.size :]), known):
            if (found := self._solved(t, z)) is not None and self._is_minimum(t, found[0]):
                return found[0][: x.size]
        return None

    def _followed(self) -> Vector:
        conditions, points, before = self._conditions, [], 0.0
        z = conditions.bounds.project(conditions.start)
        for t in self._times.tolist():
            if (found := self._solved(t, z) or self._solved(t, _nudged(z))) is None:
                is_singular = self._orientation(conditions.residual(t, _nudged(z))) is None
                cause = "the Jacobian is singular" if is_singular else "no solution is found"
                raise InputError(f"{cause} at t = {t:.6g}, so there is nothing to track there")
            z, sign = found[0], self._orientation(found[1])
            if sign is None or sign * before < 0:
                when = "at" if sign is None else f"between t = {t - self._times[1]:.6g} and"
                cause = f"the Jacobian is singular {when} t = {t:.6g}"
                raise InputError(f"{cause}, so the solution is not unique or not finite there")
            points.append(z)
            before, self._sizes = sign, np.maximum(self._sizes, np.abs(z))
        return np.array(points)

    def _solved(self, t: float, start: Vector) -> tuple[Vector, Residual] | None:
        for z, here in islice(self._conditions.newton(t, start), _MOST_STEPS):
            terms = abs(here.jacobian) @ np.maximum(np.abs(z), self._sizes)
            terms = terms + np.abs(here.rate) * self._times[1]
            if np.all(np.abs(here.value) <= _ROUNDING * terms):
                break
        return (z, here) if np.all(np.abs(here.value) <= _NOISE * terms) else None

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
        terms = np.abs(matrix) @ np.maximum(np.abs(z), self._sizes)
        is_free = (np.abs(value) <= _NOISE * terms) | (room > _NOISE * self._sizes)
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
    size, or else the others' scale.
    """
    sizes, scales = np.abs(points).max(axis=0), np.ptp(points, axis=0) / 2
    travel = np.abs(points[0] - start)
    noise = np.maximum(
        _CONSTANT * np.maximum(sizes, travel), _ROUNDING * scales.max() * (start == 0)
    )
    for other in (travel, sizes):
        scales = np.where(scales > noise, scales, other)
    return np.where(scales > noise, scales, scales.max() or 1.0)
