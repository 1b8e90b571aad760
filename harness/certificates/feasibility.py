"""A point near a given one that meets the constraints to rounding, by Gauss-Newton steps."""

import numpy as np

from harness.certificates.intervals import excess
from harness.core.vectors import EPSILON, Array, Vector, norm
from harness.linalg.kkt import KKT
from harness.linalg.operators import SparseMatrix
from harness.model.domains import Box
from harness.model.rows import Rows

_ROUNDINGS = 8  # of a row's terms: what summing them, and solving for them, may leave
_MOST_STEPS = 60  # two or three are usual; at a double root each only halves the distance
_MOST_SLOW_STEPS = 4  # that remove under a third of the violation
_MOST_PASSES = 8  # in one step, each of which stops at more limits
_ENOUGH = 1e-3  # the fraction of the violation that a step may leave to the next
_CANCELLED = 1e-13  # of a step: a variable that it leaves so small was meant to be 0
_LENGTHS = 0.25 ** np.arange(8)  # the fractions of a step that are tried
_DENSE_ENTRIES = 100_000  # a singular value decomposition then takes some 30 ms
_RIDGE = 1e-14  # beside rows of length 1, which may be dependent
_MOST_PRODUCTS = 400  # for one step, where the matrix may not be factorised


def made_feasible(
    rows: Rows, box: Box, x: Vector, sizes: Vector, noise: Vector, may_factorise: bool = True
) -> Vector | None:
    """Move a point a little, until it meets every constraint to rounding.

    Parameters
    ----------
    rows, box : Rows, Box
        The constraints, which may be nonlinear, and the bounds.
    x : ndarray
        The point.
    sizes : ndarray
        The unit in which each variable's move is kept short.
    noise : ndarray
        The violation that each row may keep, beyond the rounding of its terms.
    may_factorise : bool, optional
        If not, a large Jacobian is only multiplied by vectors.

    Returns
    -------
    ndarray or None
        The feasible point, or None if none was found.
    """
    x, slow_steps = box.project(x), 0
    values = rows.operator.apply(x)
    for _ in range(_MOST_STEPS):
        jacobian = rows.operator.derivative(x).as_stored()
        assert jacobian
        terms = jacobian.magnitudes().apply(np.abs(x))
        allowed = noise + _ROUNDINGS * EPSILON * np.nan_to_num(terms, posinf=0.0)
        violations = np.abs(excess(values, rows.lower, rows.upper))
        if np.all(violations <= allowed):
            return x
        if slow_steps == _MOST_SLOW_STEPS or not np.isfinite(terms + values).all():
            return None
        lengths = np.sqrt(jacobian.scaled(np.ones(rows.count), sizes).squared_row_lengths())
        weights = 1 / np.where(lengths > 0, lengths, 1.0)
        values = np.where(violations <= allowed, np.clip(values, rows.lower, rows.upper), values)
        move = sizes * _shortest_move(
            jacobian.scaled(weights, sizes),
            Box(weights * (rows.lower - values), weights * (rows.upper - values)),
            Box((box.lower - x) / sizes, (box.upper - x) / sizes),
            may_factorise,
        )
        blur = _CANCELLED * sizes * np.abs(move / sizes).max()
        before = norm(weights * np.maximum(violations - allowed, 0.0))
        for length in _LENGTHS:
            trial = x + length * move
            trial = box.project(np.where(np.abs(trial) > blur, trial, 0.0))
            values = rows.operator.apply(trial)
            violations = np.abs(excess(values, rows.lower, rows.upper))
            if (after := norm(weights * np.maximum(violations - allowed, 0.0))) < before:
                break
        else:
            return None
        x = trial
        slow_steps += after > before / 1.5
    return None


def _shortest_move(matrix: SparseMatrix, limits: Box, room: Box, may_factorise: bool) -> Vector:
    """A short move within `room` whose product with the matrix lies within `limits`.

    Each row or variable that the move would take beyond a limit is held there, and the move is
    found again. If those conflict, the best move so far is returned.
    """
    targets = limits.project(np.zeros(limits.size))
    is_active = (targets != 0) | (limits.lower == limits.upper)
    is_free, move = room.lower < room.upper, np.zeros(room.size)
    best, least, enough = move, np.inf, _ENOUGH * norm(targets)
    for _ in range(_MOST_PASSES):
        misfit = is_active * (targets - matrix.apply(move))
        wanted = move + _least_squares(matrix, is_active, is_free, misfit, may_factorise)
        move = room.project(wanted)
        changes = matrix.apply(move)
        reached = limits.project(changes)
        if (left := norm(changes - reached)) < least:
            best, least = move, left
        is_broken, is_stopped = (changes != reached) & ~is_active, move != wanted
        if left <= enough or not (is_broken.any() or is_stopped.any()):
            break
        targets = np.where(is_broken, reached, targets)
        is_active, is_free = is_active | is_broken, is_free & ~is_stopped
    return best


def _least_squares(
    matrix: SparseMatrix, rows: Array, columns: Array, right: Vector, may_factorise: bool
) -> Vector:
    """The shortest least-squares solution, with only the chosen rows and columns."""
    from scipy.sparse.linalg import LinearOperator, lsmr

    solution, part = np.zeros(columns.size), matrix.scaled(1.0 * rows, 1.0 * columns)
    if matrix.team.size == 1 and rows.sum() * columns.sum() <= _DENSE_ENTRIES:
        dense = matrix.csr[rows][:, columns].toarray()
        solution[columns] = np.linalg.lstsq(dense, right[rows])[0]
    elif may_factorise:
        system = KKT(None, part.csr[rows])
        system.factor(np.ones(columns.size), np.full(rows.sum(), _RIDGE), repair=True)
        solution = system.solve(np.append(solution, right[rows]))[0][: columns.size]
    else:
        products = LinearOperator(part.shape, part.apply, part.adjoint, dtype=float)
        solution = lsmr(products, right, atol=0, btol=1e-4, maxiter=_MOST_PRODUCTS)[0]
    return np.nan_to_num(solution)
