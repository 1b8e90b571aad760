"""Conjugate gradients. SciPy's cannot take an inner product across ranks."""

from collections.abc import Callable

import numpy as np

from harness.core.jit import kernel
from harness.core.vectors import Vector

Map = Callable[[Vector], Vector]


def conjugate_gradients(
    product: Map,
    b: Vector,
    precondition: Map,
    share: float,
    most_steps: int,
    dot: Callable[[Vector, Vector], float] = np.dot,
) -> tuple[Vector, int]:
    """Solve Ax = b for a symmetric A, by preconditioned conjugate gradients from x = 0.

    It stops early at a direction of negative curvature.

    Parameters
    ----------
    product, precondition : callable
        They map a vector v to Av, and to an approximation of A⁻¹v.
    b : ndarray
        The right-hand side.
    share : float
        The relative tolerance: stop once the residual is this fraction of ‖b‖.
    most_steps : int
        The limit on iterations.
    dot : callable, optional
        The inner product, for vectors that are distributed among MPI ranks.

    Returns
    -------
    tuple[ndarray, int]
        The solution, and the number of steps taken.
    """
    x, residual = np.zeros(b.size), b.copy()
    goal = share**2 * dot(b, b)
    direction = precondition(residual)
    weight = dot(residual, direction)
    for step in range(1, most_steps + 1):
        image = product(direction)
        if not (curvature := dot(direction, image)) > 0:
            return (direction if step == 1 else x), step
        _advance(x, residual, direction, image, weight / curvature)
        if not dot(residual, residual) > goal:
            return x, step
        turned = precondition(residual)
        previous, weight = weight, dot(residual, turned)
        if not weight > 0:
            return x, step
        direction *= weight / previous
        direction += turned
    return x, most_steps


@kernel
def _advance(x: Vector, residual: Vector, direction: Vector, image: Vector, length: float) -> None:
    for j in range(x.size):
        x[j] += length * direction[j]
        residual[j] -= length * image[j]
