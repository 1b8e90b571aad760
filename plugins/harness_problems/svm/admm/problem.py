"""The `admm-svm` problem: its options, and how the samples are divided among the agents."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Literal

import numpy as np

from harness import Array, Example, InputError, Instance, Kernel, Random, option, require_memory
from harness_problems.svm import records
from harness_problems.svm.admm.agent import Terms
from harness_problems.svm.admm.graphs import build_graph
from harness_problems.svm.admm.instance import KernelConsensus, LinearConsensus
from harness_problems.svm.admm.rounds import Network, Schedule
from harness_problems.svm.base import SVMProblem
from harness_problems.svm.dataset import Dataset, Samples

_BOARD = 4  # squares to a side, as in Dadauto §3.3.2


@dataclass(frozen=True)
class ADMMSVM(SVMProblem):
    """An SVM trained by agents on a graph, who exchange models and never samples."""

    name: ClassVar[str] = "admm-svm"
    C: float = option(1.0, "the hinge's weight in the central problem", above=0)
    agents: int | None = option(
        None, "how many agents; by default 6, 8 on the chessboard, or an edge list's", at_least=1
    )
    graph: Literal["ring", "complete", "random"] | Path = option(
        "ring", "the agents' network, by name or as a file of edges"
    )
    penalty: float = option(10.0, "ADMM's penalty c", above=0)
    kernel: Literal["linear", "rbf"] = option(
        "linear", "with rbf, agents agree only at the anchors"
    )
    gamma: float | None = option(
        None, "γ; 1/features by default", above=0, only_with={"kernel": "rbf"}
    )
    anchors: int = option(
        150,
        "how many points the agents agree at, drawn from the data's bounding box",
        at_least=1,
        only_with={"kernel": "rbf"},
    )
    deal: Literal["shuffled", "ordered"] = option(
        "shuffled", "how samples go to agents; ordered gives each a block of consecutive rows"
    )
    batches: int = option(1, "online: an agent's samples arrive in this many batches", at_least=1)
    batch_rounds: int = option(10, "online: the rounds between two batches", at_least=1)
    window: int | None = option(None, "online: keep only this many batches", at_least=1)
    rounds: int | None = option(None, "stop after this many rounds", at_least=1)
    epsilon: float | None = option(None, "stop once ‖λ‖‖r‖ + ‖v‖‖s‖ is below this", above=0)

    def examples(self) -> Mapping[str, Example]:
        return super().examples() if self.kernel == "linear" else {"chessboard": self._chessboard}

    def pose(self, data: Dataset, rng: Random) -> Instance:
        size = data.train.signs.size
        order = rng.permutation(size) if self.deal == "shuffled" else np.arange(size)
        return self._among_agents(data, order, 6, rng)

    def _chessboard(self, rng: Random) -> Instance:
        """Dadauto §3.3.2: each of eight agents sees only two neighbouring squares."""
        size = self.n or 2560
        squares = np.arange(size) * _BOARD**2 // size
        corners = np.column_stack(np.divmod(squares, _BOARD))
        train, test = (
            records.from_arrays(corners + rng.random((size, 2)), corners.sum(axis=1) % 2)
            for _ in range(2)
        )

        def in_order(data: Dataset, rng: Random) -> Instance:
            return self._among_agents(data, np.arange(data.train.signs.size), 8, rng)

        return self._posed([train, test], rng, pose=in_order)

    def _among_agents(self, data: Dataset, order: Array, usual: int, rng: Random) -> Instance:
        if data.weights is not None:
            raise InputError("the agents take no sample weights; repeat rows in their place")
        points, signs = data.train
        if (self.agents or 0) > signs.size:
            raise InputError(
                f"{self.agents} agents are more than the {signs.size} rows; lower agents="
            )
        graph = build_graph(self.graph, self.agents, min(usual, signs.size), rng)
        count, features = graph.shape[0], points.shape[1]
        if count > signs.size:
            raise InputError(f"the graph's {count} agents are more than the {signs.size} rows")
        per_row = features + (
            0 if self.kernel == "linear" else signs.size / count + 2 * self.anchors
        )
        needed = (
            16.0 * signs.size * per_row
            + 8.0 * count * (features if self.kernel == "linear" else self.anchors) ** 2
        )
        require_memory(needed, "the agents' dense matrices", "use more agents, or fewer features")
        anchors = None
        if self.kernel == "rbf":
            dense = points.toarray()
            anchors = rng.uniform(dense.min(axis=0), dense.max(axis=0), (self.anchors, features))
        network = Network(
            graph,
            [Samples(points[rows], signs[rows]) for rows in np.array_split(order, count)],
            Terms(
                count * self.C,
                self.penalty,
                Kernel(self.kernel, self.gamma or 1 / data.features),
                anchors,
            ),
            Schedule(self.batches, self.batch_rounds, self.window, self.rounds, self.epsilon),
        )
        return (LinearConsensus if anchors is None else KernelConsensus)(data, network, self.C)
