"""An integrator. It sees only a gradient system, so it runs on every problem and under MPI."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from harness import GradientSystem, Vector, option


@dataclass(frozen=True)
class Nesterov:
    """Nesterov's accelerated gradient, with restarts."""

    name: ClassVar[str] = "nesterov"
    restart: bool = option(True, "drop the momentum when it points uphill")

    def steps(self, system: GradientSystem, x: Vector) -> Iterator[Vector]:
        step, ahead, age = 1 / system.lipschitz, x, 0
        while True:
            new_x = system.descend(ahead, system.gradient(ahead), step)
            uphill = self.restart and system.dot(ahead - new_x, new_x - x) > 0
            age = 0 if uphill else age + 1
            ahead, x = new_x + age / (age + 3) * (new_x - x), new_x
            yield x
