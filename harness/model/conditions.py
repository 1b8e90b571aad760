"""A model's optimality conditions as one system of equations, `e(z, t) = 0`.

The unknowns z are x, then a multiplier for each equality and for each finite side of an
inequality. The conditions are a mixed complementarity problem: each Gⱼ(z) is 0, or holds zⱼ at a
bound. Fischer and Burmeister's function turns that into equations.

Facchinei and Pang, "Finite-Dimensional Variational Inequalities and Complementarity Problems"
(2003), chapter 9.
"""

import math
import warnings
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from harness.core.capacity import require_memory
from harness.core.errors import Unsupported
from harness.core.vectors import Array, Vector, norm
from harness.model.domains import Box
from harness.model.model import Model
from harness.model.time_varying import Linearised, TimeVarying

_STEP = 6e-6  # the cube root of the rounding unit balances both errors of a central difference
_DENSE_UP_TO = 200  # unknowns; for so few, sparse matrices cost more than they save
_RUIZ_PASSES = 30  # each halves the logarithm of the imbalance
_SINGULAR = 1e-12  # a singular value of the equilibrated Jacobian, relative to the largest
_SUFFICIENT, _MOST_CUTS = 1e-4, 30  # Armijo's usual fraction; and halvings down to 1e-9
# The Levenberg-Marquardt shifts that are tried where Newton's own step fails, for unit rows.
_SHIFTS = (0.0, 1e-10, 1e-4, 1.0)


class Residual(NamedTuple):
    """The value of a system of equations at one point, and its derivatives.

    Parameters
    ----------
    value : ndarray
        The residual e.
    jacobian : ndarray or sparse array
        Its derivative in the unknowns z.
    rate : ndarray
        Its derivative in t.
    """

    value: Vector
    jacobian: Any
    rate: Vector


class Conditions:
    """The optimality conditions of a smooth model, or the equations of one that has no objective.

    Parameters
    ----------
    model : Model
        A model on a box, whose rows are constraints. It may depend on time, or have no energy.

    Raises
    ------
    Unsupported
        For any other model.
    """

    def __init__(self, model: Model) -> None:
        rows, box = model.rows, model.domain
        if not (isinstance(box, Box) and rows.hard.all()):
            raise Unsupported("it needs a smooth model with bounds and constraints, and no costs")
        self._model, self._box = model, box
        self.has_objective = not isinstance(model, TimeVarying) or model.has_objective
        """If not, z is x alone, and e holds the violation of each row and bound."""
        equal = rows.lower == rows.upper
        sides = (equal, np.isfinite(rows.upper) & ~equal, np.isfinite(rows.lower) & ~equal)
        chosen = [np.flatnonzero(side & self.has_objective) for side in sides]
        counts = [own.size for own in chosen]
        self.owners = np.concatenate(chosen)
        """The row of each multiplier in z."""
        self._signs = np.repeat([1.0, 1.0, -1.0], counts)
        self._limits = np.where(self._signs > 0, rows.upper[self.owners], rows.lower[self.owners])
        self.bounds = Box(
            np.append(box.lower, np.repeat([-np.inf, 0.0, 0.0], counts)),
            np.append(box.upper, np.full(self.owners.size, np.inf)),
        )
        """Those of z."""
        self._is_free = self.bounds.tuned().is_free
        self.start = np.append(model.starting_point(), np.zeros(self.owners.size))
        """The model's start, with zero multipliers."""

    def split(self, z: Vector) -> tuple[Vector, Vector]:
        """Return x, and one multiplier for each row."""
        size, count = self._model.size, self._model.rows.count
        return z[:size], np.bincount(self.owners, self._signs * z[size:], count).astype(float)

    def joined(self, x: Vector, y: Vector) -> Vector:
        """Return the z of a point and its rows' multipliers, moved within the bounds."""
        return self.bounds.project(np.append(x, self._signs * y[self.owners]))

    def complementarity(self, t: float, z: Vector) -> Residual:
        """Return G: the Lagrangian's gradient, then the slack of each multiplier's row."""
        found = linearised(self._model, t, *self.split(z))
        if not self.owners.size:
            return Residual(found.gradient, found.hessian, found.gradient_rate)
        owners, signs = self.owners, self._signs
        normals = _rows_times(found.jacobian[owners], signs)
        if sparse.issparse(normals):
            matrix = sparse.block_array(
                [[found.hessian, normals.T], [-normals, None]], format="csr"
            )
        else:
            matrix, size = np.zeros((z.size, z.size)), self._model.size
            matrix[:size, :size], matrix[:size, size:] = found.hessian, normals.T
            matrix[size:, :size] = -normals
        return Residual(
            np.concatenate([found.gradient, signs * (self._limits - found.values[owners])]),
            matrix,
            np.concatenate([found.gradient_rate, -signs * found.values_rate[owners]]),
        )

    def residual(self, t: float, z: Vector) -> Residual:
        """Return e. For a variable with no bound, its entry is that of G."""
        if not self.has_objective:
            return self._violations(t, z)
        found = self.complementarity(t, z)
        if self._is_free:
            return found
        reach = self._scales[1] ** 2  # it gives each Gⱼ the unit of zⱼ
        inner, inner_by_room, inner_by_push = _fischer(self.bounds.upper - z, -reach * found.value)
        value, by_room, by_inner = _fischer(z - self.bounds.lower, -inner)
        weights, own = by_inner * inner_by_push, (by_room + by_inner * inner_by_room) / reach
        diagonal = sparse.diags_array(own) if sparse.issparse(found.jacobian) else np.diag(own)
        jacobian = _rows_times(found.jacobian, weights) + diagonal
        return Residual(value / reach, jacobian, weights * found.rate)

    def solve(self, jacobian: Any, right: Vector, shift: float = 0.0) -> Vector | None:
        """Return the d with `jacobian·d = right`; or None if the matrix is singular.

        Where there are more or fewer equations than unknowns, it is the shortest least-squares
        solution. A `shift` gives Levenberg and Marquardt's damped one.
        """
        rows, columns = self._scales
        matrix, right = _rows_times(jacobian, rows) * columns, rows * right
        if shift:
            identity = (sparse.eye_array if sparse.issparse(matrix) else np.eye)(columns.size)
            matrix, right = matrix.T @ matrix + shift * identity, right @ matrix
        if not self.has_objective:
            found = _shortest(matrix.toarray() if sparse.issparse(matrix) else matrix, right)
        else:
            found = _solved(matrix, right)
        return columns * found if found is not None and np.isfinite(found).all() else None

    def newton(self, t: float, z: Vector) -> Iterator[tuple[Vector, Residual]]:
        """Yield each point of a damped semismooth Newton method from z, with its residual.

        It ends once no step lowers the residual.
        """
        weights, here = self._scales[0], self.residual(t, z)
        while True:
            yield z, here
            if not 0 < (merit := norm(weights * here.value)) < math.inf:
                return
            for trial, length in self._trials(z, here):
                there = self.residual(t, trial)
                if norm(weights * there.value) < (1 - _SUFFICIENT * length) * merit:
                    z, here = trial, there
                    break
            else:
                return

    def _trials(self, z: Vector, here: Residual) -> Iterator[tuple[Vector, float]]:
        for shift in _SHIFTS:
            if (direction := self.solve(here.jacobian, -here.value, shift)) is not None:
                for length in 0.5 ** np.arange(_MOST_CUTS):
                    if np.array_equal(trial := z + length * direction, z):
                        break
                    yield trial, length

    def _violations(self, t: float, x: Vector) -> Residual:
        rows, box = self._model.rows, self._box
        found = linearised(self._model, t, x, np.zeros(rows.count))
        value = found.values - np.clip(found.values, rows.lower, rows.upper)
        active = ((value != 0) | (rows.lower == rows.upper)).astype(float)
        jacobian, rate = _rows_times(found.jacobian, active), active * found.values_rate
        if self._is_free:
            return Residual(value, jacobian, rate)
        outside = x - box.project(x)
        jacobian = jacobian.toarray() if sparse.issparse(jacobian) else jacobian
        jacobian = np.vstack([jacobian, np.diag(outside != 0)])
        return Residual(np.append(value, outside), jacobian, np.append(rate, np.zeros(x.size)))

    @cached_property
    def _scales(self) -> tuple[Vector, Vector]:
        """Those of the equations and of the unknowns, which equilibrate the Jacobian at the start.

        Without an objective the unknowns keep their units, in which a step is the shortest.
        """
        start, size = self.bounds.project(self.start), self.start.size
        if not self.has_objective:
            jacobian = linearised(self._model, 0.0, *self.split(start)).jacobian
            lengths = np.sqrt(np.nan_to_num(jacobian**2 @ np.ones(size)))
            rows = 1 / np.where(lengths > 0, lengths, 1.0)
            return np.append(rows, np.ones(0 if self._is_free else size)), np.ones(size)
        squares = self.complementarity(0.0, start).jacobian ** 2
        squares, scales = squares + squares.T, np.ones(size)
        for _ in range(_RUIZ_PASSES):
            lengths = scales * np.sqrt(squares @ scales**2 / 2)
            scales /= np.sqrt(np.where((lengths > 0) & (lengths < np.inf), lengths, 1.0))
        return scales, scales


def linearised(model: Model, t: float, x: Vector, y: Vector) -> Linearised:
    """The model's own derivatives, with central differences for those that it lacks."""
    if isinstance(model, TimeVarying) and model.derivatives:
        return model.derivatives(t, x, y)
    now = model.at(t)
    rows = now.rows.operator
    if not (stored := rows.derivative(x).as_sparse()):
        raise Unsupported("the model has an operator where a matrix is needed")
    gradient, values = now.gradient(x, y), rows.apply(x)
    hessian: Any = now.hessian(x, y)
    if hessian is None:
        own = now.objective.hessian_at(x) if rows.is_linear else None
        hessian = own.as_dense() if own and not now.objective.has_energy else None
    if hessian is None:
        hessian = _differences(now, x, y)
    jacobian = stored.csr
    if x.size + y.size <= _DENSE_UP_TO or not sparse.issparse(hessian):
        hessian = hessian.toarray() if sparse.issparse(hessian) else hessian
        jacobian = jacobian.toarray()
    if not isinstance(model, TimeVarying):
        return Linearised(gradient, values, hessian, jacobian, 0 * gradient, 0 * values)
    # A horizon may hold many periods, so the step is a tenth of what would suit one.
    step = _STEP * model.horizon / 10
    after, before = model.at(t + step), model.at(t - step)
    rates = (
        after.gradient(x, y) - before.gradient(x, y),
        after.rows.operator.apply(x) - before.rows.operator.apply(x),
    )
    return Linearised(gradient, values, hessian, jacobian, *(rate / (2 * step) for rate in rates))


def _differences(model: Model, x: Vector, y: Vector) -> Array:
    require_memory(32.0 * x.size**2, "a Jacobian by differences", "give a sparse one")
    start, columns = np.abs(model.starting_point()), np.zeros((x.size, x.size))
    steps = _STEP * np.maximum(np.abs(x), np.where(start > 0, np.minimum(start, 1.0), 1.0))
    for j, move in enumerate(np.diag(steps)):
        for ahead, behind in ((x + move, x - move), (x + move, x), (x, x - move)):
            change = model.gradient(ahead, y) - model.gradient(behind, y)
            if np.isfinite(change).all():  # one side may lie outside the function's domain
                columns[j] = change / (ahead[j] - behind[j])
                break
    return columns.T


def _fischer(room: Vector, push: Vector) -> tuple[Vector, Vector, Vector]:
    """`φ(a, b) = a + b − √(a² + b²)` and its two derivatives. It is b where a is infinite."""
    is_open = np.isinf(room)
    room = np.where(is_open, 1.0, room)
    length, total = np.hypot(room, push), room + push
    with np.errstate(invalid="ignore", divide="ignore"):
        value = np.where(total > 0, 2 * room * push / (total + length), total - length)
        slopes = np.where(length > 0, 1 - np.array([room, push]) / length, 1 - 0.5**0.5)
    return np.where(is_open, push, value), slopes[0] * ~is_open, np.where(is_open, 1.0, slopes[1])


def _rows_times(matrix: Any, weights: Vector) -> Any:
    scaled = matrix * weights[:, None]
    return scaled.tocsr() if sparse.issparse(scaled) else scaled


def _solved(matrix: Any, right: Vector) -> Vector | None:
    if sparse.issparse(matrix):
        from scipy.sparse.linalg import spsolve

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a singular matrix gives NaN
            return spsolve(matrix.tocsc(), right)
    from scipy.linalg.lapack import dgesv

    factors, _, found, failed = dgesv(matrix, right)
    pivots = np.abs(factors.diagonal())
    return None if failed or pivots.min() < _SINGULAR * pivots.max() else found


def _shortest(matrix: Array, right: Vector) -> Vector | None:
    if not (np.isfinite(matrix).all() and np.isfinite(right).all()):
        return None
    found, _, rank, _ = np.linalg.lstsq(matrix, right, _SINGULAR)
    equations = np.count_nonzero(matrix.any(axis=1) | (right != 0))
    return np.asarray(found, float) if rank >= min(equations, matrix.shape[1]) else None
