"""The compiled form of a `FieldSystem`."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from harness.core.compilable import compilable
from harness.core.errors import Unsupported
from harness.core.pausing import off_the_clock
from harness.core.vectors import Vector
from harness.dynamics.compiled.closures import as_method
from harness.dynamics.compiled.loops import CompiledSystem
from harness.dynamics.compiled.pausing_loops import EVALUATIONS, OWN
from harness.interfaces.flows import Field
from harness.interfaces.methods import Timeline

# Its own shared numbers, as in `GradientSystem`.
LIPSCHITZ, SHORTEST_STEP, HAS_ENERGY = range(OWN, OWN + 3)

NO_ENERGY = "this integrator needs an energy, and this flow has none"

_kinds: dict[Hashable, type] = {}


@compilable
class CompiledField(CompiledSystem):
    """A subclass adds `velocity(t, z)` and `height(z)`, which get copies of the state."""

    parts: Any
    lipschitz: float
    shortest_step: float
    has_energy: bool

    def __init__(self, timeline: Timeline, shared: Vector, parts: Any) -> None:
        self.timeline, self.shared, self.parts = timeline, shared, parts
        self.lipschitz, self.shortest_step = shared[LIPSCHITZ], shared[SHORTEST_STEP]
        self.has_energy = shared[HAS_ENERGY] > 0

    def gradient(self: Any, x: Vector) -> Vector:
        self.shared[EVALUATIONS] += 1
        velocity, out = self.velocity(self.timeline.time, x.copy()), np.empty(x.size)
        if len(velocity) != x.size:
            raise ValueError("the flow's velocity differs in length from its state")
        for j in range(x.size):
            out[j] = -velocity[j]
        return out

    def energy(self: Any, x: Vector) -> float:
        if not self.has_energy:
            raise Unsupported(NO_ENERGY)
        return self.height(x.copy())

    def height(self, z: Vector) -> float:
        return 0.0

    def project(self, x: Vector) -> Vector:
        return x.copy()

    def descend(self, x: Vector, gradient: Vector, step: float) -> Vector:
        out = np.empty(x.size)
        for j in range(x.size):
            out[j] = x[j] - step * gradient[j]
        return out


def compiled_form(field: Field) -> tuple[type, tuple[Any, ...]]:
    """The class of a field's compiled system, and its parts. Raises `NotCompilable`."""
    with off_the_clock():  # this is the first part of compiling
        values: list[Any] = [0]  # numba cannot store an empty tuple
        given = {"velocity": field.velocity, "height": field.energy}
        methods = {name: as_method(each, values) for name, each in given.items() if each}
        meaning = tuple((name, key) for name, (_, key) in methods.items())
        if meaning not in _kinds:
            members = {name: method for name, (method, _) in methods.items()}
            members["__module__"] = "user"  # which keeps its loops off the disk
            _kinds[meaning] = compilable(type("Field", (CompiledField,), members))
    return _kinds[meaning], tuple(values)
