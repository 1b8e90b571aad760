"""The primal-dual hybrid gradient method, with reflected Halpern steps and restarts."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from harness import (
    ALONE,
    Array,
    Box,
    Candidate,
    Model,
    Operator,
    Quadratic,
    Settings,
    SharedMatrix,
    Unsupported,
    Vector,
    equilibrate,
    kernel,
    norm,
    option,
    whiten,
    with_presolve,
    with_proofs,
)

# Relative to 1/‖A‖, which must not be reached.
_STEP = 0.998
# The restart rules of PDLP and its Halpern successors.
_SUFFICIENT, _NECESSARY, _ARTIFICIAL = 0.2, 0.5, 0.36
# The fewest and the most steps between tests for a restart: the first as in PDLP, and the second so
# that a test costs under 1%.
_SHORTEST_BLOCK, _LONGEST_BLOCK = 40, 400
_SMOOTHING = 0.5  # PDLP's, for the primal weight
_WEIGHT_RANGE = 1e8  # where x or y tends to zero, their ratio stops being a guide
# The primal weight's change where only x or only y moves; and a relative move that is only
# rounding.
_WEIGHT_CHANGE, _RESOLUTION = 10.0, 1e-16
# Steps before the first test for a ray; until then, the drift is the start's transient.
_FIRST_RAY_CHECK = 2000


@dataclass(frozen=True)
class PDHG:
    """The restarted primal-dual hybrid gradient method, for linear objectives.

        x⁺ = Π(x − τ·(c + Aᵀy))
        y⁺ = y + σ·(A·(2x⁺ − x) − b)

    That is the step for equalities, and it is accelerated by a reflected Halpern iteration. It
    needs only products with A. Choose it for an LP that is too large to factorise, or on several
    MPI ranks.

    Chambolle and Pock, "A first-order primal-dual algorithm for convex problems with applications
    to imaging" (2011); Lu and Yang, "Restarted Halpern PDHG for linear programming" (2024).
    """

    name: ClassVar[str] = "pdhg"
    distributed: ClassVar[bool] = True
    presolve: bool = option(True, "first remove fixed variables and redundant rows")

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        objective, rows = model.objective, model.rows
        linear = (
            isinstance(objective, Quadratic)
            and objective.hessian is None
            and rows.operator.is_linear
        )
        if not (linear and isinstance(model.domain, Box) and np.isinf(rows.stiffness).all()):
            raise Unsupported("it takes a linear objective on a box, with constraints or L1 rows")
        if model.spread.rows.size > 1:
            raise Unsupported("on ranks it needs whole vectors, and here each holds a part")
        descend = partial(with_presolve, descend=_descend) if self.presolve else _descend
        return with_proofs(model, descend, _FIRST_RAY_CHECK)


def _descend(original: Model) -> Iterator[Candidate]:
    scaled = whiten(original) or equilibrate(original)
    state = _State(scaled.model, scaled.weight)
    total = since_restart = 0
    first = last = math.inf
    while True:
        if since_restart == 0:
            state.advance(0, 1)
            first, last, since_restart = state.residual(), math.inf, 1
            total += 1
        block = min(max(total // 20, _SHORTEST_BLOCK), _LONGEST_BLOCK)
        state.advance(since_restart, block)
        total, since_restart = total + block, since_restart + block
        yield scaled.candidate(state.primal[_NEXT].copy(), state.dual[_NEXT], total, total)
        residual = state.residual()
        stalled = last < residual <= _NECESSARY * first
        if residual <= _SUFFICIENT * first or stalled or since_restart >= _ARTIFICIAL * total:
            state.restart()
            since_restart = 0
        last = residual


# The rows of both tables: the iterate, its anchor, the PDHG step from it, that step's change,
# the limits, and the costs c or the caps on y.
_NOW, _ANCHOR, _NEXT, _CHANGE, _LOWER, _UPPER, _PRICE = range(7)


class _State:
    def __init__(self, model: Model, weight: float) -> None:
        objective, rows, box = model.objective, model.rows, model.domain
        assert isinstance(objective, Quadratic) and isinstance(box, Box)
        x, y = box.project(model.starting_point()), np.zeros(rows.count)
        self.primal = np.array([x, x, x, x, box.lower, box.upper, objective.linear])
        self.dual = np.array([y, y, y, y, rows.lower, rows.upper, rows.cap])
        self._operator = rows.operator.tuned()
        # The scaling leaves a matrix with a norm of at most 1, and as a rule close to it.
        self._step = _STEP / (1.0 if rows.operator.as_stored() else rows.operator.norm_bound())
        self._first_weight = self._weight = weight

    def advance(self, done: int, count: int) -> None:
        tau, sigma = self._step / self._weight, self._step * self._weight
        operator: Operator = self._operator
        if matrix := operator.as_sparse():
            _fused_steps(*matrix.parts, self.primal, self.dual, tau, sigma, done, count)
            return
        primal, dual, team = self.primal, self.dual, ALONE
        if isinstance(operator, SharedMatrix) and operator.own_rows:
            # Each rank steps the y of its own rows, and its own partition of x.
            team, rows, operator = operator.team, operator.own_rows, operator.local()
            size = primal.shape[1]
            columns = slice(*(size * k // team.size for k in (team.rank, team.rank + 1)))
            primal, dual = primal[:, columns].copy(), dual[:, rows].copy()
        for k in range(done, done + count):
            reflected = operator.adjoint(dual[_NOW])
            _primal_step(primal, team.add_own_part(reflected), tau, (k + 1) / (k + 2))
            team.spread_own_part(reflected)
            _dual_step(dual, operator.apply(reflected), sigma, (k + 1) / (k + 2))
        for row in (_NOW, _NEXT, _CHANGE) if team.size > 1 else ():
            self.dual[row], self.dual[row, rows] = 0.0, dual[row]
            team.add(self.dual[row])
            self.primal[row, columns] = primal[row]
            team.spread_own_part(self.primal[row])

    def residual(self) -> float:
        """The length of the last step, in the norm under which PDHG contracts."""
        dx, dy = self.primal[_CHANGE], self.dual[_CHANGE]
        coupling = 2 * self._step * dy.dot(self._operator.apply(dx))
        return math.sqrt(abs(self._weight * dx.dot(dx) + dy.dot(dy) / self._weight - coupling))

    def restart(self) -> None:
        """Anchor at the last step, and balance the weight by how far x and y have come."""
        moved_x, moved_y = (
            norm(table[_NEXT] - table[_ANCHOR]) for table in (self.primal, self.dual)
        )
        size_x, size_y = norm(self.primal[_NEXT]), norm(self.dual[_NEXT])
        x_moves, y_moves = moved_x > _RESOLUTION * size_x, moved_y > _RESOLUTION * size_y
        if x_moves and y_moves:
            weight = self._weight ** (1 - _SMOOTHING) * (moved_y / moved_x) ** _SMOOTHING
        else:  # one stands still until the other has come all the way to a huge cost or a far limit
            weight = self._weight * _WEIGHT_CHANGE ** (y_moves - x_moves)
        first = self._first_weight
        self._weight = min(max(weight, first / _WEIGHT_RANGE), first * _WEIGHT_RANGE)
        for table in (self.primal, self.dual):
            table[_NOW] = table[_ANCHOR] = table[_NEXT]


@kernel(allocates=False)
def _primal_step(table: Array, work: Vector, tau: float, halpern_weight: float) -> None:
    """Take the step in x. `work` comes in as Aᵀy, and leaves as the reflected point 2x⁺ − x."""
    now, anchor, new, change = table[_NOW], table[_ANCHOR], table[_NEXT], table[_CHANGE]
    lower, upper, cost = table[_LOWER], table[_UPPER], table[_PRICE]
    for j in range(work.size):
        value = now[j] - tau * (cost[j] + work[j])
        value = lower[j] if value < lower[j] else value
        new[j] = upper[j] if value > upper[j] else value
    for j in range(work.size):
        change[j] = new[j] - now[j]
        work[j] = new[j] + change[j]
    for j in range(work.size):
        now[j] = anchor[j] + halpern_weight * (work[j] - anchor[j])


@kernel(allocates=False)
def _dual_step(table: Array, activities: Vector, sigma: float, halpern_weight: float) -> None:
    now, anchor, new, change = table[_NOW], table[_ANCHOR], table[_NEXT], table[_CHANGE]
    lower, upper, cap = table[_LOWER], table[_UPPER], table[_PRICE]
    for i in range(activities.size):
        above = now[i] + sigma * (activities[i] - upper[i])
        below = now[i] + sigma * (activities[i] - lower[i])
        value = above if above > 0.0 else (below if below < 0.0 else 0.0)
        new[i] = cap[i] if value > cap[i] else (-cap[i] if value < -cap[i] else value)
    for i in range(activities.size):
        change[i] = new[i] - now[i]
        now[i] = anchor[i] + halpern_weight * (new[i] + change[i] - anchor[i])


@kernel
def _fused_steps(
    starts: Array,
    columns: Array,
    values: Vector,
    primal: Array,
    dual: Array,
    tau: float,
    sigma: float,
    done: int,
    count: int,
) -> None:
    work, activities, y = np.empty(primal.shape[1]), np.empty(dual.shape[1]), dual[_NOW]
    for step in range(done, done + count):
        work[:] = 0.0
        for i in range(y.size):
            weight = y[i]
            if weight != 0.0:
                for k in range(starts[i], starts[i + 1]):
                    work[columns[k]] += values[k] * weight
        _primal_step(primal, work, tau, (step + 1) / (step + 2))
        for i in range(y.size):
            total = 0.0
            for k in range(starts[i], starts[i + 1]):
                total += values[k] * work[columns[k]]
            activities[i] = total
        _dual_step(dual, activities, sigma, (step + 1) / (step + 2))
