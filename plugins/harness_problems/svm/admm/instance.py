"""Judging a network of agents. Unlike them, the certificate sees everything."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from harness import (
    Candidate,
    KernelMatrix,
    Model,
    Picture,
    Plot,
    Series,
    Settings,
    Solution,
    Solver,
    Spread,
    Team,
    Vector,
    Verdict,
    norm,
)
from harness_problems.svm.admm.central import central_model, train_alone
from harness_problems.svm.admm.rounds import Network, run_rounds
from harness_problems.svm.dataset import Classification, Dataset, Decision, Samples
from harness_problems.svm.drawing import boundary_picture
from harness_problems.svm.machines import Machine, hyperplane
from harness_problems.svm.weights import coefficients

_MOST_DRAWN = 8  # agents that a legend can tell apart


class Consensus(Classification):
    def __init__(self, data: Dataset, network: Network, weight: float) -> None:
        self._network, self._weight, self._count = network, weight, len(network.holdings)
        self._everything = _pooled(network.holdings)
        sizes = [samples.signs.size for samples in network.holdings]
        self._owner = np.repeat(np.arange(self._count), sizes)
        # Online agents end with only some of their samples, and those are the problem.
        self._kept = np.concatenate(
            [np.arange(size) >= network.schedule.held(size).start for size in sizes]
        )
        self._data = replace(data, train=self._samples(self._kept))
        self._judged_on = data.test or self._data.train
        self.model = central_model(self._data.train, weight)

    @abstractmethod
    def _decision(self, candidate: Candidate, agent: int | None = None) -> Decision:
        """The decision values of one agent, or of the mean model."""

    @abstractmethod
    def _shared(self, candidate: Candidate) -> Vector:
        """A row of decision values for each agent, on which they must agree. The margin is 1."""

    def candidates(self, solver: Solver, model: Model, settings: Settings) -> Iterator[Candidate]:
        return run_rounds(self._network, model.spread.rows, solver, settings)

    def share(self, team: Team) -> Model:
        return replace(self.model, spread=Spread(team, team))

    def assemble(self, part: Candidate, team: Team) -> Candidate:
        assert part.y is not None
        evaluations = sum(team.everyone(part.evaluations or 0))
        return replace(part, x=team.join(part.x), y=team.join(part.y), evaluations=evaluations)

    def metrics(self, candidate: Candidate) -> dict[str, Any]:
        errors = [self._error(self._decision(candidate, agent)) for agent in range(self._count)]
        own = {"agent_errors": errors, "disagreement": self._disagreement(candidate)}
        return (
            self._data.errors(self._decision(candidate))
            | own
            | self._references
            | {"bias": self._models(candidate)[:, -1].mean()}
        )

    def picture(self, candidate: Candidate, path: Sequence[Candidate]) -> Picture:
        rounds = [found.iterations or 0 for found in path]
        series = [
            Series.of(
                f"agent {agent}",
                rounds,
                [self._error(self._decision(found, agent)) for found in path],
            )
            for agent in range(min(self._count, _MOST_DRAWN))
        ]
        for name, error in self._references.items():
            series.append(
                Series.of(name.removesuffix("_error"), rounds, [error] * len(path), "dashed")
            )
        by_round = (
            [Plot("The agents' error by round", "round", "error rate", series)] if path else []
        )
        return [*by_round, *boundary_picture(self._data, self._decision(candidate, 0))]

    @cached_property
    def _references(self) -> dict[str, float]:
        """The errors of two references: the model from all samples, and the first agent without its
        neighbours.
        """
        sets = {"central_error": self._kept, "alone_error": self._kept & (self._owner == 0)}
        function = self._network.terms.function
        return {
            name: self._error(train_alone(self._samples(rows), self._weight, function))
            for name, rows in sets.items()
        }

    def _samples(self, rows: Any) -> Samples:
        return Samples(self._everything.points[np.flatnonzero(rows)], self._everything.signs[rows])

    def _models(self, candidate: Candidate) -> Vector:
        return candidate.x.reshape(self._count, -1)

    def _multipliers(self, candidate: Candidate) -> Vector:
        assert candidate.y is not None
        return np.clip(candidate.y, 0.0, self._network.terms.box) * self._kept

    def _error(self, decide: Decision) -> float:
        return self._judged_on.error(decide(self._judged_on.points))

    def _disagreement(self, candidate: Candidate) -> float:
        shared = self._shared(candidate)
        mean = shared.mean(axis=0)
        return float(np.linalg.norm(shared - mean, axis=1).max()) / (1 + norm(mean))

    def _hinge(self, decide: Decision) -> float:
        points, signs = self._data.train
        return self._weight * float(np.maximum(1 - signs * decide(points), 0.0).sum())


class LinearConsensus(Consensus):
    def certify(self, candidate: Candidate) -> Verdict:
        w, signs = self._models(candidate).mean(axis=0)[:-1], self._data.train.signs
        primal = 0.5 * w.dot(w) + self._hinge(self._decision(candidate))
        # The central multipliers are μ/N. Scaling the heavier class down makes them feasible.
        alpha = self._multipliers(candidate)[self._kept] / self._count
        sums = np.array([alpha[signs < 0].sum(), alpha[signs > 0].sum()])
        alpha *= (sums.min() / np.maximum(sums, 1e-300))[(signs > 0).astype(int)]
        dual = alpha.sum() - 0.5 * norm((alpha * signs) @ self._data.train.points) ** 2
        errors = {
            "disagreement": self._disagreement(candidate),
            "duality gap": abs(primal - dual) / primal,
        }
        return Verdict(primal, errors)

    def solution(self, candidate: Candidate) -> Solution:
        return coefficients(self._data, self._models(candidate).mean(axis=0))

    def _shared(self, candidate: Candidate) -> Vector:
        """Linear agents are compared by their decision values on the samples, since the weights
        have the features' units.
        """
        points = self._data.train.points
        models = self._models(candidate)
        return ((points @ models[:, :-1].T) + models[:, -1]).T / points.shape[0] ** 0.5

    def _decision(self, candidate: Candidate, agent: int | None = None) -> Decision:
        models = self._models(candidate)
        return hyperplane(models.mean(axis=0) if agent is None else models[agent])


class KernelConsensus(Consensus):
    """An agent's classifier is `K(z, X)·α + K(z, anchors)·β + bias`."""

    def certify(self, candidate: Candidate) -> Verdict:
        mu, (points, signs) = self._multipliers(candidate), self._everything
        margins = np.empty(mu.size)
        for agent in range(self._count):
            own = np.flatnonzero(self._owner == agent)
            margins[own] = signs[own] * self._decision(candidate, agent)(points[own])
        box = self._network.terms.box
        unit = min(box, 1.0)  # a multiplier of 1 moves its own margin by 1, if the box allows one
        slack = (mu - np.clip(mu - unit * (margins - 1), 0.0, box))[self._kept] / unit
        # At a solution the agents' terms for the anchors cancel, as do those for the bias.
        anchors = self._network.terms.anchors
        among = self._network.terms.function.between(anchors, anchors)
        betas = self._models(candidate)[:, :-1]
        pulls = np.column_stack([betas @ among, np.bincount(self._owner, signs * mu)])
        weights = self._weights(candidate, None)
        errors = {
            "disagreement": self._disagreement(candidate),
            "dual residual": norm(pulls.sum(axis=0)) / (unit + norm(pulls.ravel())),
            "local optimality residual": norm(slack) / slack.size**0.5,
        }
        length = weights.dot(self._matrix.apply(weights))
        return Verdict(0.5 * length + self._hinge(self._decision(candidate)), errors)

    def solution(self, candidate: Candidate) -> Solution:
        """A row for each agent: β, then the bias. The multipliers are μ, agent by agent."""
        extras = self._data.extras(self._decision(candidate))
        return Solution(self._models(candidate), multipliers=candidate.y, **extras)

    @cached_property
    def _matrix(self) -> KernelMatrix:
        points = sparse.vstack([self._everything.points, self._network.terms.anchors], "csr")
        return KernelMatrix(points, np.ones(points.shape[0]), self._network.terms.function)

    def _weights(self, candidate: Candidate, agent: int | None) -> Vector:
        alpha = self._everything.signs * self._multipliers(candidate)
        betas = self._models(candidate)[:, :-1]
        if agent is None:
            return np.concatenate([alpha / self._count, betas.mean(axis=0)])
        return np.concatenate([alpha * (self._owner == agent), betas[agent]])

    def _decision(self, candidate: Candidate, agent: int | None = None) -> Machine:
        weights, biases = self._weights(candidate, agent), self._models(candidate)[:, -1]
        bias = biases.mean() if agent is None else biases[agent]
        return Machine.of_kernel(self._matrix, weights, bias)

    def _shared(self, candidate: Candidate) -> Vector:
        anchors = sparse.csr_array(self._network.terms.anchors)
        biases = self._models(candidate)[:, -1]
        values = [
            self._matrix.expansion(anchors, self._weights(candidate, i)) for i in range(self._count)
        ]
        return np.column_stack([values, biases])


def _pooled(holdings: list[Samples]) -> Samples:
    points = sparse.vstack([samples.points for samples in holdings], "csr")
    return Samples(points, np.concatenate([samples.signs for samples in holdings]))
