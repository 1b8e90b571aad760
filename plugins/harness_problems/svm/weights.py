"""A linear classifier's weights and bias, as a solution."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from harness import Array, Solution, Vector
from harness_problems.svm.dataset import Dataset
from harness_problems.svm.machines import hyperplane


def coefficients(data: Dataset, u: Vector) -> Solution:
    extras = data.extras(hyperplane(u))
    if (used := data.untrained.columns.used) is not None:
        return _MostlyZero(u, np.array(used), data.features, extras)
    return Solution(u, [*(data.names or (f"w{j}" for j in range(u.size - 1))), "bias"], **extras)


class _MostlyZero(Solution):
    """The weights of a very wide model.

    Zeros that are never written to take no memory, so they are never sent or listed either.
    """

    _parts: tuple[Vector, Array, int, dict[str, Any]]

    def __init__(self, u: Vector, used: Array, width: int, extras: dict[str, Any]) -> None:
        values = np.zeros(width + 1)
        values[np.append(used, width)] = u
        super().__init__(values, _Names(width), **extras)
        object.__setattr__(self, "_parts", (u, used, width, extras))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._parts

    def save(self, path: str | Path) -> None:
        u, used, *_ = self._parts
        if Path(path).suffix.lower() == ".npy":
            return super().save(path)
        return Solution(u, [*(f"w{j}" for j in used), "bias"]).save(path)


class _Names(Sequence[str]):
    def __init__(self, width: int) -> None:
        self._places = range(width + 1)

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[at] for at in self._places[index]]
        return "bias" if (at := self._places[index]) == self._places[-1] else f"w{at}"
