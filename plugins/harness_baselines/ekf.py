"""The extended Kalman filter."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from harness import Candidate, Model, Settings, Unsupported, option


@dataclass(frozen=True)
class EKF:
    """The extended Kalman filter, for observers.

    It predicts the state by the plant's equations, and corrects it by `x⁺ = x + K·(y − h(x))`, with
    the gain K from the linearised plant. It is the standard peer for any state observer.

    Jazwinski, "Stochastic Processes and Filtering Theory" (1970).
    """

    name: ClassVar[str] = "ekf"
    baseline: ClassVar[bool] = True
    approximate: ClassVar[bool] = True
    filters: ClassVar[bool] = True
    process: float = option(1e-8, "the variance of the process noise", at_least=0)
    measurement: float = option(1e-4, "the variance of the measurement noise", above=0)
    start: float = option(0.5, "the first estimate is (start, −start, start, ...)")

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        if (plant := model.dynamics) is None:
            raise Unsupported("it needs a plant and its samples")
        identity = np.eye(model.size)
        state, covariance, estimates = self.start * (-1.0) ** np.arange(model.size), identity, []
        for sample, measured in enumerate(plant.measurements[: max(plant.wanted) + 1]):
            if sample:
                state, transition = plant.step(state, sample - 1)
                covariance = transition @ covariance @ transition.T + self.process * identity
            predicted, slopes = plant.output(state, sample)
            variance = slopes @ covariance @ slopes.T + self.measurement * np.eye(predicted.size)
            gain = np.linalg.solve(variance, slopes @ covariance).T
            state, kept = state + gain @ (measured - predicted), identity - gain @ slopes
            # Joseph's form, which keeps the covariance positive.
            covariance = kept @ covariance @ kept.T + self.measurement * gain @ gain.T
            estimates.append(state)
        note = "a filter minimises something else, so compare its state error"
        yield Candidate(
            np.array(estimates)[plant.wanted].ravel(),
            None,
            len(estimates),
            len(estimates),
            note=note,
        )
