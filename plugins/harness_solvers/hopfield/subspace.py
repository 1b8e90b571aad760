"""The valid subspace `h(v) = 0`, where v is x followed by a slack for each row."""

import numpy as np
from scipy import sparse

from harness import KKT, Box, Model, Unsupported, Vector, norm

_HELD = 1e30  # a curvature that keeps a variable at its bound
_FEASIBLE = 1e-11  # the violation of rows with unit gradients: far below any usual tolerance
# Only so that a hopeless search ends; a good one takes a few of each.
_MOST_PROJECTIONS, _MOST_NEWTON_STEPS, _MOST_HALVINGS = 60, 60, 40


class ValidSubspace:
    """Rows are scaled to unit gradients at the start, so that slacks weigh as variables do."""

    def __init__(self, model: Model, start: Vector) -> None:
        rows, box = model.rows, model.domain
        jacobian = rows.operator.derivative(start).as_sparse()
        if not (jacobian and isinstance(box, Box) and rows.hard.all()):
            raise Unsupported("it takes a box and constraints that have a Jacobian matrix")
        self._rows, self._size = rows.operator, model.size
        self.scale = 1 / np.fmax(np.sqrt(jacobian.squared_row_lengths()), 1.0)
        lower, upper = self.scale * rows.lower, self.scale * rows.upper
        self.ramp = Box(np.concatenate([box.lower, lower]), np.concatenate([box.upper, upper]))
        self._kkt: KKT | None = None

    def with_slacks(self, x: Vector) -> Vector:
        return self.ramp.project(np.concatenate([x, self.scale * self._rows.apply(x)]))

    def misfit(self, v: Vector) -> Vector:
        return self.scale * self._rows.apply(v[: self._size]) - v[self._size :]

    def linearise(self, v: Vector) -> None:
        if self._kkt is None or not self._rows.is_linear:
            jacobian = self._rows.derivative(v[: self._size]).as_sparse()
            assert jacobian
            self._jacobian = jacobian.scaled(self.scale, np.ones(self._size))
            slacks = -sparse.eye_array(self.scale.size, format="csr")
            self._kkt = KKT(None, sparse.hstack([self._jacobian.csr, slacks], "csr"))

    def pull(self, multipliers: Vector) -> Vector:
        """`Jᵀλ`."""
        return np.concatenate([self._jacobian.adjoint(multipliers), -multipliers])

    def project(self, v: Vector, target: Vector, multipliers: Vector) -> tuple[Vector, Vector]:
        """Project `target` on the linearised constraints at v, within the bounds.

        Returns the point and its multipliers λ.

        This alternates the paper's step (39), `−Jᵀ(JJᵀ)⁻¹h`, with clipping, and leaves the clipped
        variables out of J. The corrections add up in λ, so a variable can leave its bound again: it
        is Newton's method on the dual.
        """
        assert self._kkt
        offset, size = self.misfit(v), self._size

        def at(multipliers: Vector) -> tuple[Vector, Vector, Vector]:
            raw = target - self.pull(multipliers)
            move = (point := self.ramp.project(raw)) - v
            return point, point != raw, offset + self._jacobian.apply(move[:size]) - move[size:]

        point, held, misfit = at(multipliers)
        for _ in range(_MOST_NEWTON_STEPS):
            if not (error := norm(misfit)) > _FEASIBLE * (
                1 + 1e-3 * norm(np.where(held, 0.0, target))
            ):
                break
            softness = np.full(misfit.size, 1e-10 + 1e-4 * min(error, 1e-2))
            try:
                self._kkt.factor(np.where(held, _HELD, 1.0), softness)
            except RuntimeError:  # a zero pivot: the caller takes a shorter step
                break
            step = self._kkt.solve(np.concatenate([np.zeros(v.size), -misfit]))[0][v.size :]
            low, high, length, slope = 0.0, 1.0, 1.0, misfit.dot(step)
            for _ in range(_MOST_HALVINGS):  # the dual is concave: bisect on its slope
                point, held, misfit = at(multipliers + length * step)
                now = misfit.dot(step)
                if abs(now) <= 0.5 * slope or (now > 0 and length == 1):
                    break
                low, high = (length, high) if now > 0 else (low, length)
                length = (low + high) / 2 if low else high / 8
            multipliers = multipliers + length * step
        return point, multipliers

    def restore(self, v: Vector, most: int = _MOST_PROJECTIONS) -> Vector | None:
        """A valid point near v, if projections find one."""
        error = norm(self.misfit(v))
        for _ in range(most):
            if not error > 10 * _FEASIBLE * (1 + norm(v)):
                return v if np.isfinite(error) else None
            self.linearise(v)
            move = self.project(v, v, np.zeros(self.scale.size))[0] - v
            for _ in range(_MOST_HALVINGS):
                if (new_error := norm(self.misfit(v + move))) < error:
                    break
                move /= 2
            else:
                return None
            v, error = self.ramp.project(v + move), new_error
        return None
