"""Two ways to `[[Q + diag(primal), Aᵀ], [A, −diag(dual)]]⁻¹`: LDLᵀ, or CG on an operator."""

from collections.abc import Callable

import numpy as np

from harness import KKT, Array, Explicit, Operator, Vector, conjugate_gradients, norm

_MOST_CG_STEPS = 5000  # only so that a singular system ends
_CG_SHARE = 1e-2  # of the error that is left; the next iteration corrects the rest
_MOST_ENTRIES = 2**22  # of the columns that the preconditioner writes out: 32 MB
_USUAL = 1e2  # in natural units; beyond it lie loose limits and idle penalties
_STANDS_OUT = 1.0  # a column is written out once it outweighs the mean pull of the lighter ones
_WIDEST_SPREAD = 1e11  # of the preconditioner's eigenvalues, for its Cholesky factor's sake


class Factored:
    steps = None

    def __init__(self, model: Explicit) -> None:
        self._kkt = KKT(model.hessian and model.hessian.csr, model.matrix.csr)

    def prepare(self, primal: Vector, dual: Vector) -> None:
        self._kkt.factor(primal, dual)

    def solve(self, b: Vector, error: float) -> tuple[Vector, float]:
        return self._kkt.solve(b, 1e-9, _USUAL)


class Iterated:
    """CG on `A·D·Aᵀ + diag(dual)`, with D the inverse of `primal`."""

    def __init__(self, operator: Operator, precondition: bool) -> None:
        self._operator, self._size = operator, operator.shape[1]
        self._heavy = _HeavyColumns(operator) if precondition else None
        self.steps = 0

    def prepare(self, primal: Vector, dual: Vector) -> None:
        self._weights, self._dual = 1 / primal, dual
        self._inverse = self._heavy.inverse(self._weights, dual.mean()) if self._heavy else np.copy

    def solve(self, b: Vector, error: float) -> tuple[Vector, float]:
        operator, weights, top = self._operator, self._weights, b[: self._size]

        def product(y: Vector) -> Vector:
            return operator.apply(weights * operator.adjoint(y)) + self._dual * y

        side = operator.apply(weights * top) - b[self._size :]
        share = min(_CG_SHARE * error / (norm(side) or 1.0), _CG_SHARE)
        dy, steps = conjugate_gradients(product, side, self._inverse, share, _MOST_CG_STEPS)
        self.steps += steps
        return np.concatenate([weights * (top - operator.adjoint(dy)), dy]), 0.0


class _HeavyColumns:
    """Near a solution, a few columns carry huge weights. Those are written out and inverted
    exactly, and the rest of `A·D·Aᵀ` counts as a multiple of the identity."""

    def __init__(self, operator: Operator) -> None:
        self._operator, (self._rows, self._size) = operator, operator.shape
        self._most = min(_MOST_ENTRIES // self._rows, 2 * self._rows, self._size - 1)
        self._columns: dict[int, Vector] = {}

    def inverse(self, weights: Vector, floor: float) -> Callable[[Vector], Vector]:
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

    def _written_out(self, wanted: Array) -> Array:
        if len(self._columns) > 2 * self._most:
            self._columns = {j: self._columns[j] for j in wanted.tolist() if j in self._columns}
        for j in wanted.tolist():
            if j not in self._columns:
                self._columns[j] = self._operator.column(j)
        return np.array([self._columns[j] for j in wanted.tolist()])
