"""An interior point, and Newton's direction from it."""

from typing import NamedTuple

import numpy as np

from harness import Box, Model, Quadratic, Vector, norm
from harness_solvers.barrier.limits import HELD, Limits, advance, follow, linearise, side_for
from harness_solvers.barrier.regularisation import Regularisation
from harness_solvers.barrier.systems import Factored, Iterated

_PENALTY = 1e5  # a cost this many times the typical one is a big-M penalty
_FAR = 1e4  # a limit this many times further than the typical one is not used to start from
# The steps in x and y may differ if that leaves at most this many times the dual residual of equal
# steps.
_APART = 10.0


class Direction(NamedTuple):
    targets: Vector
    side: Vector
    shift: Vector
    solution: Vector
    """Δx, then Δy."""
    t: Vector
    z: Vector
    primal_reach: float
    dual_reach: float


class Iterate:
    """A primal-dual interior point.

    Its regularisation is proximal, centred on the iterate, so it slows a step but moves no
    solution.
    """

    def __init__(self, model: Model, system: Factored | Iterated) -> None:
        objective, rows, box = model.objective, model.rows, model.domain
        assert isinstance(objective, Quadratic) and isinstance(box, Box)
        self._objective, self._matrix, self._system = objective, rows.operator, system
        self._lower = np.concatenate([box.lower, rows.lower])
        self.limits = Limits(self._lower, np.concatenate([box.upper, rows.upper]))
        self._size = size = model.size
        self._held, self._equal = HELD * self.limits.is_fixed[:size], self.limits.is_fixed[size:]
        self._levels = np.where(self._equal, rows.lower, 0.0)
        self.x, self.y = box.project(np.zeros(size)), np.zeros(rows.count)
        self._start(np.clip(0.0, rows.lower, rows.upper))

    def _start(self, nearest: Vector) -> None:
        """Mehrotra's starting point: the least-norm solutions of the primal and the dual equations,
        shifted into the interior.
        """
        limits, size = self.limits, self._size
        is_bounded = np.bincount(limits.items.view(np.int64), minlength=self._lower.size) > 0
        compliance = np.where(self._equal, 1e-8, np.where(is_bounded[size:], 1.0, HELD))
        self._system.prepare(self._held + np.where(is_bounded[:size], 1.0, 1e-2), compliance)
        side = np.concatenate([np.zeros(size), nearest - self._matrix.apply(self.x)])
        self.x = self.x + self._system.solve(side, 1e-3 * norm(side))[:size]
        gradient = self._objective.evaluate(self.x)[1]
        # A big-M cost is left to its bound's multiplier, or all of y would start that high.
        costs, penalties = np.pad(self._objective.linear, (0, self.y.size)), np.zeros(limits.t.size)
        idle = limits.signs * costs[limits.items] > _PENALTY
        penalties[idle] = np.abs(costs[limits.items[idle]]) - 1.0
        gradient[limits.items[idle]] -= (limits.signs * penalties)[idle]
        side = np.concatenate([-gradient, np.zeros(self.y.size)])
        self.y = self._system.solve(side, 1e-3 * norm(side))[size:]
        if not limits.t.size:
            return
        pull = np.concatenate([-gradient - self._matrix.adjoint(self.y), self.y])
        t, z = limits.gaps(self._values()), -limits.signs * pull[limits.items]
        t, z = t + max(-1.5 * t.min(), 1e-4), z + max(-1.5 * z.min(), 1e-4)
        near = np.minimum(t, _FAR * np.median(t))
        product = near.dot(z)
        limits.t[:] = t + 0.5 * product / z.sum()
        limits.z[:] = (z + 0.5 * product / near.sum()) * np.minimum(
            1.0, (near + limits.t - t) / limits.t
        )
        limits.t *= limits.z / (limits.z + penalties)
        limits.z += penalties

    def linearise(self, regularisation: Regularisation) -> None:
        limits, activities = self.limits, self._matrix.apply(self.x)
        curvature, pull, self._compliance, self.row_residual = linearise(
            limits.items, limits.table, limits.is_fixed, self._levels, self.x, activities, self.y
        )
        pull += self._matrix.adjoint(self.y)
        pull += (
            self._objective.linear
            if self._objective.hessian is None
            else self._objective.evaluate(self.x)[1]
        )
        self._dual_residual = pull
        self._error = max(norm(self.row_residual), limits.mean_product() * limits.t.size**0.5)
        self._system.prepare(
            curvature + regularisation.primal, self._compliance + regularisation.dual
        )

    def direction(self, targets: Vector) -> Direction:
        """The Newton direction toward the complementarity products `t·z = targets`, without
        refinement.
        """
        limits, rows = self.limits, self.row_residual
        side, shift = side_for(
            limits.items, limits.table, targets, self._dual_residual, rows, self._compliance
        )
        return self._followed(targets, side, shift, self._system.solve(side, self._error))

    def refined(self, direction: Direction) -> tuple[Direction, float]:
        """The refined direction, and the relative residual of its linear solve."""
        solution, residual = self._system.refine(direction.side, direction.solution)
        if solution is not direction.solution:
            direction = self._followed(*direction[:3], solution)
        return direction, residual

    def bias(self, direction: Direction) -> tuple[float, float, float]:
        """What a unit of regularisation on x, and on y, adds to the duality gap; and t·z."""
        moves, size = np.abs(direction.solution), self._size
        of_x, of_y = moves[:size].dot(np.abs(self.x)), moves[size:].dot(np.abs(self.y))
        return float(of_x), float(of_y), float(self.limits.t.dot(self.limits.z))

    def allows_unequal_steps(self, direction: Direction, primal: float, dual: float) -> bool:
        """Whether the two steps may differ. With a Hessian, x is in the dual equations too."""
        if self._objective.hessian is None or primal == dual:
            return True
        residual = np.where(self._held, 0.0, self._dual_residual)
        bent = self._objective.hessian.apply(direction.solution[: self._size])
        apart = norm((1 - dual) * residual + (primal - dual) * bent)
        return apart <= _APART * (1 - min(primal, dual)) * norm(residual)

    def advance(self, direction: Direction, primal: float, dual: float) -> None:
        self.x = self.x + primal * direction.solution[: self._size]
        self.y = self.y + dual * direction.solution[self._size :]
        advance(self.limits.table, direction.t, direction.z, primal, dual)

    def metrics(self) -> dict[str, float]:
        return {} if self._system.steps is None else {"cg_steps": self._system.steps}

    def _followed(
        self, targets: Vector, side: Vector, shift: Vector, solution: Vector
    ) -> Direction:
        limits = self.limits
        moves = follow(limits.items, limits.table, targets, solution, shift, self._compliance)
        return Direction(targets, side, shift, solution, *moves)

    def _values(self) -> Vector:
        return np.concatenate([self.x, self._matrix.apply(self.x)])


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
        self.row_residual = q + self._delta * self.p

    def advance(self, direction: Direction, primal: float, dual: float) -> None:
        assert self.p is not None
        change = -self._delta * self._equal * direction.solution[self._size :] - self.p  # (3.5)
        self.p = self.p + primal * change
        super().advance(direction, primal, dual)

    def metrics(self) -> dict[str, float]:
        return super().metrics() | ({} if self.p is None else {"perturbation": norm(self.p)})
