"""Two ways to `[[Q + diag(primal), Aᵀ], [A, −diag(dual)]]⁻¹`: LDLᵀ, or CG on an operator."""

import numpy as np

from harness import KKT, Explicit, Operator, Vector, conjugate_gradients, norm
from harness_solvers.barrier.columns import HeavyColumns

_MOST_CG_STEPS = 5000  # only so that a singular system ends
_CG_SHARE = 1e-2  # of the error that is left; the next iteration corrects the rest
_REFINED = 1e-9  # the residual's share at which a direction is good enough
_USUAL = 1e2  # in natural units; beyond it lie loose limits and idle penalties


class Factored:
    steps = None

    def __init__(self, model: Explicit) -> None:
        self._kkt = KKT(model.hessian and model.hessian.csr, model.matrix.csr)
        self.effort = self._kkt.effort

    def prepare(self, primal: Vector, dual: Vector) -> None:
        self._kkt.factor(primal, dual, repair=True)

    def solve(self, b: Vector, error: float) -> Vector:
        return self._kkt.substitute(b)

    def refine(self, b: Vector, first: Vector) -> tuple[Vector, float]:
        return self._kkt.solve(b, _REFINED, _USUAL, first)


class Iterated:
    """CG on `A·D·Aᵀ + diag(dual)`, with D the inverse of `primal`."""

    effort = -1.0  # each solve costs what the first did

    def __init__(self, operator: Operator, heavy: HeavyColumns | None) -> None:
        self._operator, self._size = operator, operator.shape[1]
        self._heavy = heavy
        self.steps = 0

    def prepare(self, primal: Vector, dual: Vector) -> None:
        self._weights, self._dual = 1 / primal, dual
        self._inverse = self._heavy.inverse(self._weights, dual.mean()) if self._heavy else np.copy

    def solve(self, b: Vector, error: float) -> Vector:
        operator, weights, top = self._operator, self._weights, b[: self._size]

        def product(y: Vector) -> Vector:
            return operator.apply(weights * operator.adjoint(y)) + self._dual * y

        side = operator.apply(weights * top) - b[self._size :]
        share = min(_CG_SHARE * error / (norm(side) or 1.0), _CG_SHARE)
        dy, steps = conjugate_gradients(product, side, self._inverse, share, _MOST_CG_STEPS)
        self.steps += steps
        return np.concatenate([weights * (top - operator.adjoint(dy)), dy])

    def refine(self, b: Vector, first: Vector) -> tuple[Vector, float]:
        return first, 0.0
