"""The Newton step of a small nonlinear model, as the minimum of a local model of its energy.

    m(d) = ∇fᵀd + ½·dᵀ(H + diag(shifts))·d + penalty(a + J·d),  with x + d within the bounds

The rows are linearised inside the penalty, so m is piecewise quadratic. Its minimum finds the
active rows and bounds without evaluating the user's functions. It is the subproblem of stabilised
sequential quadratic programming.

Gill and Robinson, "A globally convergent stabilized SQP method" (2013).
"""

from typing import NamedTuple

import numpy as np

from harness.core.vectors import Array, Vector
from harness.dynamics.penalty import Penalty
from harness.model.domains import Box

# Iterations for each variable. Most add or drop one constraint, and any of them lowers m.
_ITERATIONS, _AT_LEAST = 3, 20
_CONVERGED = 1e-10  # an iteration that gains this fraction of the fall so far is the last


class Step(NamedTuple):
    move: Vector
    fall: float
    """The decrease of the local model."""
    y: Vector
    """The multipliers that it predicts at the new point."""


class LocalModel:
    def __init__(
        self, gradient: Vector, hessian: Array, jacobian: Array, penalty: Penalty, room: Box
    ) -> None:
        """`room` holds the bounds on the move, and `gradient` is that of the objective alone."""
        self._gradient, self._hessian, self.jacobian = gradient, hessian, jacobian
        self._penalty, self._room = penalty, room

    def minimum(self, activities: Vector, shifts: Vector, start: Vector) -> Step | None:
        """Minimise by an active-set Newton method; None if the shifts do not make m convex."""
        room, jacobian, penalty = self._room, self.jacobian, self._penalty
        hessian = self._hessian + np.diag(shifts)

        def value(d: Vector) -> float:
            own = d.dot(self._gradient + hessian.dot(d) / 2)
            return own + penalty.at(activities + jacobian.dot(d))[0]

        move, first, last = start, value(np.zeros(start.size)), value(start)
        for _ in range(_AT_LEAST + _ITERATIONS * start.size):
            there = activities + jacobian.dot(move)
            _, y, slopes = penalty.at(there)
            gradient = self._gradient + hessian.dot(move) + y.dot(jacobian)
            active = jacobian[slopes > 0]
            matrix = hessian + (active.T * slopes[slopes > 0]) @ active
            if (direction := self._direction(matrix, gradient, move)) is None:
                return None
            if not (slope := gradient.dot(direction)) < 0:
                break
            curvature = direction.dot(hessian.dot(direction))
            line = (there, y, jacobian.dot(direction))
            length = min(penalty.line_minimum(*line, slope, curvature), 1.0)
            trials = (room.project(move + length * direction), self._until_a_bound(move, direction))
            is_clipped = np.any(trials[0] != move + length * direction)
            move = min(trials, key=value) if is_clipped else trials[0]
            before, last = last, value(move)
            if not is_clipped and not before - last > _CONVERGED * (first - last):
                break
        return Step(move, first - last, penalty.at(activities + jacobian.dot(move))[1])

    def _direction(self, matrix: Array, gradient: Vector, move: Vector) -> Vector | None:
        """Newton's direction, in which no variable that is at a bound moves outward."""
        from scipy.linalg.lapack import dposv

        at_lower, at_upper = move <= self._room.lower, move >= self._room.upper
        free = ~((at_lower & (gradient >= 0)) | (at_upper & (gradient <= 0)))
        while True:
            direction = np.zeros(move.size)
            if not free.any():
                return direction
            _, direction[free], failed = dposv(matrix[free][:, free], -gradient[free])
            if failed or not np.isfinite(direction).all():
                return None
            if not (outward := (at_lower & (direction < 0)) | (at_upper & (direction > 0))).any():
                return direction
            free &= ~outward

    def _until_a_bound(self, move: Vector, direction: Vector) -> Vector:
        bounds = np.where(direction > 0, self._room.upper, self._room.lower)
        lengths = np.divide(
            bounds - move, direction, np.full(move.size, np.inf), where=direction != 0
        )
        length = min(lengths.min(), 1.0)
        return np.where(lengths <= length, bounds, self._room.project(move + length * direction))
