"""The rule for a pivot that rounding has cancelled, in either factorisation."""

import math

from harness.core.jit import kernel


@kernel(allocates=False)
def is_lost(pivot: float, diagonal: float, floor: float) -> bool:
    """With a floor, a pivot must keep the sign of its diagonal entry, and that fraction of it."""
    return not (pivot / diagonal > floor if floor else abs(pivot) > 0.0)


@kernel(allocates=False)
def replacement(pivot: float, diagonal: float, floor: float) -> float:
    return math.copysign(max(abs(pivot), floor * abs(diagonal)), diagonal)
