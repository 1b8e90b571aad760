"""Telling a rise of the energy from its rounding."""

from harness import GradientSystem, Vector


def energy_scale(system: GradientSystem, x: Vector) -> float:
    """The energy's size at the start, and what it varies by: it may later cancel to 0."""
    gradient = system.gradient(x)
    step = system.descend(x, gradient, 1 / system.lipschitz) - x
    return abs(system.energy(x)) + system.lipschitz * (system.dot(step, step) + system.dot(x, x))
