"""The two ways to ask which state explains the samples."""

import numpy as np

from harness import Array, SumOfSquares, Vector
from harness_problems.nonlinear.observer.plant import Field, Plant
from harness_problems.nonlinear.observer.samples import Samples


class StaticFit(SumOfSquares):
    """Berci's cost J (2008, equation 5.44): match the outputs and their derivatives at a time."""

    def __init__(self, extended: Field, measured: Vector, u: Vector) -> None:
        self._field, self.measured, self._u = extended, measured, u

    def residuals(self, x: Vector) -> tuple[Vector, Array]:
        return self._field.value(x, self._u) - self.measured, self._field.jacobian(x, self._u)

    def values(self, points: Array) -> Vector:
        return np.sum((self._field.value(points.T, self._u).T - self.measured) ** 2, axis=1)


class WindowFit(SumOfSquares):
    """Simulate from the state, and match the next outputs. It needs no derivatives of them."""

    def __init__(self, plant: Plant, samples: Samples, first: int, steps: int) -> None:
        self._plant, self._samples, self._window = plant, samples, range(first, first + steps + 1)

    def residuals(self, x: Vector) -> tuple[Vector, Array]:
        plant, samples, sensitivity = self._plant, self._samples, np.eye(x.size)
        residuals, slopes = [], []
        for k in self._window:
            u = samples.inputs[k]
            residuals.append(plant.output.value(x, u) - samples.outputs[k])
            slopes.append(plant.output.jacobian(x, u) @ sensitivity)
            if k < self._window[-1]:
                x, sensitivity = plant.advance_with(
                    x, sensitivity, u, samples.times[k + 1] - samples.times[k]
                )
        return np.concatenate(residuals), np.vstack(slopes)

    def values(self, points: Array) -> Vector:
        plant, samples, x, total = self._plant, self._samples, points.T, np.zeros(len(points))
        for k in self._window:
            total += np.sum(
                (plant.output.value(x, samples.inputs[k]).T - samples.outputs[k]) ** 2, axis=1
            )
            if k < self._window[-1]:
                x = plant.advance(x, samples.inputs[k], samples.times[k + 1] - samples.times[k])
        return total
