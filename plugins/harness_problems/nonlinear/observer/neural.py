"""Observers that are networks. The variables are the weights."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from harness import (
    Array,
    Box,
    Candidate,
    InputError,
    Instance,
    Model,
    Picture,
    Random,
    Rows,
    Settings,
    Solver,
    Verdict,
    max_relative_error,
)
from harness_problems.nonlinear.observer.drawing import state_errors, states_picture
from harness_problems.nonlinear.observer.network import OutputLoss, Perceptron, StateLoss
from harness_problems.nonlinear.observer.plant import Plant
from harness_problems.nonlinear.observer.samples import Samples


class _Fit(Instance):
    _network: Perceptron

    def _pose(self, loss: StateLoss | OutputLoss, rng: Random) -> None:
        self._loss, size = loss, self._network.size
        self.model = Model(loss, Rows.none(size), Box.of(size), rng.uniform(-0.5, 0.5, size))

    def certify(self, candidate: Candidate) -> Verdict:
        """No loss is below 0, so the loss itself bounds the gap; failing that, the answer must be
        stationary.

        Both are relative to the size of the targets, and the gradient is taken with each weight's
        column of the Jacobian scaled to length 1.
        """
        residuals, jacobian = self._loss.residuals(candidate.x)
        loss, size = float(residuals.dot(residuals)), self._loss.mean_square or 1.0
        slope = max_relative_error(
            residuals @ jacobian, np.linalg.norm(jacobian, axis=0) * size**0.5
        )
        return min(
            Verdict(loss, {"loss": loss / size}),
            Verdict(loss, {"gradient": slope}),
            key=lambda v: v.error,
        )


class Square(_Fit):
    """Berci's first training problem (§4.6): y = x², at 100 points of [0, 1]."""

    def __init__(self, hidden: int, rng: Random) -> None:
        self._network, points = Perceptron(1, hidden, 1), np.linspace(0, 1, 100)[:, None]
        self._pose(StateLoss(self._network, points, points**2), rng)


class Training(NamedTuple):
    effort: int
    is_repeated: bool
    is_parallel: bool


class _Network(_Fit):
    """Its figures and its picture come from `samples`."""

    def __init__(self, plant: Plant, samples: Samples, hidden: int) -> None:
        self._plant, self._samples = plant, samples
        self._features = _features(plant, samples)
        self._network = Perceptron(self._features.shape[1], hidden, len(plant.state_names))
        self._everywhere = list(range(samples.times.size))

    def metrics(self, candidate: Candidate) -> dict[str, Any]:
        estimates = self._network.respond(candidate.x, self._features)
        return state_errors(self._samples, self._everywhere, estimates) | {"optimality": "local"}

    def picture(self, candidate: Candidate, path: Sequence[Candidate]) -> Picture:
        estimates = self._network.respond(candidate.x, self._features)
        return states_picture(self._plant.state_names, self._samples, self._everywhere, estimates)


class Trained(_Network):
    """Berci's neural observer (OBN).

    It is fitted offline to true states, and judged on a run that it has not seen.
    """

    def __init__(
        self, plant: Plant, training: list[Samples], validation: Samples, hidden: int, rng: Random
    ) -> None:
        super().__init__(plant, validation, hidden)
        states = [samples.states for samples in training if samples.states is not None]
        if not states:
            raise InputError(
                "form=neural needs the true states among the samples; try form=adaptive"
            )
        features = np.vstack([_features(plant, samples) for samples in training])
        self._pose(StateLoss(self._network, features, np.vstack(states)), rng)


class Adaptive(_Network):
    """Berci's adaptive neural observer (OAN).

    It trains a little after each sample, and on all of them once the run is over.
    """

    def __init__(
        self, plant: Plant, samples: Samples, hidden: int, training: Training, rng: Random
    ) -> None:
        super().__init__(plant, samples, hidden)
        self._training, self._measured = training, samples.extended(plant)
        self._pose(self._loss_up_to(samples.times.size), rng)

    def candidates(self, solver: Solver, model: Model, settings: Settings) -> Iterator[Candidate]:
        weights, (effort, is_repeated, is_parallel) = model.starting_point(), self._training
        count, rng = len(self._features), np.random.default_rng(settings.seed)
        online = np.empty((count, self._network.outputs))
        for turn, seed in enumerate(rng.integers(2**32, size=count * (1 + is_repeated))):
            k, before = turn % count, weights
            # A second run remembers the samples of the first.
            so_far = replace(model, objective=self._loss_up_to(turn + 1), start=weights)
            for found in islice(solver.solve(so_far, replace(settings, seed=int(seed))), effort):
                weights = found.x
                if found.from_scratch:
                    break
            online[k] = self._network.respond(before if is_parallel else weights, self._features[k])
            yield Candidate(weights, estimate=math.inf)
        metrics = self._online_errors(online)
        for found in solver.solve(replace(model, start=weights), settings):
            yield replace(found, metrics=metrics, from_scratch=False)

    def _loss_up_to(self, count: int) -> OutputLoss:
        assert self._plant.extended
        return OutputLoss(
            self._network,
            self._plant.extended,
            self._measured[:count],
            self._samples.inputs[:count],
        )

    def _online_errors(self, online: Array) -> dict[str, float]:
        if self._samples.states is None:
            return {}
        squares = np.sum((online - self._samples.states) ** 2, axis=1)
        return {
            "online_mse_first_tenth": squares[: squares.size // 10 + 1].mean(),
            "online_mse_last_half": squares[squares.size // 2 :].mean(),
        }


def _features(plant: Plant, samples: Samples) -> Array:
    return np.hstack([samples.extended(plant), samples.inputs])
