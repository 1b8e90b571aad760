"""KWTA by selection."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from harness import Candidate, Model, Settings, Unsupported


@dataclass(frozen=True)
class NumpySelect:
    """NumPy's argpartition, for KWTA.

    It selects the k largest in linear time, with no optimisation, and so shows what posing the task
    as an LP costs.

    Musser, "Introspective sorting and selection algorithms" (1997).
    """

    name: ClassVar[str] = "numpy-select"
    baseline: ClassVar[bool] = True

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        k = _winner_count(model)
        costs = model.explicit().objective.linear
        winners = np.argpartition(costs, k - 1)[:k]
        x = np.zeros(model.size)
        x[winners] = 1.0
        yield Candidate(x, y=-costs[winners[-1:]])


def _winner_count(model: Model) -> int:
    rows = model.rows
    if rows.count == 1 and rows.hard[0]:
        _, hessian, matrix, box = model.explicit()
        k, ones = rows.lower[0], matrix.csr.data
        if (
            hessian is None
            and k == rows.upper[0]
            and k.is_integer()
            and 1 <= k <= model.size == ones.size
            and ones.min() == ones.max() == box.upper.min() == box.upper.max() == 1
            and not box.lower.any()
        ):
            return int(k)
    raise Unsupported("it only selects the k largest of n numbers")
