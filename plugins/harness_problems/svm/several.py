"""More than two classes, one against one (Dadauto §4.1.1)."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from harness import Candidate, InputError, Instance, Model, Solution, Team, Unsupported, Verdict
from harness_problems.svm.dataset import Classification, Dataset, Samples, machine_of, partition_of
from harness_problems.svm.machines import voted


class OneAgainstOne(Classification):
    def __init__(self, data: Dataset, pose: Callable[[Dataset], Instance]) -> None:
        self._data, classes, (points, numbers) = data, data.untrained.classes, data.train
        self._titles, parts = [], []
        for i, j in combinations(range(len(classes)), 2):
            rows = np.flatnonzero((numbers == i) | (numbers == j))
            pair = Samples(points[rows], np.where(numbers[rows] == j, 1.0, -1.0))
            self._titles.append(f"{classes[i]} against {classes[j]}")
            try:
                weights = None if data.weights is None else data.weights[rows]
                parts.append(
                    pose(replace(data, train=pair, test=None, folds=None, weights=weights))
                )
            except InputError as error:
                raise InputError(f"{self._titles[-1]}: {error}") from error
        self.parts, self.model = parts, parts[0].model

    def certify(self, candidate: Candidate) -> Verdict:
        raise Unsupported("each pair of classes is a problem of its own; choose one with classes=")

    def share(self, team: Team) -> Model:
        return self.parts[0].share(team)

    def joined(self, solutions: Sequence[Solution]) -> tuple[Solution, dict[str, Any]]:
        data, machines = self._data, [*map(machine_of, solutions)]
        metrics: dict[str, Any] = {"classes": len(data.untrained.classes)}
        for name, samples in (("train_error", data.train), ("test_error", data.test)):
            if samples:
                winners = voted([rule(samples.points) for rule in machines], metrics["classes"])[0]
                metrics[name] = partition_of(winners != samples.signs, data.team)
        names = [
            f"{title}: {name}"
            for title, part in zip(self._titles, solutions, strict=True)
            for name in part.names or (f"x{k}" for k in range(part.values.size))
        ]
        values = np.concatenate([part.values.ravel() for part in solutions])
        return Solution(values, names, **data.extras(*machines)), metrics
