"""Violations and multipliers of intervals, for rows and bounds alike."""

import numpy as np

from harness.ground.vectors import Vector


def excess(values: Vector, lower: Vector, upper: Vector) -> Vector:
    """How far each value lies above (positive) or below (negative) its interval."""
    return np.maximum(values - upper, 0.0) - np.maximum(lower - values, 0.0)


def pushed_limit(pushes: Vector, lower: Vector, upper: Vector, idle: Vector | float) -> Vector:
    """The upper limit for a positive push, the lower for a negative one, and `idle` for none."""
    return np.where(pushes > 0, upper, np.where(pushes < 0, lower, idle))


def allowed(multipliers: Vector, lower: Vector, upper: Vector) -> Vector:
    """The multipliers, without those that push against an infinite limit."""
    return np.where(np.isinf(pushed_limit(multipliers, lower, upper, 0.0)), 0.0, multipliers)


def support(multipliers: Vector, lower: Vector, upper: Vector) -> Vector:
    """Each allowed multiplier times the limit that it pushes against."""
    return multipliers * pushed_limit(multipliers, lower, upper, 0.0)
