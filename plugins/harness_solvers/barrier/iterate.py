"""An interior point, and Newton's direction from it."""

from dataclasses import dataclass

import numpy as np

from harness import Array, Box, Model, Quadratic, Vector, kernel, norm
from harness_solvers.barrier.limits import (
    DIAGONAL,
    HELD,
    RESIDUAL,
    Limits,
    advance,
    follow,
    linearise,
    side_for,
    start_centred,
    start_inside,
    take_out_penalties,
)
from harness_solvers.barrier.regularisation import Regularisation
from harness_solvers.barrier.systems import Factored, Iterated

_FAR = 1e4  # a limit this many times further than the typical one is not used to start from
# The steps in x and y may differ if that leaves at most this many times the dual residual of equal
# steps.
_APART = 10.0


@dataclass(slots=True)
class Direction:
    moves: Array
    """The products t·z that it aims at, Δt and Δz."""
    sides: Array
    """Newton's right-hand side, and the change in the rows' multipliers that the targets imply."""
    solution: Vector
    """Δx, then Δy."""
    primal_reach: float
    dual_reach: float

    def steps(self, fraction: float = 1.0) -> tuple[float, float]:
        """The primal and the dual step that go this fraction of the way to the boundary."""
        primal, dual = fraction * self.primal_reach, fraction * self.dual_reach
        return 1.0 if primal > 1.0 else primal, 1.0 if dual > 1.0 else dual


class Iterate:
    """A primal-dual interior point.

    Its regularisation is proximal, centred on the iterate, so it slows a step but moves no
    solution.
    """

    def __init__(self, model: Model, system: Factored | Iterated) -> None:
        objective, rows, box = model.objective, model.rows, model.domain
        assert isinstance(objective, Quadratic) and isinstance(box, Box)
        self._objective, self._matrix, self._system = objective, rows.operator, system
        lower = np.concatenate([box.lower, rows.lower])
        upper = np.concatenate([box.upper, rows.upper])
        self.limits = Limits(lower, upper)
        self._size = size = model.size
        self._held, self._equal = HELD * self.limits.is_fixed[:size], self.limits.is_fixed[size:]
        self._levels = np.where(self._equal, rows.lower, 0.0)
        self.x, self.y = box.project(np.zeros(size)), np.zeros(rows.count)
        self._start(np.minimum(np.maximum(rows.lower, 0.0), rows.upper))
        self.gap = float(self.limits.t.dot(self.limits.z))
        """The sum of the products t·z."""
        self._terms = terms = np.empty((3, lower.size))
        self._dual_residual, self.row_residual = terms[RESIDUAL, :size], terms[RESIDUAL, size:]
        self._diagonals = terms[DIAGONAL, :size], terms[DIAGONAL, size:]
        self._state = self.limits.items, self.limits.table, terms, size

    def _start(self, nearest: Vector) -> None:
        """Mehrotra's starting point: the least-norm solutions of the primal and the dual equations,
        shifted into the interior.
        """
        limits, size = self.limits, self._size
        is_bounded = np.zeros(limits.is_fixed.size, bool)
        is_bounded[limits.items] = True
        compliance = np.where(self._equal, 1e-8, np.where(is_bounded[size:], 1.0, HELD))
        self._system.prepare(self._held + np.where(is_bounded[:size], 1.0, 1e-2), compliance)
        side = np.concatenate([np.zeros(size), nearest - self._matrix.apply(self.x)])
        self.x = self.x + self._system.solve(side, 1e-3 * norm(side))[:size]
        gradient = self._objective.gradient_at(self.x)
        penalties = take_out_penalties(limits.items, limits.table, self._objective.linear, gradient)
        side = np.concatenate([-gradient, np.zeros(self.y.size)])
        self.y = self._system.solve(side, 1e-3 * norm(side))[size:].copy()
        if not (count := limits.t.size):
            return
        values = np.concatenate([self.x, self._matrix.apply(self.x)])
        pull = np.concatenate([side[:size] - self._matrix.adjoint(self.y), self.y])
        start_inside(limits.items, limits.table, values, pull)
        ordered = np.sort(limits.t)
        median = (ordered[(count - 1) // 2] + ordered[count // 2]) / 2
        start_centred(limits.table, penalties, _FAR * median)

    @property
    def mean_product(self) -> float:
        return self.gap / (self.limits.t.size or 1)

    def linearise(self, regularisation: Regularisation) -> None:
        limits, x = self.limits, self.x
        self._value, gradient = self._objective.evaluate(x)
        point = limits.is_fixed, self._levels, x, self._matrix.apply(x), self.y, gradient
        residual = linearise(
            limits.items,
            limits.table,
            *point,
            regularisation.primal,
            regularisation.dual,
            self._terms,
        )
        self._dual_residual += self._matrix.adjoint(self.y)
        self._error = max(residual, self.mean_product * limits.t.size**0.5)
        self._system.prepare(*self._diagonals)

    def new_moves(self, target: float | None = None) -> Array:
        """Room for a direction's moves, with this target for every product if one is given."""
        moves = np.empty((3, self.limits.t.size))
        if target is not None:
            moves[0] = target
        return moves

    def direction(self, moves: Array) -> Direction:
        """The Newton direction toward the targets in `moves`, without refinement."""
        side_for(*self._state, moves, sides := np.empty((2, self._terms.shape[1])))
        solution = self._system.solve(sides[0], self._error)
        return Direction(moves, sides, solution, *follow(*self._state, moves, sides, solution))

    def refine(self, direction: Direction) -> float:
        """Refine the direction in place, and return the relative residual of its linear solve."""
        solution, residual = self._system.refine(direction.sides[0], direction.solution)
        if solution is not direction.solution:
            reaches = follow(*self._state, direction.moves, direction.sides, solution)
            direction.solution, (direction.primal_reach, direction.dual_reach) = solution, reaches
        return residual

    def bias(self, direction: Direction) -> tuple[float, float]:
        """What a unit of regularisation on x, and on y, adds to the duality gap."""
        return _weighted_moves(direction.solution, self.x, self.y)

    def relative_gap(self) -> float:
        """The duality gap over the objectives' size, which is at least 1 in natural units."""
        return self.gap / (2 * abs(self._value) + 1)

    def allows_unequal_steps(self, direction: Direction, primal: float, dual: float) -> bool:
        """Whether the two steps may differ. With a Hessian, x is in the dual equations too."""
        if self._objective.hessian is None or primal == dual:
            return True
        bent = self._objective.hessian.apply(direction.solution[: self._size])
        apart, before = _left_over(self._dual_residual, self._held, bent, primal, dual)
        return apart <= _APART * (1 - min(primal, dual)) * before

    def advance(self, direction: Direction, primal: float, dual: float) -> float:
        """Take the step, and return the length of the new (x, y)."""
        point = self.limits.table, direction.moves, self.x, self.y
        length, self.gap = advance(*point, direction.solution, primal, dual)
        return length

    def metrics(self) -> dict[str, float]:
        return {} if self._system.steps is None else {"cg_steps": self._system.steps}


@kernel(allocates=False)
def _weighted_moves(move: Vector, x: Vector, y: Vector) -> tuple[float, float]:
    of_x = of_y = 0.0
    for j in range(x.size):
        of_x += abs(move[j] * x[j])
    for i in range(y.size):
        of_y += abs(move[x.size + i] * y[i])
    return of_x, of_y


@kernel(allocates=False)
def _left_over(
    residual: Vector, held: Vector, bent: Vector, primal: float, dual: float
) -> tuple[float, float]:
    """The dual residual's norm after these two steps, and before them."""
    after = before = 0.0
    for j in range(residual.size):
        own = 0.0 if held[j] else residual[j]
        after += ((1 - dual) * own + (primal - dual) * bent[j]) ** 2
        before += own**2
    return after**0.5, before**0.5


class Perturbed(Iterate):
    """The iterate with the perturbation p as a variable of its own, in `Ax + δp = b` and `p = δ·(ȳ
    − y)`; see the paper's (3.1).
    """

    p: Vector | None = None

    def linearise(self, regularisation: Regularisation) -> None:
        """The paper's (3.2), corrected: its right-hand side is q + δ·r.

        The centre ȳ is the present y, so r is p itself.
        """
        super().linearise(regularisation)
        self._delta = regularisation.dual**0.5
        if self.p is None:  # as the paper starts it
            self.p = self.row_residual / self._delta
        q = self.row_residual - self._delta * self.p
        self.row_residual[:] = q + self._delta * self.p

    def advance(self, direction: Direction, primal: float, dual: float) -> float:
        assert self.p is not None
        change = -self._delta * self._equal * direction.solution[self._size :] - self.p  # (3.5)
        self.p = self.p + primal * change
        return super().advance(direction, primal, dual)

    def metrics(self) -> dict[str, float]:
        return super().metrics() | ({} if self.p is None else {"perturbation": norm(self.p)})
