"""Searching around a KKT point for a better one, as a second-order test.

A small gradient proves little at a maximum, a saddle point or an inflection, or in a narrow valley.
So the objective is tried at feasible points along Newton's direction, and along the directions of
least curvature.
"""

import math
from collections.abc import Iterator

import numpy as np

from harness import KKT, Array, Vector, norm
from harness_problems.nonlinear.kkt import Point

_KRYLOV = 20  # directions whose curvature is measured: every one, in a problem this small
# Relative to the variables' sizes.
_DIFFERENCE = 1e-6
_LEAST_CURVED = 3  # directions that are always searched; an inflection's is among them
# The chord steps that restore feasibility, of which two or three are usual; and the relative
# violation that they may leave.
_CHORD_STEPS, _RESTORED = 5, 1e-10
_STRIDE = 4.0  # a quadratic change then grows 16 times, which rounding does not
_LADDER = _STRIDE ** np.arange(-20, 1)  # from 1e-12 of the variables' sizes to all of them


class Neighbourhood:
    """The feasible points near a KKT point that keep its active rows and bounds active."""

    def __init__(self, point: Point) -> None:
        self._point = point
        self._free, self._active = np.isnan(point.held), np.flatnonzero(~np.isnan(point.targets))
        # In these units every variable has about the same curvature.
        energies = point.terms * point.sizes
        energies = np.where(energies > 0, energies, energies.max() or 1.0)
        self._scale = self._free * point.sizes / np.sqrt(energies)
        self._kkt = None
        if self._active.size:
            normals = point.jacobian.scaled(np.ones(point.y.size), self._scale).csr[self._active]
            lengths = np.sqrt(normals.power(2).sum(axis=1))
            self._weights = 1 / np.where(lengths > 0, lengths, np.inf)
            self._kkt = KKT(None, normals.multiply(self._weights[:, None]).tocsr())
            self._kkt.factor(np.ones(point.x.size), np.full(lengths.size, 1e-12))
        self.feasible_point, activities = self._restored(np.where(self._free, point.x, point.held))
        """The point, moved onto those rows and bounds."""
        self.activities = activities
        """The rows' values there."""
        self.value = self._merit(self.feasible_point, activities)
        self._allowed = np.maximum(
            self._violations(activities), _RESTORED * ~np.isnan(point.targets)
        )
        if not math.isfinite(self.value):
            self.feasible_point, self.value = point.x, point.value

    def falls(self, thorough: bool) -> Iterator[tuple[float, Vector]]:
        """Yield the objective's decrease, and the step, for each direction that is tried."""
        slope = self._tangent(self._scale * self._point.lagrangian_gradient)
        curvatures, directions = self._curvatures(slope)
        if not curvatures.size:
            return
        highest = np.abs(curvatures).max() or 1.0
        steps = (directions @ slope) / np.maximum(np.abs(curvatures), 1e-14 * highest)
        yield self._along_newton(-self._scale * (steps @ directions))
        for direction in self._scale * (directions if thorough else directions[:_LEAST_CURVED]):
            unit = direction / self._length(direction)
            yield from (self._walk(unit), self._walk(-unit))

    def _curvatures(self, first: Vector) -> tuple[Vector, Array]:
        """Ritz values in rising order and their directions, by Lanczos's method."""
        rng, basis, images = np.random.default_rng(0), np.zeros((0, first.size)), []
        vector = first
        for _ in range(min(_KRYLOV, int(self._free.sum()))):
            # The noise adds directions that are orthogonal to the gradient, such as a saddle's way
            # down.
            noise = rng.normal(size=first.size) * self._free / first.size**0.5
            vector = vector / (norm(vector) or 1.0) + 1e-3 * noise
            for _ in range(2):
                vector = self._tangent(vector)
                vector -= (basis @ vector) @ basis
            if not norm(vector) > 1e-8:
                break
            basis = np.vstack([basis, vector / norm(vector)])
            move = self._scale * basis[-1]
            vector = self._scale * self._point.secant(move, _DIFFERENCE / self._length(move))
            images.append(vector)
        if not images:
            return np.zeros(0), basis
        small = basis @ np.transpose(images)
        values, vectors = np.linalg.eigh((small + small.T) / 2)
        return values, vectors.T @ basis

    def _along_newton(self, move: Vector) -> tuple[float, Vector]:
        """Search along Newton's direction.

        No decrease counts beyond what the gradient predicts, since the rest is rounding.
        """
        move = move / max(self._length(move), 1.0)
        for _ in range(_LADDER.size):
            foretold = -float(self._point.lagrangian_gradient.dot(move))
            if (fall := self._fall(move)) > 0 or not foretold > 1e-16 * abs(self.value):
                break
            move = move / _STRIDE
        while fall > 0 and self._length(move) < 1 and (more := self._fall(_STRIDE * move)) > fall:
            fall, move = more, _STRIDE * move
        return min(
            fall if fall > 0 else 0.0, abs(float(self._point.lagrangian_gradient.dot(move)))
        ), move

    def _walk(self, unit: Vector) -> tuple[float, Vector]:
        """Search outward until the objective rises, and so never into another basin.

        Only a change that grows with the step counts, since rounding does not.
        """
        best, last = (0.0, 0 * unit), 0.0
        for length in _LADDER:
            fall = self._fall(length * unit)
            if math.isnan(fall) or fall < 2 * last < 0 or fall < best[0] > 0:
                break
            if fall > 2 * last > 0:
                best = fall, length * unit
            last = fall
        return best

    def _fall(self, move: Vector) -> float:
        """The objective's decrease after this step and a return to feasibility; NaN if no feasible
        point is found.
        """
        x, activities = self._restored(self.feasible_point + move)
        feasible = np.all(self._violations(activities) <= self._allowed)
        return self.value - self._merit(x, activities) if feasible else math.nan

    def _restored(self, x: Vector) -> tuple[Vector, Vector]:
        point, rows = self._point, self._point.model.rows.operator
        x = point.box.project(x)
        activities = rows.apply(x)
        for _ in range(_CHORD_STEPS if self._kkt else 0):
            if not self._violations(activities)[self._active].max() > 1e-5 * _RESTORED:
                break
            misfit = (point.targets - activities)[self._active] * self._weights
            x = point.box.project(x + self._scale * self._solved(0 * x, misfit))
            activities = rows.apply(x)
        return x, activities

    def _violations(self, activities: Vector) -> Vector:
        point, rows = self._point, self._point.model.rows
        nearest = np.clip(activities, rows.lower, rows.upper)
        return point.distances(
            np.where(np.isnan(point.targets), nearest, point.targets), activities
        )

    def _merit(self, x: Vector, activities: Vector) -> float:
        """The objective, corrected to first order for what is left of the rows' violation."""
        point = self._point
        misfit = (activities - point.targets)[self._active]
        return float(point.value_at(x) + point.y[self._active].dot(misfit))

    def _tangent(self, vector: Vector) -> Vector:
        return self._solved(vector, np.zeros(self._active.size)) if self._kkt else vector.copy()

    def _solved(self, vector: Vector, misfit: Vector) -> Vector:
        assert self._kkt
        return self._kkt.solve(np.append(vector, misfit))[0][: vector.size]

    def _length(self, move: Vector) -> float:
        return float(np.abs(move / self._point.sizes).max())
