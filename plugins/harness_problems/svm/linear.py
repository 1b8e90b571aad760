"""The linear SVM with a squared hinge (Ferreira §5.1)."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from harness import (
    Box,
    Candidate,
    InputFile,
    Instance,
    KnownAnswer,
    Model,
    Picture,
    Quadratic,
    Random,
    Rows,
    Solution,
    Sparse,
    SparseMatrix,
    Team,
    Vector,
    Verdict,
    is_missing,
    option,
    partition_rows,
    read_table,
)
from harness_problems.svm.base import SVMProblem
from harness_problems.svm.dataset import Classification, Dataset, Samples
from harness_problems.svm.drawing import boundary_picture
from harness_problems.svm.labels import tidy_all
from harness_problems.svm.machines import hyperplane
from harness_problems.svm.weights import coefficients


@dataclass(frozen=True)
class LinearSVM(SVMProblem):
    """A linear classifier with a squared hinge, from a table or a LIBSVM file."""

    name: ClassVar[str] = "linear-svm"
    known_answers: ClassVar[tuple[KnownAnswer, ...]] = (KnownAnswer("clouds"),)
    recommended: ClassVar[tuple[str, ...]] = ("dual-coordinates", "implicit-euler")
    c: float = option(5.0, "the weight of the squared slacks", above=0)

    @classmethod
    def affinity(cls, file: InputFile) -> int:
        """A table is for an SVM if its last column has a few labels, each on several rows."""
        if file.kind != "table":
            return int(file.kind == "libsvm")
        table = read_table(file.path)
        labels = [label for label in tidy_all(table.columns[-1]) if not is_missing(label)]
        count, textual = len(set(labels)), np.isnan(table.numbers(-1)).all()
        return 2 if len(labels) >= (3 if textual else 10) * count and count <= 10 else 0

    def read_share(self, path: Path, rng: Random, team: Team) -> Instance:
        return self._read(path, rng, team)

    def pose(self, data: Dataset, rng: Random) -> Instance:
        return SquaredHinge(data, self.c)


def signed_rows(samples: Samples) -> Sparse:
    """Each row is `y·(z, 1)`."""
    points, count = samples.points, samples.signs.size
    starts = points.indptr + np.arange(count + 1, dtype=points.indptr.dtype)
    values = np.insert(points.data, points.indptr[1:], 1.0)
    np.negative(values, out=values, where=np.repeat(samples.signs < 0, np.diff(starts)))
    columns = np.insert(points.indices, points.indptr[1:], points.shape[1])
    rows = sparse.csr_array((values, columns, starts), shape=(count, points.shape[1] + 1))
    rows.sort_indices()
    return rows


class SquaredHinge(Classification):
    def __init__(self, data: Dataset, c: float) -> None:
        self._c = c if data.weights is None else c * data.weights
        self._data, self._rows = data, signed_rows(data.train)
        size = self._rows.shape[1]
        ridge = Quadratic(np.zeros(size), SparseMatrix(sparse.eye_array(size)))
        margins = Rows.of(SparseMatrix(self._rows), lower=1.0, stiffness=self._c)
        self.model = Model(ridge, margins, Box.of(size), estimate=_gap_from_gradient)

    def certify(self, candidate: Candidate) -> Verdict:
        u = candidate.x
        slacks = np.maximum(1 - self._rows @ u, 0.0)
        multipliers = self._c * slacks
        w = self._data.team.add(multipliers @ self._rows)
        cost, total = self._data.team.total((0.5 * multipliers.dot(slacks), multipliers.sum()))
        primal, dual = 0.5 * u.dot(u) + cost, total - 0.5 * w.dot(w) - cost
        return Verdict(primal, {"duality gap": abs(primal - dual) / primal})

    def metrics(self, candidate: Candidate) -> dict[str, Any]:
        support = int(self._data.team.total((np.sum(self._rows @ candidate.x < 1),))[0])
        errors = self._data.errors(hyperplane(candidate.x))
        return errors | {"support_vectors": support, "bias": candidate.x[-1]}

    def solution(self, candidate: Candidate) -> Solution:
        return coefficients(self._data, candidate.x)

    def picture(self, candidate: Candidate, path: Sequence[Candidate]) -> Picture:
        return [] if self.holds_share else boundary_picture(self._data, hyperplane(candidate.x))

    def share(self, team: Team) -> Model:
        return partition_rows(self.model, team, is_own=self.holds_share)


def _gap_from_gradient(model: Model, u: Vector, energy: float, gradient: Vector) -> float:
    """With the multipliers c·slack, the duality gap is half the squared gradient."""
    return 0.5 * gradient.dot(gradient) / energy
