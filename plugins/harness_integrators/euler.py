"""Ferreira's algorithm 3.1."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from harness import GradientSystem, Vector, option


@dataclass(frozen=True)
class Euler:
    """Euler's method with a fixed step."""

    name: ClassVar[str] = "euler"
    step: float | None = option(None, "1/Lipschitz by default; the thesis uses 1e-6", above=0)

    def steps(self, system: GradientSystem, x: Vector) -> Iterator[Vector]:
        step = self.step or 1 / system.lipschitz
        while True:
            x = system.descend(x, system.gradient(x), step)
            yield x
