"""Violations and multipliers of intervals, for rows and bounds alike."""

import numpy as np

from harness.core.vectors import Vector


def excess(values: Vector, lower: Vector, upper: Vector) -> Vector:
    """How far each value lies above (positive) or below (negative) its interval."""
    return np.maximum(values - upper, 0.0) - np.maximum(lower - values, 0.0)


def pushed_limit(pushes: Vector, lower: Vector, upper: Vector, idle: Vector | float) -> Vector:
    """The limit that each multiplier belongs to: the upper one if it is positive, the lower one if
    it is negative, and `idle` if it is 0.
    """
    return np.where(pushes > 0, upper, np.where(pushes < 0, lower, idle))


def allowed(multipliers: Vector, lower: Vector, upper: Vector) -> Vector:
    """The multipliers, with 0 for any whose sign belongs to an infinite limit."""
    return np.where(np.isinf(pushed_limit(multipliers, lower, upper, 0.0)), 0.0, multipliers)


def support(multipliers: Vector, lower: Vector, upper: Vector) -> Vector:
    """The terms of the intervals' support function: each multiplier times its limit."""
    return multipliers * pushed_limit(multipliers, lower, upper, 0.0)
