"""Berci's genetic algorithm, with its matrix crossovers."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from harness import Array, Candidate, Model, Random, Settings, Vector, option
from harness_solvers.search.landscape import Landscape

# Relative to the population in each generation.
_MUTATED_FRACTION = 0.3


@dataclass(frozen=True)
class GeneticAlgorithm:
    """A genetic algorithm with matrix crossover.

    Parents are drawn with probability in proportion to `exp(−ρ·f)`, and their children are combined
    and mutated at random. It uses values alone, and promises no accuracy. Choose it for a small
    problem with many local minima.

    Berci, "Observadores Inteligentes de Estado: Propostas" (2008), chapter 2.
    """

    name: ClassVar[str] = "ga"
    approximate: ClassVar[bool] = True
    population: int = option(40, "the number of individuals", at_least=3)
    iterations: int = option(300, "the number of generations", at_least=1)
    side: float | None = option(
        None, "the side of the first population's cube; by default the box's, or 1", above=0
    )
    crossover: Literal["matrix", "modified", "swarm", "modified-swarm", "line", "blx"] = option(
        "matrix", "swarm adds a pull toward the best; line is the extended line, and blx its box"
    )
    mutation: float = option(0.1, "the size of a mutation, as a fraction of that side", at_least=0)
    selection: float = option(1.0, "ρ in the fitness exp(−ρ·value)", at_least=0)

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        landscape, rng = Landscape(model), np.random.default_rng(settings.seed)
        bests = self.search(landscape, *landscape.scatter(self.population, self.side, rng), rng)
        return landscape.candidates(bests, self.iterations)

    def search(
        self, landscape: Landscape, points: Array, sides: Vector, rng: Random
    ) -> Iterator[tuple[Vector, float]]:
        """The best point and its value, after each generation."""
        count, values = len(points), landscape.values(points)
        while True:
            order = np.argsort(values)
            points, values = points[order], values[order]
            # Gumbel noise on the log fitness draws two distinct parents by roulette.
            odds = -self.selection * np.minimum(values - min(values[0], 1e300), 1e12)
            parents = np.argpartition(-(odds + rng.gumbel(size=(count // 2, count))), 1)[:, :2]
            points = np.vstack([points[: count - count // 2], self._children(points, parents, rng)])
            mutants = 1 + rng.permutation(count - 1)[: round(_MUTATED_FRACTION * count)]
            points[mutants] += (
                self.mutation * sides * rng.uniform(-1, 1, (mutants.size, sides.size))
            )
            points = landscape.box.project(points)
            changed = np.union1d(mutants, np.arange(count - count // 2, count))
            values[changed] = landscape.values(points[changed])
            landscape.population = values
            yield points[values.argmin()].copy(), values.min()

    def _children(self, ranked: Array, parents: Array, rng: Random) -> Array:
        first, second = ranked[parents[:, 0]], ranked[parents[:, 1]]
        middle, (count, size) = (first + second) / 2, first.shape
        if self.crossover in ("line", "blx"):  # (2.5): a quarter beyond each parent
            shares = rng.uniform(-0.25, 1.25, (count, 1 if self.crossover == "line" else size))
            return first + shares * (second - first)
        mixing = rng.uniform(-1, 1, (count, size, size))
        if self.crossover.startswith("modified"):
            mixing *= 2 / size
        else:  # Gram-Schmidt is QR with a positive diagonal
            q, r = np.linalg.qr(mixing)
            mixing = q * np.sign(np.einsum("kii->ki", r))[:, None] * rng.random((count, 1, 1))
        children = middle + np.einsum("kij,kj->ki", mixing, second - first)
        if self.crossover.endswith("swarm"):
            children += rng.random((count, 1)) * (ranked[0] - middle)
        return children
