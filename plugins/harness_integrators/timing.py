"""Defaults for a user's own gradient system that has no `timeline` or `has_energy`."""

from harness import GradientSystem, Timeline


def timeline_of(system: GradientSystem) -> Timeline:
    return getattr(system, "timeline", None) or Timeline()


def has_energy(system: GradientSystem) -> bool:
    return getattr(system, "has_energy", True)
