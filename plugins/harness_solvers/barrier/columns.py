"""Near a solution, a few of an operator's columns carry nearly all the weight."""

from collections.abc import Callable

import numpy as np

from harness import Array, Box, Model, Operator, Quadratic, Vector, norm

_MOST_ENTRIES = 2**22  # of the columns that the preconditioner writes out: 32 MB
_STANDS_OUT = 1.0  # a column is written out once it outweighs the mean pull of the lighter ones
_WIDEST_SPREAD = 1e11  # of the preconditioner's eigenvalues, for its Cholesky factor's sake
_APART = 4.0  # the step down in size that tells a vertex's variables from the others
_EXACT = 1e-10  # the share of the rows' limits that a vertex may leave unmet


class HeavyColumns:
    def __init__(self, operator: Operator) -> None:
        self._operator, (self._rows, self._size) = operator, operator.shape
        self._most = min(_MOST_ENTRIES // self._rows, 2 * self._rows, self._size - 1)
        self._columns: dict[int, Vector] = {}

    def inverse(self, weights: Vector, floor: float) -> Callable[[Vector], Vector]:
        """For `A·D·Aᵀ`: the heavy columns exactly, and the rest as a multiple of the identity."""
        from scipy.linalg import cho_factor, cho_solve
        from scipy.linalg.blas import dsyrk

        order = np.argpartition(-weights, self._most)
        heaviest = order[: self._most][np.argsort(-weights[order[: self._most]])]
        lighter = np.cumsum(
            np.append(weights[order[self._most :]].sum(), weights[heaviest][:0:-1])
        )[::-1]
        level = lighter[: heaviest.size] / self._rows + floor
        standing_out = np.flatnonzero(weights[heaviest] > _STANDS_OUT * level)
        if not standing_out.size:
            return np.copy
        count = standing_out[-1] + 1
        rest = max(level[count - 1], weights[heaviest[0]] / _WIDEST_SPREAD)
        block = (
            self._written_out(heaviest[:count]) * np.sqrt(weights[heaviest[:count]] / rest)[:, None]
        )
        few = count < self._rows
        gram = dsyrk(1.0, block.T, trans=few)
        gram.flat[:: len(gram) + 1] += 1.0
        factor = cho_factor(gram, overwrite_a=True, check_finite=False)
        if few:  # Woodbury
            return lambda r: r - cho_solve(factor, block @ r, check_finite=False) @ block
        return lambda r: cho_solve(factor, r, check_finite=False)

    def vertex(self, model: Model, x: Vector, y: Vector) -> tuple[Vector, Vector] | None:
        """Where a few variables stand out and can meet the rows alone: that point, and the nearest
        y that prices them (Mehrotra and Ye's finite termination). For `Ax = b` with `x ≥ 0`."""
        objective, b, most = model.objective, model.rows.lower, min(self._most, self._rows // 2)
        assert isinstance(objective, Quadratic)
        largest = np.argpartition(-x, most)[: most + 1]
        largest = largest[np.argsort(-x[largest])]
        if not (steps := np.flatnonzero(x[largest[:-1]] > _APART * np.abs(x[largest[1:]]))).size:
            return None
        block = self._written_out(chosen := largest[: steps[-1] + 1])
        inverse = np.linalg.pinv(block @ block.T, hermitian=True)
        values, x = inverse @ (block @ b), np.zeros(x.size)
        if not norm(values @ block - b) <= _EXACT * norm(b):
            return None
        x[chosen] = np.maximum(values, 0.0)
        return x, y - inverse @ (objective.linear[chosen] + block @ y) @ block

    def _written_out(self, wanted: Array) -> Array:
        if len(self._columns) > 2 * self._most:
            self._columns = {j: self._columns[j] for j in wanted.tolist() if j in self._columns}
        for j in wanted.tolist():
            if j not in self._columns:
                self._columns[j] = self._operator.column(j)
        return np.array([self._columns[j] for j in wanted.tolist()])


def is_standard(model: Model) -> bool:
    """Whether its constraints are `Ax = b` and `x ≥ 0`."""
    box, rows = model.domain, model.rows
    assert isinstance(box, Box)
    is_cone = not box.lower.any() and bool(np.isinf(box.upper).all())
    return is_cone and np.array_equal(rows.lower, rows.upper)
