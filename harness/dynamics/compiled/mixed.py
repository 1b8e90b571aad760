"""A field whose own functions stay in Python, under a compiled step loop."""

from typing import Any

import numpy as np

from harness.core.compilable import compilable
from harness.core.numba_private import call_python
from harness.core.vectors import Vector
from harness.dynamics.compiled.field import CompiledField


@compilable
class MixedField(CompiledField):
    """Its parts are those of `Callbacks`."""

    def velocity(self, t: float, z: Vector) -> Vector:
        return self._called(self.parts[0], t, z)

    def height(self, z: Vector) -> float:
        return self._called(self.parts[1], 0.0, z)[0]

    def _called(self, identity: int, t: float, z: Vector) -> Vector:
        _, _, time, state, result = self.parts
        time[0] = t
        for j in range(state.size):
            state[j] = z[j]
        call_python(identity)
        return result


class Callbacks:
    """The Python side. It must outlive the loop, which knows its functions only by their `id`."""

    def __init__(self, system: Any) -> None:
        time, (state, result) = np.zeros(1), np.zeros((2, system.start.size))

        def velocity() -> None:
            result[:] = system.uncounted_velocity(time.item(), state.copy())

        def energy() -> None:
            result[0] = system.energy(state)

        self._functions = velocity, energy
        self.parts = id(velocity), id(energy), time, state, result
