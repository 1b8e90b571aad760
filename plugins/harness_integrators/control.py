"""Step-size control for the adaptive integrators.

The local error is measured against the length of the step, and not against a fixed tolerance.
With a fixed one, a trajectory would hover at about that distance from its equilibrium for ever.
"""

import math

from harness import GradientSystem, Vector, compilable, kernel
from harness_integrators.noise import energy_scale

# The usual safety factor, and the usual limits on a step's change; Adams's method needs the last.
_SAFETY, _LEAST, _MOST = 0.8, 0.2, 2.0
# Relative to 1/Lipschitz: below the first, only a discontinuity makes errors; the second is merely
# finite.
_SHORTEST, LONGEST = 0.05, 1e12
# Relative to x: an error that no shorter step would lessen.
_LEAST_ERROR = 1e-15
# Relative to the energy: a rise this small may be cancellation.
_NOISE = 1e-10


@compilable
class StepController:
    """Proposes each step, accepts or rejects it, and keeps the flow's time.

    A step is rejected if its local error is too large, or if it raises the energy. The next one
    follows the elementary rule `h·0.8/√error`; a subclass may override `_judge` with another.
    """

    _system: GradientSystem
    _fixed: float
    _tol: float
    _began: float
    _unit: float
    _step: float
    _next: float
    _shortest: float
    _watches_energy: bool
    _energy: float
    _energy_scale: float

    def __init__(
        self, system: GradientSystem, x: Vector, fixed: float, tol: float, descends: bool = True
    ) -> None:
        """`fixed` is a step to take regardless, or 0. Without `descends`, the energy may rise."""
        self._system, self._fixed, self._tol = system, fixed, tol
        self._began, self._unit = system.timeline.time, 1 / system.lipschitz
        self._next = self._step = fixed or self._unit
        self._shortest = _SHORTEST * system.shortest_step
        self._watches_energy = descends and system.has_energy and not fixed
        self._energy = system.energy(x) if self._watches_energy else 0.0
        self._energy_scale = energy_scale(system, x) if self._watches_energy else 0.0
        self._begin(descends)

    def _begin(self, descends: bool) -> None:
        """For a subclass to set its own attributes."""

    def propose(self, longest: float = math.inf) -> float:
        """The length of the step to try next."""
        timeline = self._system.timeline
        timeline.time = self._began
        self._step = timeline.allowed(min(self._next, longest), bool(self._fixed))
        return self._step

    def gradient(self, x: Vector, fraction: float) -> Vector:
        """The gradient at a stage that lies this fraction of the way through the step."""
        self._system.timeline.time = self._began + fraction * self._step
        return self._system.gradient(x)

    def accepts(self, x: Vector, new_x: Vector, other: Vector) -> bool:
        """Judge the step to `new_x`, given the result of an embedded formula of another order."""
        if not self._fixed:
            energy = self._system.energy(new_x) if self._watches_energy else 0.0
            noise = _NOISE * (self._energy_scale + abs(self._energy))
            if not self._judge(x, new_x, other, energy - self._energy, noise):
                return False
            self._energy = energy
        self._system.timeline.time = self._began = self._began + self._step
        return True

    def _judge(self, x: Vector, new_x: Vector, other: Vector, rise: float, noise: float) -> bool:
        """Set the next step, and say whether this one stands. `rise` is that of the energy."""
        difference, length, size = self._system.total(squared_lengths(x, new_x, other))
        allowed = self._tol**2 * length + _LEAST_ERROR**2 * size
        error = math.sqrt(difference / allowed) if allowed > 0 else math.inf if difference else 0.0
        if math.isnan(error) or not rise <= noise:
            error = math.inf
        factor = min(max(_SAFETY / math.sqrt(error), _LEAST), _MOST) if error > 0 else _MOST
        self._next = self._limited(self._step * factor)
        return error <= 1 or self._step <= self._shortest

    def _limited(self, step: float) -> float:
        return min(max(step, self._shortest), LONGEST * self._unit)


@kernel(allocates=False)
def squared_lengths(x: Vector, new_x: Vector, other: Vector) -> tuple[float, float, float]:
    """‖other − new_x‖², ‖new_x − x‖² and ‖other‖², in one pass."""
    difference = length = size = 0.0
    for j in range(x.size):
        difference += (other[j] - new_x[j]) ** 2
        length += (new_x[j] - x[j]) ** 2
        size += other[j] ** 2
    return difference, length, size
