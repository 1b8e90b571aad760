"""A problem: its options and inputs, then a model and a certificate."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar

import numpy as np

from harness import (
    Array,
    Box,
    Candidate,
    Example,
    Instance,
    Model,
    Problem,
    Quadratic,
    Random,
    Rows,
    SparseMatrix,
    Spread,
    Team,
    Vector,
    Verdict,
    max_relative_error,
    option,
    read_table,
)


@dataclass(frozen=True)
class Ridge(Problem):
    """Ridge regression, from a table whose last column is the target."""

    name: ClassVar[str] = "ridge"
    alpha: float = option(1.0, "the weight of ½‖x‖²", above=0)
    n: int = option(200, "the rows of the generated example", at_least=1)

    def examples(self) -> Mapping[str, Example]:
        return {"random": lambda rng: self._fit(rng.normal(size=(self.n, 11)))}

    def read(self, path: Path, rng: Random) -> Instance:
        return self._fit(read_table(path).matrix())

    def _fit(self, table: Array) -> Instance:
        return RidgeFit(table[:, :-1], table[:, -1], self.alpha)


class RidgeFit(Instance):
    def __init__(self, matrix: Array, target: Vector, alpha: float) -> None:
        self._matrix, self._target, self._alpha = matrix, target, alpha
        size = matrix.shape[1]
        penalty = Quadratic(np.zeros(size), SparseMatrix(alpha * np.eye(size)))
        self.model = Model(penalty, self._squared_rows(slice(None)), Box.of(size))

    def certify(self, candidate: Candidate) -> Verdict:
        """Measure the candidate on the original data, not on the model."""
        x, misfit = candidate.x, self._matrix @ candidate.x - self._target
        gradient = misfit @ self._matrix + self._alpha * x
        objective = 0.5 * (misfit @ misfit + self._alpha * x @ x)
        # Each entry is measured relative to the terms that it is the sum of, so no choice of units
        # can hide an error.
        terms = np.abs(self._target) @ np.abs(self._matrix) + self._alpha * np.abs(x)
        return Verdict(float(objective), {"gradient": max_relative_error(gradient, terms)})

    def share(self, team: Team) -> Model:
        """Optional: with this, each MPI rank takes some of the rows."""
        own = team.share(self._target.size, "rows")
        return replace(self.model, rows=self._squared_rows(own), spread=Spread(rows=team))

    def _squared_rows(self, rows: slice) -> Rows:
        target = self._target[rows]
        return Rows.of(SparseMatrix(self._matrix[rows]), target, target, stiffness=1.0)
