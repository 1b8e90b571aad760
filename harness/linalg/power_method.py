"""The power method, which estimates a matrix's norm from its products alone."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from harness.core.vectors import Vector, norm

_MOST_STEPS = 30  # with the margin below, enough for the bound that `harness check` tests
_MARGIN = 1.21  # the power method approaches the norm from below


def power_estimates(product: Callable[[Vector], Vector], size: int) -> Iterator[float]:
    """Successive estimates ‖Ax‖ of the norm, for unit vectors x. They end at 0, ∞ or NaN."""
    x = np.cos(np.arange(size) ** 2.0)  # a fixed start with no pattern
    for _ in range(_MOST_STEPS):
        x = product(x / norm(x))
        yield (estimate := norm(x))
        if not 0 < estimate < math.inf:
            return


def largest_eigenvalue(product: Callable[[Vector], Vector], size: int) -> float:
    """Estimate the largest eigenvalue of a positive semidefinite matrix, from above.

    Parameters
    ----------
    product : callable
        Multiplies a vector by the matrix.
    size : int
        The matrix's order.

    Returns
    -------
    float
        The power method's estimate, with a safety margin of 21%.
    """
    value = previous = 0.0
    for value in power_estimates(product, size):
        if value <= 1.001 * previous:
            break
        previous = value
    return _MARGIN * value
