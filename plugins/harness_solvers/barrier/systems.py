"""Two ways to solve with `[[Q + diag(primal), Aᵀ], [A, −diag(dual)]]`: by LDLᵀ, or by CG where A is
an operator.
"""

import numpy as np

from harness import KKT, Explicit, Operator, Vector, conjugate_gradients, norm
from harness_solvers.barrier.columns import HeavyColumns

_MOST_CG_STEPS = 5000  # only so that a singular system ends
# Relative to the error that is left; the next iteration corrects the rest.
_CG_TOLERANCE = 1e-2
_REFINED = 1e-9  # the relative residual at which a direction is good enough
# In scaled units, a right-hand side beyond this comes from a loose limit or a big-M penalty.
_USUAL = 1e2


class Factored:
    steps = None

    def __init__(self, model: Explicit) -> None:
        self._kkt = KKT(model.hessian, model.matrix)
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

    @np.errstate(over="ignore", invalid="ignore")  # the step's length will tell
    def solve(self, b: Vector, error: float) -> Vector:
        operator, weights, top = self._operator, self._weights, b[: self._size]

        def product(y: Vector) -> Vector:
            return operator.apply(weights * operator.adjoint(y)) + self._dual * y

        side = operator.apply(weights * top) - b[self._size :]
        tolerance = min(_CG_TOLERANCE * error / (norm(side) or 1.0), _CG_TOLERANCE)
        dy, steps = conjugate_gradients(product, side, self._inverse, tolerance, _MOST_CG_STEPS)
        self.steps += steps
        return np.concatenate([weights * (top - operator.adjoint(dy)), dy])

    def refine(self, b: Vector, first: Vector) -> tuple[Vector, float]:
        return first, 0.0
