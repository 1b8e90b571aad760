"""Particle swarm optimisation, with Berci's velocity rules."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import ClassVar, Literal

import numpy as np

from harness import Array, Candidate, InputError, Model, Random, Settings, Vector, option
from harness_solvers.search.landscape import Landscape

_TINY = 1e-300  # so that a particle at rest divides by no zero


@dataclass(frozen=True)
class ParticleSwarm:
    """Particle swarm optimisation.

    Each particle's velocity is drawn at random toward its own best point and the swarm's: `v⁺ =
    χ·(w·v + r₁·(own − x) + r₂·(best − x))`. It uses values alone, and promises no accuracy. Choose
    it for a small problem with many local minima.

    Kennedy and Eberhart, "Particle swarm optimization" (1995); the velocity rules are Berci's
    (2008), chapter 3.
    """

    name: ClassVar[str] = "pso"
    approximate: ClassVar[bool] = True
    population: int = option(40, "the number of particles", at_least=2)
    iterations: int = option(300, "moves of the whole swarm", at_least=1)
    side: float | None = option(
        None, "the side of the first population's cube; by default the box's, or 1", above=0
    )
    rule: Literal["constriction", "modulated", "original"] = option(
        "constriction", "the velocity's factor: 0.7071, by its turn, or 1"
    )
    min_speed: float = option(
        0.0, "slower particles are sped up; the thesis uses 0.001", at_least=0
    )
    refresh: Literal["swarm", "particle"] = option(
        "swarm", "particle updates the best after each move, as the thesis does"
    )
    max_speed: float | None = option(None, "faster particles are slowed down", above=0)
    inertia: float = option(1.0, "the weight of the last velocity", at_least=0)
    last_inertia: float | None = option(None, "what that weight falls to by the end", at_least=0)

    def __post_init__(self) -> None:
        if self.max_speed is not None and self.max_speed < self.min_speed:
            raise InputError("max_speed is below min_speed")

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        landscape, rng = Landscape(model), np.random.default_rng(settings.seed)
        bests = self.search(landscape, *landscape.scatter(self.population, self.side, rng), rng)
        return landscape.candidates(bests, self.iterations)

    def search(
        self, landscape: Landscape, points: Array, sides: Vector, rng: Random
    ) -> Iterator[tuple[Vector, float]]:
        """The best point and its value, after each move of the swarm."""
        velocities = sides * rng.uniform(-0.5, 0.5, points.shape)
        bests, records = points.copy(), landscape.values(points)
        width = len(points) if self.refresh == "swarm" else 1
        last = self.inertia if self.last_inertia is None else self.last_inertia
        landscape.population = records.copy()
        for move in count():
            inertia = self.inertia + (last - self.inertia) * min(
                move / max(self.iterations - 1, 1), 1
            )
            for first in range(0, len(points), width):
                part = slice(first, first + width)
                x, (own, social) = points[part], rng.random((2, width, 1))
                wish = (
                    inertia * velocities[part]
                    + own * (bests[part] - x)
                    + social * (bests[records.argmin()] - x)
                )
                velocities[part] = self._limited(wish, velocities[part])
                points[part] = landscape.box.project(x + velocities[part])
                values = landscape.population[part] = landscape.values(points[part])
                better = values < records[part]
                bests[part][better], records[part][better] = points[part][better], values[better]
            yield bests[records.argmin()].copy(), records.min()

    def _limited(self, wish: Array, old: Array) -> Array:
        length = np.linalg.norm(wish, axis=1) + _TINY
        factor = np.full(length.size, 1.0 if self.rule == "original" else math.sqrt(0.5))
        if self.rule == "modulated":
            cosine = np.einsum("ij,ij->i", wish, old) / (
                length * np.linalg.norm(old, axis=1) + _TINY
            )
            factor = np.exp(math.log(2) / 2 * (cosine - 1))
        limits = self.min_speed / length, (self.max_speed or math.inf) / length
        return wish * np.clip(factor, *limits)[:, None]
