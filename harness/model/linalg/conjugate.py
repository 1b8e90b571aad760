"""Conjugate gradients. SciPy's cannot take an inner product across ranks."""

from collections.abc import Callable

import numpy as np

from harness.ground.jit import kernel
from harness.ground.vectors import Vector

Map = Callable[[Vector], Vector]


def conjugate_gradients(
    product: Map,
    b: Vector,
    precondition: Map,
    share: float,
    most_steps: int,
    dot: Callable[[Vector, Vector], float] = np.dot,
) -> tuple[Vector, int]:
    """x and the steps taken, until the residual is `share` of b or the curvature is negative."""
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
