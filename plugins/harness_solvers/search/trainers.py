"""GE and GP (Berci §4.5.9–4.5.10): each epoch searches for the best step from the last point."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import ClassVar, Literal

import numpy as np

from harness import Candidate, Model, Settings, Unsupported, option
from harness_solvers.search.ga import GeneticAlgorithm
from harness_solvers.search.landscape import Landscape
from harness_solvers.search.pso import ParticleSwarm


@dataclass(frozen=True)
class _Trainer(ABC):
    approximate: ClassVar[bool] = True
    population: int = option(30, "steps tried at once", at_least=3)
    iterations: int = option(30, "the search's iterations in each epoch", at_least=1)
    epochs: int = option(20, "the number of searches", at_least=1)
    gradient: bool = option(True, "seed each search with the gradient; otherwise with no step")

    @abstractmethod
    def _searcher(self) -> GeneticAlgorithm | ParticleSwarm: ...

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        if not model.objective.is_network_loss:
            raise Unsupported("it trains neural networks; ga and pso search any landscape")
        landscape, rng = Landscape(model), np.random.default_rng(settings.seed)
        x = landscape.box.project(model.starting_point())
        lowest = landscape.values(x[None])[0]
        for epoch in range(1, self.epochs + 1):
            steps = rng.uniform(-0.5, 0.5, (self.population, x.size))
            steps[0] = np.nan_to_num(model.objective.evaluate(x)[1]) if self.gradient else 0.0
            search = self._searcher().search(
                landscape, landscape.box.project(x - steps), np.ones(x.size), rng
            )
            *_, (best, value) = islice(search, self.iterations)
            if value < lowest:
                x, lowest = best, value
            yield Candidate(
                x, None, epoch, landscape.evaluations, note=f"stopped after epochs={epoch}"
            )


@dataclass(frozen=True)
class GE(_Trainer):
    """A network trainer whose step is found by the genetic algorithm.

    In each epoch `w⁺ = w + d`, where `ga` searches for d from a population that holds the gradient
    step. Choose it to reproduce the thesis; gradient methods train faster.

    Berci's thesis (2008), §4.5.9.
    """

    name: ClassVar[str] = "ge"

    def _searcher(self) -> GeneticAlgorithm:
        return GeneticAlgorithm()


@dataclass(frozen=True)
class GP(_Trainer):
    """A network trainer whose step is found by the particle swarm.

    In each epoch `w⁺ = w + d`, where `pso` searches for d from a swarm that holds the gradient
    step. Choose it to reproduce the thesis; gradient methods train faster.

    Berci's thesis (2008), §4.5.10.
    """

    name: ClassVar[str] = "gp"
    rule: Literal["constriction", "modulated", "original"] = option(
        "constriction", "the velocity's rule, as in pso; the paper uses modulated"
    )

    def _searcher(self) -> ParticleSwarm:
        return ParticleSwarm(rule=self.rule, min_speed=0.001)
