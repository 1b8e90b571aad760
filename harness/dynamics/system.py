"""A model's energy as a gradient system."""

from functools import cached_property
from types import NoneType
from typing import Any

import numpy as np

from harness.core.faults import require_vector
from harness.core.jit import kernel
from harness.core.vectors import Vector, norm
from harness.dynamics.newton import NewtonSolve, choose_solve
from harness.dynamics.newton.sparse import SparseSolve
from harness.dynamics.penalty import Penalty
from harness.interfaces.methods import Timeline
from harness.linalg.operators import Operator, SparseMatrix, parts_of
from harness.model.domains import Box
from harness.model.model import Model
from harness.model.objectives import Quadratic
from harness.parallel.team import Spread

# Times that a Newton step is redone with more bounds active. Each costs a solve, and the projection
# mends what is left.
_MOST_NARROWINGS = 10
# Relative to a typical entry of the gradient, so it vanishes at the answer; by trial on Netlib.
_LOOK_AHEAD = 0.02
# Nonzeros; with more, Python takes under a tenth of a step, and compiling is not worth the wait.
_COMPILED_UP_TO = 100_000


class ModelSystem:
    """The `GradientSystem` of a model's augmented Lagrangian, `E = objective + penalty`, on its
    domain.

    Get one from `system_of`, and call `recentre` before anything else.

    Parameters
    ----------
    model : Model
        A linear or quadratic model.
    """

    has_energy = True

    def __init__(self, model: Model) -> None:
        self._model, self._team = model, model.spread.variables
        self.objective = model.objective.tuned()
        self._evaluate = self.objective.evaluate
        self.penalty = Penalty(model.rows, model.spread)
        """The rows' terms. Its `y` holds the updated multipliers at the last point, and its `drift`
        is ‖y − ȳ‖.
        """
        self.domain = model.domain.tuned()
        self.project, self.descend = self.domain.project, self.domain.descend
        self.dot, self.total = self._team.dot, self._team.total
        self.timeline, self.evaluations = Timeline(), 0
        self._has_rows = model.rows.count > 0
        self._is_shared = self._team.size > 1
        self._point = np.full(model.size, np.nan)
        self._energy = np.nan
        self._gradient = self._point
        self._slope = 0.0
        self._solve: NewtonSolve | None = None

    def recentre(self, centre: Vector, softness: Vector, slope: float | None = None) -> None:
        """Set the multiplier estimate ȳ (`centre`) and the inverse penalty parameter 1/σ
        (`softness`) of each row. `slope`, if given, replaces the largest σ in `lipschitz`.
        """
        self.penalty.recentre(centre, softness)
        self._slope = self.penalty.steepest_slope if slope is None else slope
        self._point[0] = np.nan

    @property
    def lipschitz(self) -> float:
        objective, rows = self._curvatures
        return objective + self._slope * rows or 1.0  # a linear energy allows any step

    @property
    def shortest_step(self) -> float:
        return 1 / self.lipschitz

    @cached_property
    def _curvatures(self) -> tuple[float, float]:
        rows = self.penalty.operator.norm_bound() ** 2 if self._has_rows else 0.0
        bounds = self.objective.curvature_bound(), self._model.spread.adding_rows.total((rows,))[0]
        return tuple(self._team.largest(np.array(bounds)).tolist())  # all ranks must step alike

    def energy(self, x: Vector) -> float:
        self._move_to(x)
        return self._energy

    def gradient(self, x: Vector) -> Vector:
        self._move_to(x)
        return self._gradient

    def stationarity(self, x: Vector) -> float:
        """The norm of the projected gradient."""
        own = self.domain.stationarity(x, self.gradient(x))
        return self.total((own * own,))[0] ** 0.5 if self._is_shared else own

    def has_settled(self, x: Vector, fraction: float, floor: float) -> bool:
        """Whether the projected gradient is below this fraction of ‖y − ȳ‖, or the floor."""
        return not self.stationarity(x) > max(fraction * self.penalty.drift, floor)

    def compiled_parts(self) -> tuple[Any, ...] | None:
        """What a compiled step loop needs, or None if this system has no compiled form.

        That is the Lipschitz constant, the costs, the two bounds, the rows' table, A, Q, and room
        for x, Ax and y.
        """
        return (self.lipschitz, *self._arrays) if self._arrays else None

    @cached_property
    def _arrays(self) -> tuple[Any, ...] | None:
        objective, box, rows = self.objective, self._model.domain, self.penalty.operator
        # A subclass of any of them may compute something else.
        kinds = type(self), type(objective), type(box), type(rows)
        if kinds != (ModelSystem, Quadratic, Box, SparseMatrix) or self._model.spread != Spread():
            return None
        assert isinstance(objective, Quadratic) and isinstance(box, Box)
        hessian = objective.hessian
        if type(hessian) not in (SparseMatrix, NoneType) or (
            rows.product_cost() + (hessian.product_cost() if hessian else 0) > _COMPILED_UP_TO
        ):
            return None
        vectors = (np.array(each, float) for each in (objective.linear, box.lower, box.upper))
        room = np.empty(box.size), *np.empty((2, rows.shape[0]))
        return *vectors, self.penalty.table, parts_of(rows), parts_of(hessian), room

    def estimate(self, x: Vector) -> float | None:
        """The model's cheap estimate of the certificate's error, if it has one."""
        guess = self._model.estimate
        return None if guess is None else guess(self._model, x, self.energy(x), self._gradient)

    def newton(self, x: Vector, gradient: Vector, shift: float) -> tuple[Vector, float]:
        self._move_to(x)
        hessian, rows = self._hessian(x), self.penalty.operator
        self._solve = self._solve or choose_solve(self._model, hessian, rows)
        face = self.domain.face(x, gradient)
        if self._is_shared and self.total((float(face.free is not None),))[0] and face.free is None:
            face = face._replace(free=np.ones(x.size, bool))  # every rank must take the same path
        # Only for a sparse factorisation do more rows cost nothing: its pattern holds them all.
        is_sparse = isinstance(self._solve, SparseSolve)
        slopes = self.penalty.slopes(
            _LOOK_AHEAD * norm(gradient) / x.size**0.5 if is_sparse else 0.0
        )
        direction = self._solve(hessian, rows, slopes, shift, face, gradient)
        # Projecting spoils a step most where sums tie variables; a dense solve is cheap to redo.
        redo = (
            hessian
            and not self._has_rows
            and (face.normals is not None or hessian.as_dense() is not None)
        )
        for _ in range(_MOST_NARROWINGS if redo else 0):
            if (narrower := self.domain.narrow(face, x, direction)) is None:
                break
            face, move = narrower
            there = gradient + shift * move + (hessian.apply(move) if hessian else 0.0)
            direction = move + self._solve(hessian, rows, slopes, shift, face, there)
        if self._has_rows and not self._model.is_nonlinear and self.domain.is_free:
            curvature = shift * self.dot(direction, direction)
            if hessian is not None:
                curvature += self.dot(direction, hessian.apply(direction))
            return direction, self.penalty.best_step(
                direction, self.dot(gradient, direction), curvature
            )
        return direction, 1.0

    def _hessian(self, x: Vector) -> Operator | None:
        return self.objective.hessian_at(x)

    def _move_to(self, x: Vector) -> None:
        if x.shape != self._point.shape:
            require_vector("the integrator's point", x, self._point.size)
        moved = replace_if_different(self._point, x)
        if self._is_shared:
            moved = self.total((moved,))[0] > 0
        if moved:
            self.evaluations += 1
            energy, self._gradient = self._evaluate(self._point)
            if self._gradient.shape != x.shape:
                require_vector("the objective's gradient", self._gradient, x.size)
            self._energy = self.total((energy,))[0] if self._is_shared else energy
            if self._has_rows:
                self._energy += self.penalty.add_gradient(self._point, self._gradient)
            self.domain.reduce(self._point, self._gradient)


@kernel(allocates=False)
def replace_if_different(kept: Vector, x: Vector) -> bool:
    """Copy x into `kept` if they differ, and say whether they did.

    Values are compared, since an integrator may update its vectors in place.
    """
    for first in range(0, x.size, 256):  # in blocks, which vectorise and still stop early
        ours, theirs = kept[first : first + 256], x[first : first + 256]
        different = False
        for j in range(ours.size):
            different |= ours[j] != theirs[j]
        if different:
            for j in range(x.size):
                kept[j] = x[j]
            return True
    return False
