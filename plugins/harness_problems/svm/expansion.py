"""What the kernel SVMs have in common: a classifier `Σ αᵢyᵢK(z, zᵢ) + bias`."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from harness import Candidate, KernelMatrix, Model, Picture, Solution, Team, Vector
from harness_problems.svm.dataset import Classification, Dataset
from harness_problems.svm.drawing import boundary_picture
from harness_problems.svm.machines import Machine


class KernelInstance(Classification):
    def __init__(self, data: Dataset, matrix: KernelMatrix, stretch: float = 1.0) -> None:
        """The matrix holds the samples multiplied by `stretch`."""
        self._data, self._matrix, self._signs, self._stretch = data, matrix, matrix.signs, stretch
        self._multiplied: tuple[Vector, Vector] | None = None
        self.model = self._model_with(matrix)

    @abstractmethod
    def _model_with(self, matrix: KernelMatrix) -> Model: ...

    @abstractmethod
    def _bias(self, x: Vector) -> float: ...

    def share(self, team: Team) -> Model:
        """Every rank has all of α, and its own part of Q."""
        return self._model_with(replace(self._matrix, team=team))

    def metrics(self, candidate: Candidate) -> dict[str, Any]:
        alpha, bias = self._alpha(candidate.x), self._bias(candidate.x)
        on_train = self._signs * (self._product(alpha) - self._matrix.ridge * alpha) + bias
        support = int(np.sum(np.abs(alpha) > 1e-8 * np.abs(alpha).max()))
        errors = self._data.errors(self._decision(candidate.x), on_train)
        return errors | {"support_vectors": support, "bias": bias}

    def solution(self, candidate: Candidate) -> Solution:
        names, machine = [f"alpha{i}" for i in range(self._signs.size)], self._decision(candidate.x)
        return Solution(self._alpha(candidate.x), names, **self._data.extras(machine))

    def variables(self, candidate: Candidate) -> Vector:
        return self._alpha(candidate.x)

    def picture(self, candidate: Candidate, path: Sequence[Candidate]) -> Picture:
        return boundary_picture(self._data, self._decision(candidate.x))

    def _alpha(self, x: Vector) -> Vector:
        return x[: self._signs.size]

    def _decision(self, x: Vector) -> Machine:
        machine = Machine.of_kernel(self._matrix, self._alpha(x), self._bias(x))
        assert machine.centres is not None
        return replace(machine, centres=self._stretch * machine.centres, margin=self._margin(x))

    def _margin(self, x: Vector) -> float:
        return 1.0

    def _product(self, alpha: Vector) -> Vector:
        """The product Qα. It is costly and the metrics need it again, so the last one is kept."""
        if self._multiplied is None or not np.array_equal(self._multiplied[0], alpha):
            self._multiplied = alpha.copy(), self._matrix.apply(alpha)
        return self._multiplied[1]
