"""Lemke's method for linear complementarity problems."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any, ClassVar

import numpy as np

from harness import Array, Box, Candidate, Model, Settings, Unsupported, Vector

_MOST_UNKNOWNS = 400  # beyond them, Newton's method is far faster than pivots in a dense tableau
_ZERO = 1e-11  # in a tableau whose data are of order 1: what rounding leaves of a 0
_MOST_PIVOTS = 200  # for each unknown; only rounding could make it cycle


@dataclass(frozen=True)
class Lemke:
    """Lemke's complementary pivoting, for an affine variational inequality.

        w = Mz + q ≥ 0,  z ≥ 0,  wᵀz = 0

    It needs no monotonicity, so choose it for a game in mixed strategies. Ties are broken
    lexicographically, which keeps it from cycling on a degenerate one.

    Lemke, "Bimatrix equilibrium points and mathematical programming" (1965).
    """

    name: ClassVar[str] = "lemke"

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        field, box, rows = model.objective, model.domain, model.rows
        if field.has_energy or not (getattr(field, "is_affine", False) and isinstance(box, Box)):
            raise Unsupported("it is for variational inequalities whose map is affine")
        if model.size + rows.count > _MOST_UNKNOWNS:
            raise Unsupported(f"it takes at most {_MOST_UNKNOWNS} variables and constraints")
        # x = origin + directions·u with u ≥ 0, where a free variable has both directions.
        has_lower, has_upper = np.isfinite(box.lower), np.isfinite(box.upper)
        origin = np.where(has_lower, box.lower, np.where(has_upper, box.upper, 0.0))
        identity = np.eye(model.size)
        directions = np.hstack([identity[:, has_lower | ~has_upper], -identity[:, ~has_lower]])
        # Each finite side of a row, and each second bound, as normalsᵀx ≤ limits.
        entries = _dense(rows.operator)
        above = np.isfinite(rows.upper)
        below = np.isfinite(rows.lower)
        capped = has_lower & has_upper
        normals = np.vstack([entries[above], -entries[below], identity[capped]])
        limits = np.concatenate([rows.upper[above], -rows.lower[below], box.upper[capped]])
        lengths = _sizes(normals)
        room = (limits - normals @ origin) / lengths
        normals = normals @ directions / lengths[:, None]

        slopes = _dense(field.hessian_at(origin))
        unit = np.abs(slopes).max() or 1.0
        slopes, offset = slopes / unit, field.gradient_at(origin) / unit
        # A penalty on the equations is 0 at any solution. Where they fix the sums of the
        # strategies, it makes the matrix copositive, and then the path cannot end on a ray.
        is_equation = rows.lower == rows.upper
        equations, sides = entries[is_equation], rows.lower[is_equation]
        weights = (sides.size + 1) / _sizes(equations) ** 2
        slopes += equations.T * weights @ equations
        offset += equations.T * weights @ (equations @ origin - sides)

        corner = np.zeros((room.size, room.size))
        matrix = np.block([[directions.T @ slopes @ directions, normals.T], [-normals, corner]])
        z, pivots = _complementary(matrix, np.append(directions.T @ offset, room))
        u, prices = np.split(z, [directions.shape[1]])
        at_upper, at_lower, _ = np.split(
            unit * prices / lengths, np.cumsum([above.sum(), below.sum()])
        )
        y = np.zeros(rows.count)
        y[above] += at_upper
        y[below] -= at_lower
        yield Candidate(origin + directions @ u, y, pivots, note="its path has ended")


def _dense(operator: Any) -> Array:
    return np.transpose([operator.apply(column) for column in np.eye(operator.shape[1])])


def _sizes(matrix: Array) -> Vector:
    sizes = np.abs(matrix).max(axis=1)
    return np.where(sizes > 0, sizes, 1.0)


def _complementary(matrix: Array, q: Vector) -> tuple[Vector, int]:
    """The solution z and the number of pivots. The tableau's columns are w, z, z₀ and q."""
    size, unit = q.size, np.abs(q).max()
    if q.min() >= 0:
        return np.zeros(size), 0
    tableau = np.column_stack([np.eye(size), -matrix, -np.ones(size), q / unit])
    basis, artificial = np.arange(size), 2 * size
    entering, row = artificial, _leaving(tableau, np.ones(size), np.arange(size), None)
    for pivots in count(1):
        pivot_row = tableau[row] / tableau[row, entering]
        tableau -= np.outer(tableau[:, entering], pivot_row)
        tableau[row] = pivot_row
        left, basis[row] = basis[row], entering
        if left == artificial:
            break
        entering = (left + size) % (2 * size)
        column = tableau[:, entering]
        blocking = np.flatnonzero(column > _ZERO * max(np.abs(column).max(), 1.0))
        if not blocking.size or pivots > _MOST_PIVOTS * size:
            raise Unsupported("its path does not end at a solution, as it may if there is none")
        row = _leaving(tableau, column, blocking, int(np.argmax(basis == artificial)))
    values = np.zeros(2 * size)
    values[basis] = unit * np.where(tableau[:, -1] > _ZERO, tableau[:, -1], 0.0)
    return values[size:], pivots


def _leaving(tableau: Array, column: Vector, rows: Array, preferred: int | None) -> int:
    """The ratio test. A tie goes to the row that ends the path, or else by the basis's inverse."""
    for k in (-1, *range(len(tableau))):
        ratios = tableau[rows, k] / column[rows]
        rows = rows[ratios <= ratios.min() + _ZERO * max(abs(ratios.min()), 1.0)]
        if preferred is not None and preferred in rows:
            return preferred
        if rows.size == 1:
            break
    return int(rows[0])
