"""The rounds of ADMM, for the agents that live on this rank."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from harness import Array, Candidate, Settings, Solver, Sparse, Team, Vector
from harness_problems.svm.admm.agent import Agent, Terms
from harness_problems.svm.dataset import Samples

_RULE_EVERY = 5  # rounds; the stop rule needs a sum over the whole network


@dataclass(frozen=True)
class Schedule:
    batches: int
    batch_rounds: int
    window: int | None
    rounds: int | None
    epsilon: float | None

    def held(self, samples: int, round_: int | None = None) -> slice:
        """Which of an agent's samples it has in a round; by default, in the end."""
        arrived = (
            self.batches if round_ is None else min(1 + round_ // self.batch_rounds, self.batches)
        )
        dropped = max(arrived - (self.window or arrived), 0)
        return slice(samples * dropped // self.batches, samples * arrived // self.batches)


@dataclass(frozen=True, eq=False)
class Network:
    graph: Sparse
    holdings: list[Samples]
    terms: Terms
    schedule: Schedule

    @property
    def width(self) -> int:
        """The length of a shared model."""
        anchors = self.terms.anchors
        return 1 + (self.holdings[0].points.shape[1] if anchors is None else len(anchors))


def run_rounds(
    network: Network, team: Team, solver: Solver, settings: Settings
) -> Iterator[Candidate]:
    """A candidate has this rank's classifiers in `x`, and their multipliers μ in `y`."""
    post, schedule, c = _Post(network, team), network.schedule, network.terms.penalty
    degrees = post.links.sum(axis=1)[:, None]
    agents = [
        Agent(
            network.holdings[i].points.toarray(), network.holdings[i].signs, degree, network.terms
        )
        for i, degree in zip(post.own, degrees[:, 0], strict=True)
    ]
    v, around, multipliers = np.zeros((3, len(agents), network.width))
    for round_ in count():
        pulls, before = 2 * multipliers - c * (degrees * v + around), degrees * v + around
        for k, agent in enumerate(agents):
            agent.hold(schedule.held(agent.mu.size, round_))
            v[k] = agent.respond(pulls[k], solver, settings)
        around = post.sum_of_neighbours(v)
        multipliers += c / 2 * (degrees * v - around)

        note = f"stopped after rounds={round_ + 1}" if round_ + 1 == schedule.rounds else None
        all_arrived = round_ >= (schedule.batches - 1) * schedule.batch_rounds
        if schedule.epsilon and all_arrived and (round_ + 1) % _RULE_EVERY == 0:
            parts = (
                multipliers,
                (degrees * v - around) / 2,
                v,
                c * (degrees * v + around - before),
            )
            lam, primal, size, dual = map(math.sqrt, team.total(tuple(np.sum(p**2) for p in parts)))
            if (bound := lam * primal + size * dual) < schedule.epsilon:
                note = f"the stop rule held, with ‖λ‖‖r‖ + ‖v‖‖s‖ = {bound:.2g}"
        yield Candidate(
            np.ravel([agent.classifier(v[k], pulls[k]) for k, agent in enumerate(agents)]),
            np.concatenate([np.empty(0), *(agent.mu for agent in agents)]),
            iterations=round_ + 1,
            evaluations=sum(agent.evaluations for agent in agents),
            note=note,
        )
        if note:
            return


class _Post:
    """Carries each agent's model to its neighbours, and to no one else."""

    def __init__(self, network: Network, team: Team) -> None:
        self._team, graph = team, network.graph
        agents = np.array_split(np.arange(graph.shape[0]), team.size)
        self.own = agents[team.rank]
        self.links = graph[self.own]
        self._known = np.zeros((graph.shape[0], network.width))
        self._send: dict[int, Array] = {}
        self._receive: dict[int, Array] = {}
        for rank, theirs in enumerate(agents):
            if rank != team.rank and (between := self.links[:, theirs]).nnz:
                self._send[rank] = self.own[between.sum(axis=1) > 0]
                self._receive[rank] = theirs[between.sum(axis=0) > 0]

    def sum_of_neighbours(self, v: Vector) -> Vector:
        known = self._known
        known[self.own] = v
        incoming = {rank: known[agents] for rank, agents in self._receive.items()}
        self._team.exchange({rank: known[agents] for rank, agents in self._send.items()}, incoming)
        for rank, agents in self._receive.items():
            known[agents] = incoming[rank]
        return self.links @ known
