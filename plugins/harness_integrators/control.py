"""Step control by a local error that is measured against the step.

Against a fixed tolerance, a trajectory would hover at about that tolerance and never converge.
"""

import math

from harness import GradientSystem, Vector, kernel
from harness_integrators.noise import energy_scale
from harness_integrators.timing import has_energy, timeline_of

_SAFETY, _LEAST, _MOST = (
    0.8,
    0.2,
    2.0,
)  # the usual bounds on a step's change; Adams's needs the last
_SHORTEST, _LONGEST = 0.05, 1e12  # of 1/Lipschitz: below the first, only a jump makes errors
_ROUNDING = 1e-15  # of x: an error that no shorter step would lessen
_NOISE = 1e-10  # of the energy: a rise this small may be cancellation


class Control:
    """Proposes steps, judges them, and keeps the time."""

    def __init__(self, system: GradientSystem, x: Vector, fixed: float | None, tol: float) -> None:
        self._system, self._fixed, self._tol = system, fixed, tol
        self._timeline = timeline_of(system)
        self._began, self._unit = self._timeline.time, 1 / system.lipschitz
        self._wanted = self._step = fixed or self._unit
        self._shortest = _SHORTEST * system.shortest_step
        self._watches = has_energy(system) and not fixed
        self._energy = system.energy(x) if self._watches else 0.0
        self._noise = _NOISE * energy_scale(system, x) if self._watches else 0.0

    def propose(self, longest: float = math.inf) -> float:
        self._timeline.time = self._began
        self._step = self._timeline.allowed(min(self._wanted, longest), bool(self._fixed))
        return self._step

    def gradient(self, x: Vector, share: float) -> Vector:
        """At this share of the step's time."""
        self._timeline.time = self._began + share * self._step
        return self._system.gradient(x)

    def accepts(self, x: Vector, new_x: Vector, other: Vector) -> bool:
        """Judge the step to `new_x` by a second estimate, which differs by the step's cube."""
        if not self._fixed:
            gap, stride, size = self._system.total(squared_lengths(x, new_x, other))
            allowed = self._tol**2 * stride + _ROUNDING**2 * size
            error = math.sqrt(gap / allowed) if allowed > 0 else math.inf if gap else 0.0
            energy = self._system.energy(new_x) if self._watches else 0.0
            if not energy <= self._energy + self._noise + _NOISE * abs(self._energy):
                error = math.inf
            factor = _SAFETY / math.sqrt(error) if error > 0 else _MOST
            wanted = self._step * (min(max(factor, _LEAST), _MOST) if error == error else _LEAST)
            self._wanted = min(max(wanted, self._shortest), _LONGEST * self._unit)
            if not error <= 1 and self._step > self._shortest:
                return False
            self._energy = energy
        self._timeline.time = self._began = self._began + self._step
        return True


@kernel
def squared_lengths(x: Vector, new_x: Vector, other: Vector) -> tuple[float, float, float]:
    """Of the gap between the two estimates, of the step to the first, and of the second."""
    gap = stride = size = 0.0
    for j in range(x.size):
        gap += (other[j] - new_x[j]) ** 2
        stride += (new_x[j] - x[j]) ** 2
        size += other[j] ** 2
    return gap, stride, size
