"""One local solve of a nonlinear program within a small box, in variables measured from a point."""

import warnings

import numpy as np

from harness import Array, SparseMatrix, Vector, remembering_the_last
from harness_problems.nonlinear.kkt import Point

_MOST_DENSE = 150  # variables; an iteration of SLSQP then takes some milliseconds
_MOST_ITERATIONS = 60  # the next solve goes on from there
_ACCURACY = 1e-10  # the objective is scaled so that this is its noise
_FLATTEST = 1e-16  # relative to the stiffest variable's energy
_INDEPENDENT = 1e-10  # the part of a unit row that the others must leave
_PENALTY = 30.0  # beside a curvature near 1


class Subproblem:
    """In its variables u, the curvature is near 1, and each row that may bind has the length 1."""

    def __init__(self, point: Point, reach: Vector, noise: float) -> None:
        """Each variable may move by its `reach`. Gains below `noise` are not sought."""
        self._point, rows, box = point, point.model.rows, point.box
        self._movable = box.lower < box.upper
        sizes = np.maximum(point.sizes, reach)
        energies = point.stiffnesses * sizes / point.sizes
        energies = np.maximum(energies, _FLATTEST * energies[self._movable].max() or 1.0)
        self._price = max(noise, _FLATTEST**2 * energies.min()) / _ACCURACY
        self._units = np.where(self._movable, sizes * np.sqrt(self._price / energies), 0.0)
        # A variable that a large cost holds at a bound gets the slope 1 instead.
        slopes = np.abs(point.lagrangian_gradient) * ~point.is_free * self._units / self._price
        self._looseness = 1 / np.maximum(slopes, 1.0)
        self._units *= self._looseness
        self._offset = point.model.objective.value(point.x)
        sides = np.maximum(box.lower - point.x, -reach), np.minimum(box.upper - point.x, reach)
        self._bounds = np.transpose([*map(self._scaled, sides)])
        slacks = np.array([rows.lower, rows.upper]) - point.activities
        lengths = np.sqrt(
            point.jacobian.scaled(np.ones(rows.count), self._units).squared_row_lengths()
        )
        may_bind = np.abs(slacks).min(axis=0) <= 2 * point.slopes.apply(reach)
        self._rows = np.flatnonzero(may_bind & (lengths > 0))
        self._weights = 1 / np.where(lengths > 0, lengths, np.inf)
        # The point itself is feasible, whatever rounding has left of a violation.
        lower, upper = slacks[:, self._rows] * self._weights[self._rows]
        is_equal = (rows.lower == rows.upper)[self._rows]
        self._lower = np.where(is_equal, 0.0, np.minimum(lower, 0.0))
        self._upper = np.where(is_equal, 0.0, np.maximum(upper, 0.0))

    def solved(self, move: Vector) -> Vector:
        """The x at which a local solver ends, from the point plus this move."""
        start = np.clip(self._scaled(move * self._looseness), *self._bounds.T)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # whatever it ends at is measured
            end, has_converged = (
                self._by_slsqp(start) if start.size <= _MOST_DENSE else (start, False)
            )
            return self._x(end if has_converged else self._by_multipliers(end))

    def _by_slsqp(self, start: Vector) -> tuple[Vector, bool]:
        """Where it ends, and whether that is by convergence or by its limit of iterations.

        It gets one more variable, which its cost holds at 0. Otherwise rounding may empty the
        active set of SciPy's least squares, on which versions 1.16 and 1.17 crash.
        """
        from scipy.optimize import NonlinearConstraint, minimize

        def objective(z: Vector) -> tuple[float, Vector]:
            value, gradient = self._objective(z[:-1])
            return value + z[-1], np.append(gradient, 1.0)

        # The equalities and the inequalities ask for these in turn, at the same point.
        @remembering_the_last
        def values(z: Vector) -> Array:
            return self._values(z[:-1])

        @remembering_the_last
        def jacobian(z: Vector) -> Array:
            matrix = self._jacobian(z[:-1]).toarray()[np.ix_(self._rows, self._movable)]
            return np.column_stack([matrix, np.zeros(len(matrix))])

        first, is_equal = np.append(start, 0.0), self._lower == self._upper
        constraints = [
            NonlinearConstraint(
                lambda z, kept=kept: values(z)[kept],
                self._lower[kept],
                self._upper[kept],
                lambda z, kept=kept: jacobian(z)[kept],
            )
            for kept in (_independent(jacobian(0 * first), is_equal), np.flatnonzero(~is_equal))
            if kept.size
        ]
        found = minimize(
            objective,
            first,
            jac=True,
            method="SLSQP",
            bounds=[*self._bounds, (0.0, np.inf)],
            constraints=constraints,
            options={"maxiter": _MOST_ITERATIONS, "ftol": _ACCURACY},
        )
        is_usable = np.isfinite(found.fun) and np.isfinite(found.x).all()
        return found.x[:-1] if is_usable else start, is_usable and found.status in (0, 9)

    def _by_multipliers(self, start: Vector) -> Vector:
        """Minimise the augmented Lagrangian, about the point's own multipliers."""
        from scipy.optimize import minimize

        y = (self._point.y / self._price)[self._rows] / self._weights[self._rows]

        def lagrangian(u: Vector) -> tuple[float, Vector]:
            value, gradient = self._objective(u)
            if not y.size:
                return value, gradient
            shifted = self._values(u) + y / _PENALTY
            updated = _PENALTY * (shifted - np.clip(shifted, self._lower, self._upper))
            value += (updated - y).dot(updated + y) / (2 * _PENALTY)
            multipliers = np.zeros(self._weights.size)
            multipliers[self._rows] = updated
            return value, gradient + self._jacobian(u).adjoint(multipliers)[self._movable]

        options = {"maxiter": 3 * _MOST_ITERATIONS, "ftol": 0, "gtol": _ACCURACY**0.5}
        return minimize(
            lagrangian, start, jac=True, method="L-BFGS-B", bounds=self._bounds, options=options
        ).x

    def _objective(self, u: Vector) -> tuple[float, Vector]:
        value, gradient = self._point.model.objective.evaluate(self._x(u))
        return (value - self._offset) / self._price, (gradient * self._units)[
            self._movable
        ] / self._price

    def _values(self, u: Vector) -> Vector:
        values = self._point.model.rows.operator.apply(self._x(u))
        return ((values - self._point.activities) * self._weights)[self._rows]

    def _jacobian(self, u: Vector) -> SparseMatrix:
        jacobian = self._point.model.rows.operator.derivative(self._x(u)).as_sparse()
        assert jacobian
        return jacobian.scaled(self._weights, self._units)

    def _scaled(self, move: Vector) -> Vector:
        return move[self._movable] / self._units[self._movable]

    def _x(self, u: Vector) -> Vector:
        x = self._point.x.copy()
        x[self._movable] += self._units[self._movable] * np.nan_to_num(u)
        return self._point.box.project(x)


def _independent(normals: Array, is_equal: Array) -> Array:
    """A largest set of equalities that do not depend on each other, since SLSQP fails on those."""
    from scipy.linalg import qr

    if not (equalities := np.flatnonzero(is_equal)).size:
        return equalities
    root, order = qr(normals[equalities].T, mode="r", pivoting=True)
    return equalities[order[: np.count_nonzero(np.abs(root.diagonal()) > _INDEPENDENT)]]
