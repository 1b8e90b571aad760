"""k-winners-take-all (Ferreira, chapter 4)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from harness import (
    Array,
    Box,
    Candidate,
    Example,
    Gains,
    InputError,
    Instance,
    KnownAnswer,
    Model,
    Problem,
    Quadratic,
    Random,
    Rows,
    Solution,
    SparseMatrix,
    Team,
    Vector,
    Verdict,
    as_vector,
    norm,
    option,
    partition_entries,
    read_column,
    warn,
)

_THESIS = {
    "thesis-1": ((1.23, 1.32, 1.25, 1.47), 2),
    "thesis-2": ((0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0, 4.5, 3.3), 3),
}
_ABOVE_BOUND = 1.1  # the thesis's bounds on the gains are strict
# An offset of over this many times the numbers' range is taken out.
_OFFSET = 100.0


@dataclass(frozen=True)
class KWTA(Problem):
    """The k largest of a column of numbers, as a linear program."""

    name: ClassVar[str] = "kwta"
    known_answers: ClassVar[tuple[KnownAnswer, ...]] = (KnownAnswer("thesis-1", 2.79),)
    reads: ClassVar[tuple[str, ...]] = ("column",)
    k: int | None = option(
        None, "the number of winners; by default 1, or the example's own", at_least=1
    )
    n: int | None = option(None, "run only the generated example, with n numbers", at_least=1)
    sheet: str | None = option(None, "which sheet of a workbook: its name, or its number from 0")

    def examples(self) -> Mapping[str, Example]:
        size = self.n or max(100, 2 * (self.k or 0))

        def example(values: object, k: int) -> Example:
            return lambda _: Selection(np.array(values), self.k or k)

        fitting = {name: e for name, e in _THESIS.items() if (self.k or 0) <= len(e[0])}
        thesis = {} if self.n else {name: example(*entry) for name, entry in fitting.items()}
        k = self.k or max(size // 10, 1)
        return thesis | {"random": lambda rng: Selection(rng.random(size), k)}

    def read(self, path: Path, rng: Random) -> Instance:
        return Selection(read_column(path, self.sheet), self.k or 1, path)

    def from_arrays(self, data: object, rng: Random) -> Instance:
        return Selection(as_vector("the input", data), self.k or 1)


def gain_bounds(values: Vector) -> Gains:
    """The gains above which the thesis's penalties are exact."""
    size = norm(values)
    return Gains(rows=size / math.sqrt(values.size) + 2 * size, bounds=size)


class Selection(Instance):
    def __init__(self, values: Vector, k: int, path: Path | None = None) -> None:
        size = values.size
        if k > size:
            raise InputError(f"k = {k} is more than the n = {size} numbers", path)
        self._values, self._k = values, k
        ordered = np.sort(values)
        self._threshold = ordered[-k]
        self._stakes = values - self._threshold
        distances = np.abs(self._stakes[self._stakes != 0])
        sizes = [np.quantile(distances, 0.25, method="lower")] if distances.size else [1.0]
        self._usual = min(*sizes, np.abs(ordered[-k:]).mean() or math.inf)
        self._unique = bool(k == size or ordered[-k - 1] < ordered[-k])
        if not self._unique:
            warn(f"the {k} winners are not unique: {self._threshold:g} is tied")
        # With a fixed sum, an offset that all the numbers have in common changes no choice. A huge
        # one, as of timestamps, would only drown their differences.
        self._offset = ordered[0] if np.abs(values).min() > _OFFSET * np.ptp(values) > 0 else 0.0
        values = values - self._offset
        self.model = Model(
            Quadratic(-values, constant=-k * self._offset),
            Rows.of(SparseMatrix(np.ones((1, size))), k, k),
            Box.of(size, 0.0, 1.0),
            gains=Gains(*(_ABOVE_BOUND * bound or 1.0 for bound in gain_bounds(values))),
        )

    def certify(self, candidate: Candidate) -> Verdict:
        """Compare with the sorted numbers, by their distances from the k-th, so that no offset,
        unit or outlier hides an error.
        """
        x, stakes = np.clip(candidate.x, 0.0, 1.0), self._stakes
        loss = stakes.dot((stakes > 0) - x)
        winners = stakes[self._winners(candidate)]
        wrong = max(np.sum(winners < 0), np.sum(stakes > 0) - np.sum(winners > 0))
        errors = {
            "constraint violation": abs(x.sum() - self._k) / self._k,
            "loss against the best choice": loss / (self._k * self._usual),
            "number of wrong winners": float(wrong),
        }
        scale = np.abs(self._values).dot(x) + self._k * self._usual
        return Verdict(self._values.dot(x), errors, scale)

    def solution(self, candidate: Candidate) -> Solution:
        y = None if candidate.y is None else candidate.y + self._offset
        return Solution(np.clip(candidate.x, 0.0, 1.0), multipliers=y)

    def variables(self, candidate: Candidate) -> Vector:
        return candidate.x

    def objective_at(self, candidate: Candidate) -> float:
        return self._values.dot(candidate.x)

    def metrics(self, candidate: Candidate) -> dict[str, Any]:
        winners = np.sort(self._winners(candidate))
        total = self._values[winners].sum()
        return {"winners": winners.tolist(), "winners_sum": total, "unique": self._unique}

    def share(self, team: Team) -> Model:
        return partition_entries(self.model, team)

    def _winners(self, candidate: Candidate) -> Array:
        return np.argpartition(candidate.x, -self._k)[-self._k :]
