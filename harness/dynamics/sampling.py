"""At which steps a flow looks at the integrator's point."""

from harness.core.compilable import compilable

LONGEST_GAP = 64
"""The most steps between two candidates; making one then costs about 1% of the run."""
COARSE, FINE = 16, 128
"""Candidates made while the number of steps doubles. They set the precision of a run's time."""


@compilable
def next_look(count: int, looks: int, longest: int) -> int:
    """The step at which to look after this one: the next at first, and then ever fewer."""
    return count + 1 + min(count // looks, longest)
