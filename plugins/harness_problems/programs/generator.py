"""Random sparse programs, built around a point that is optimal by construction."""

import numpy as np
from scipy import sparse

from harness import Program, Random, Sparse

_ENTRIES_PER_ROW = 8  # of the order of Netlib's


def random_program(rng: Random, size: int, quadratic: bool) -> Program:
    """`size` variables from 0 up, and half as many rows: equalities, and both inequalities."""
    count = max(size // 2, 1)
    side = rng.integers(-1, 2, count)  # which limit a row has; 0 for both
    active = (side == 0) | (rng.random(count) < 0.5)
    y = active * np.where(side == 0, rng.choice([-1, 1], count), side) * rng.uniform(0.5, 2, count)

    # One basic variable for each active row, with a large entry there: a well-posed vertex.
    basic = rng.permutation(size)[: active.sum()]
    pivots = (np.full(basic.size, 4.0), (np.flatnonzero(active), basic))
    matrix = _random_matrix(rng, count, size) + sparse.csr_array(pivots, shape=(count, size))
    x = np.zeros(size)
    x[basic] = rng.uniform(0.5, 2, basic.size)

    limit = matrix @ x + ~active * side * rng.uniform(0.5, 2, count)
    c = (x == 0) * rng.uniform(0.5, 2, size) - matrix.T @ y
    hessian = None
    if quadratic:
        factor = _random_matrix(rng, count, size)
        hessian = (factor.T @ factor).tocsr()
        c -= hessian @ x
    row_limits = np.where(side <= 0, limit, -np.inf), np.where(side >= 0, limit, np.inf)
    return Program(c, matrix, *row_limits, np.zeros(size), np.full(size, np.inf), hessian)


def _random_matrix(rng: Random, rows: int, columns: int) -> Sparse:
    where = np.arange(rows).repeat(_ENTRIES_PER_ROW)
    entries = (rng.normal(size=where.size), (where, rng.integers(columns, size=where.size)))
    return sparse.csr_array(entries, shape=(rows, columns))
