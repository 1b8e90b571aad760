"""Two questions about a state that hardly moves: has it arrived, and will it stay?"""

from collections.abc import Callable

import numpy as np

from harness.core.vectors import Array, Vector, norm

Velocity = Callable[[Vector], Vector]
MOST_VARIABLES = 2000
"""For a dense Jacobian."""
_DIFFERENCE = 1e-6  # relative to the state
_MARGINAL = 1e-5  # of the Jacobian's norm: a growth rate that a set of rest points may show
_SMOOTH = 0.2  # the relative change of that rate with the difference, if the field is smooth


def has_arrived(velocity: Velocity, state: Vector, radii: Vector) -> bool:
    """Whether an isolated rest point lies within these radii, by one step of the secant method.

    That needs no Lipschitz constant. Where the state only slides, the Jacobian is singular.
    """
    try:
        step = np.linalg.solve(_jacobian(velocity, state, radii), velocity(state))
    except np.linalg.LinAlgError:
        return False
    return bool(np.all(np.abs(step) <= radii))


def unstable_direction(velocity: Velocity, state: Vector, size: float) -> Vector | None:
    """A small move that the field would magnify, as at a saddle; None if there is none.

    `size` is a typical length. Only a field that is smooth there is judged.
    """
    difference = _DIFFERENCE * max(size, norm(state))
    found = []
    for length in (difference, difference / 10):
        jacobian = _jacobian(velocity, state, np.full(state.size, length))
        if not np.isfinite(jacobian).all():
            return None
        rates, directions = np.linalg.eig(jacobian)
        fastest = int(np.argmax(rates.real))
        if not rates[fastest].real > _MARGINAL * np.abs(jacobian).max():
            return None
        found.append(rates[fastest].real)
    if abs(found[0] - found[1]) > _SMOOTH * found[1]:
        return None
    return difference * (directions[:, fastest].real + directions[:, fastest].imag)


def _jacobian(velocity: Velocity, state: Vector, differences: Vector) -> Array:
    columns = []
    for j, difference in enumerate(differences):
        ahead, behind = state.copy(), state.copy()
        ahead[j] += difference
        behind[j] -= difference
        width = ahead[j] - behind[j]
        columns.append((velocity(ahead) - velocity(behind)) / width)
    return np.transpose(columns)
