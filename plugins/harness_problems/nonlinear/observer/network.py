"""A perceptron with one tanh layer, and its two losses."""

from dataclasses import dataclass

import numpy as np

from harness import Array, SumOfSquares, Vector
from harness_problems.nonlinear.observer.plant import Field


@dataclass(frozen=True)
class Perceptron:
    inputs: int
    hidden: int
    outputs: int

    @property
    def size(self) -> int:
        return self.hidden * (self.inputs + 1) + self.outputs * (self.hidden + 1)

    def respond(self, weights: Array, features: Array) -> Array:
        """The network's outputs, of shape (samples, outputs); for a population of weights, that for
        each.
        """
        first, second = self._layers(weights)
        return _with_ones(np.tanh(_with_ones(features) @ first)) @ second

    def jacobian(self, weights: Vector, features: Array) -> Array:
        """The outputs' derivatives, of shape (samples, outputs, weights)."""
        first, second = self._layers(weights)
        hidden = np.tanh(_with_ones(features) @ first)
        by_first = np.einsum(
            "si,sh,ho->soih", _with_ones(features), 1 - hidden**2, second[:-1], optimize=False
        )
        by_second = np.einsum("sh,op->sohp", _with_ones(hidden), np.eye(self.outputs))
        return np.concatenate(
            [part.reshape(len(features), self.outputs, -1) for part in (by_first, by_second)],
            axis=2,
        )

    def _layers(self, weights: Array) -> tuple[Array, Array]:
        first, second = np.split(weights, [self.hidden * (self.inputs + 1)], axis=-1)
        lead = weights.shape[:-1]
        return first.reshape(*lead, -1, self.hidden), second.reshape(*lead, -1, self.outputs)


class StateLoss(SumOfSquares):
    """The mean squared error against true states (5.30)."""

    is_network_loss = True

    def __init__(self, network: Perceptron, features: Array, states: Array) -> None:
        self._network, self._features, self._states = network, features, states
        self.mean_square = _mean_square(states)

    def residuals(self, x: Vector) -> tuple[Vector, Array]:
        root = len(self._states) ** 0.5
        misfit = self._network.respond(x, self._features) - self._states
        return misfit.ravel() / root, self._network.jacobian(x, self._features).reshape(
            -1, x.size
        ) / root

    def values(self, points: Array) -> Vector:
        misfit = self._network.respond(points, self._features) - self._states
        return np.sum(misfit**2, axis=(1, 2)) / len(self._states)


class OutputLoss(SumOfSquares):
    """The mean squared error of the outputs that an estimate implies (5.39): no true states."""

    is_network_loss = True

    def __init__(
        self, network: Perceptron, extended: Field, measured: Array, inputs: Array
    ) -> None:
        self._network = network
        self._field = extended
        self._measured = measured
        self._inputs = inputs
        self._features = np.hstack([measured, inputs])
        self.mean_square = _mean_square(measured)

    def residuals(self, x: Vector) -> tuple[Vector, Array]:
        states, root = self._network.respond(x, self._features).T, len(self._measured) ** 0.5
        misfit = self._field.value(states, self._inputs.T).T - self._measured
        slopes = self._field.jacobian(states, self._inputs.T).transpose(2, 0, 1)
        return misfit.ravel() / root, (slopes @ self._network.jacobian(x, self._features)).reshape(
            -1, x.size
        ) / root

    def values(self, points: Array) -> Vector:
        states = self._network.respond(points, self._features).transpose(2, 0, 1)
        misfit = self._field.value(states, self._inputs.T) - self._measured.T[:, None]
        return np.sum(misfit**2, axis=(0, 2)) / len(self._measured)


def _mean_square(targets: Array) -> float:
    """The loss of a network that answers 0 or, if far less, of one that answers their mean."""
    about_zero, about_mean = np.mean(targets**2, axis=0).sum(), targets.var(axis=0).sum()
    return float(min(about_zero, 100 * about_mean or about_zero))


def _with_ones(values: Array) -> Array:
    return np.concatenate([values, np.ones((*values.shape[:-1], 1))], axis=-1)
