"""What a system may lack if it was written before flows had a time."""

from harness import GradientSystem, Timeline


def timeline_of(system: GradientSystem) -> Timeline:
    return getattr(system, "timeline", None) or Timeline()


def has_energy(system: GradientSystem) -> bool:
    return getattr(system, "has_energy", True)
