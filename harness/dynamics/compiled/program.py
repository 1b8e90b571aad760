"""The compiled form of a `ModelSystem`, for a linear or quadratic model with sparse matrices."""

from typing import Any

import numpy as np

from harness.core.compilable import compilable
from harness.core.vectors import Vector
from harness.dynamics.compiled.loops import CompiledSystem
from harness.dynamics.compiled.pausing_loops import DUE, EVALUATIONS, OWN, TAKEN
from harness.dynamics.sampling import COARSE, LONGEST_GAP, next_look
from harness.dynamics.system import replace_if_different
from harness.interfaces.methods import Timeline
from harness.linalg.csr import product
from harness.model.domains import descend_in_box, free_gradient_norm
from harness.model.multipliers import add_row_gradient
from harness.model.objectives import add_linear_term

# Its own shared numbers: the test for having settled, as in `ModelSystem.has_settled`; the step at
# which to apply it next; and its last result.
FRACTION, FLOOR, NEXT_LOOK, SETTLED = range(OWN, OWN + 4)


@compilable
class ProgramSystem(CompiledSystem):
    """It also pauses once x has settled. `ModelSystem.compiled_parts` lists its parts."""

    parts: Any
    lipschitz: float
    shortest_step: float
    has_energy: bool
    _lower: Vector
    _upper: Vector
    _point: Vector
    _gradient: Vector
    _activities: Vector
    _y: Vector
    _energy: float
    _drift: float

    def __init__(self, timeline: Timeline, shared: Vector, parts: Any) -> None:
        self.timeline, self.shared, self.parts = timeline, shared, parts
        self.lipschitz, self.shortest_step, self.has_energy = parts[0], 1 / parts[0], True
        self._lower, self._upper = parts[2], parts[3]
        self._point, self._activities, self._y = parts[7]
        self._point[0], self._gradient = np.nan, self._point

    def energy(self, x: Vector) -> float:
        self._move_to(x)
        return self._energy

    def gradient(self, x: Vector) -> Vector:
        self._move_to(x)
        return self._gradient

    def project(self, x: Vector) -> Vector:
        return descend_in_box(x, x, 0.0, self._lower, self._upper)

    def descend(self, x: Vector, gradient: Vector, step: float) -> Vector:
        return descend_in_box(x, gradient, step, self._lower, self._upper)

    def pauses(self, x: Vector) -> bool:
        taken, is_last = self.shared[TAKEN], self.shared[TAKEN] >= self.shared[DUE]
        if taken < self.shared[NEXT_LOOK] and not is_last:
            return False
        self.shared[NEXT_LOOK] = next_look(int(taken), COARSE, LONGEST_GAP)
        slope = free_gradient_norm(x, self.gradient(x), self._lower, self._upper)
        settled = not slope > max(self.shared[FRACTION] * self._drift**0.5, self.shared[FLOOR])
        self.shared[SETTLED] = settled
        return settled or is_last

    def _move_to(self, x: Vector) -> None:
        if not replace_if_different(self._point, x):
            return
        self.shared[EVALUATIONS] += 1
        _, costs, _, _, table, rows, hessian, _ = self.parts
        self._gradient = gradient = np.zeros(x.size)
        if hessian[2].size:
            product(hessian[0], hessian[1], hessian[2], x, gradient)
        objective = add_linear_term(gradient, costs, x)
        penalty, self._drift = add_row_gradient(
            rows[0], rows[1], rows[2], table, x, self._activities, self._y, gradient, None
        )
        self._energy = objective + penalty
