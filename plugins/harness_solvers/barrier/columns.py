"""A preconditioner, and a guess at the solution, from the few columns of an operator that dominate
near the optimum.
"""

from collections.abc import Callable

import numpy as np

from harness import Array, Box, Model, Operator, Quadratic, Vector, norm

# The most entries of the columns that the preconditioner stores: 32 MB.
_MOST_ENTRIES = 2**22
# A column is stored once its weight exceeds this many times the mean of the lighter ones.
_DOMINANT = 1.0
# The largest condition number of the preconditioner, so that its Cholesky factor stays accurate.
_WIDEST_SPREAD = 1e11
# The ratio between neighbouring sizes that separates a vertex's nonzero variables from the others.
_APART = 4.0
_EXACT = 1e-10  # the fraction of the rows' limits that a vertex may leave unmet


class HeavyColumns:
    def __init__(self, operator: Operator) -> None:
        self._operator, (self._rows, self._size) = operator, operator.shape
        self._most = min(_MOST_ENTRIES // self._rows, 2 * self._rows, self._size - 1)
        self._columns: dict[int, Vector] = {}

    def inverse(self, weights: Vector, floor: float) -> Callable[[Vector], Vector]:
        """A preconditioner for `A·D·Aᵀ`: the heavy columns exactly, and the rest as a multiple of
        the identity.
        """
        from scipy.linalg import cho_factor, cho_solve
        from scipy.linalg.blas import dsyrk

        order = np.argpartition(-weights, self._most)
        heaviest = order[: self._most][np.argsort(-weights[order[: self._most]])]
        lighter = np.cumsum(
            np.append(weights[order[self._most :]].sum(), weights[heaviest][:0:-1])
        )[::-1]
        level = lighter[: heaviest.size] / self._rows + floor
        dominant = np.flatnonzero(weights[heaviest] > _DOMINANT * level)
        if not dominant.size:
            return np.copy
        count = dominant[-1] + 1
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
        """Guess the optimal vertex, for `Ax = b` with `x ≥ 0` (Mehrotra and Ye's finite
        termination).

        If a few variables dominate and can satisfy the rows alone, return that point, and the
        nearest y that gives them zero reduced costs.
        """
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
