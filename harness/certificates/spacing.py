"""How far apart the limits near an answer lie, which no shift of the variables changes.

A deadline at T + 300 and a job that cannot end before T + 600 differ by 300, however large T is.
That spacing shows in the residual of a least-squares fit to the limits near the answer. If they
all meet in one point, the residual is zero and says nothing.
"""

import numpy as np
from scipy import sparse

from harness.certificates.error_scales import Floors, error_scales
from harness.core.vectors import Array, Sparse, Vector, norm
from harness.linalg.kkt import KKT
from harness.model.model import Model
from harness.model.units import largest_in_groups

FINEST_SPACING = 1e-11
"""Of a limit's terms. Files hold about twelve digits, so limits that lie closer are one."""

# Relative to a limit's terms; one that lies further off needs no magnifying.
_NEAR = 1e-3
# A multiple of the limits: a larger x has run off along a direction that they leave open.
_RUN_OFF = 1e2
_MOST_ENTRIES = 100_000  # the fit takes one factorisation, which must stay cheap
_RIDGE = 1e-10  # beside entries near 1; the limits need not determine the point
# Relative to the distances that were fitted: a smaller residual is the ridge's doing.
_RESOLVED = 1e-5
_ORTHOGONAL = 1e-6  # a least-squares residual is orthogonal to the columns; an unfinished one isn't


def row_spacings(model: Model, x: Vector, floors: Floors) -> Vector:
    """For each row, the spacing of the limits in its block. It is infinite where none shows."""
    _, _, matrix, box = model.explicit(shared=True)
    rows, units = model.rows, error_scales(model).units
    spacings = np.zeros(units.block_count)
    if matrix.team.size == 1 and matrix.csr.nnz <= _MOST_ENTRIES:
        # The rows and then the variables, all in scaled units.
        scales, x = np.append(units.rows, 1 / units.columns), x / units.columns
        scaled = matrix.scaled(units.rows, units.columns).csr
        normals = sparse.vstack([scaled, sparse.eye_array(model.size)], "csr")
        limits = scales * [np.append(rows.lower, box.lower), np.append(rows.upper, box.upper)]
        sizes = np.nan_to_num(np.abs(limits), posinf=0.0)
        sizes += scales * np.append(floors.rows, floors.bounds)
        reach = _NEAR * (sizes + np.minimum(abs(normals) @ np.abs(x), _RUN_OFF * sizes))
        sides, near = np.nonzero(np.abs(limits - normals @ x) <= reach)
        blocks = np.append(units.row_blocks, units.column_blocks)[near]
        normals, limits, sizes = normals[near], limits[sides, near], sizes[sides, near]

        def fitted(chosen: Array) -> Vector:
            if not chosen.any():
                return np.zeros(units.block_count)
            misfits = _misfits(normals[chosen], limits[chosen], sizes[chosen], x)
            return largest_in_groups(misfits, blocks[chosen], units.block_count)

        spacings = fitted(np.ones(near.size, bool))
        # Where x has run off as far as a loose cap, that cap's rounding hides the others' spacing.
        forcing = error_scales(model).limits.largest_forcing(units.block_count)
        if not (is_ordinary := np.abs(limits) <= _RUN_OFF * forcing[blocks]).all():
            spacings = np.where(spacings > 0, spacings, fitted(is_ordinary))
    return np.where(spacings > 0, spacings, np.inf)[units.row_blocks] / units.rows


def _misfits(normals: Sparse, limits: Vector, sizes: Vector, x: Vector) -> Vector:
    """The residual's sizes, in the least-squares solution of `normals·point = limits` near x.

    Any that is in doubt, or is mere rounding beside the limits' `sizes`, is given as zero.
    """
    count, size = normals.shape
    system, magnitudes = KKT(None, normals), abs(normals)
    system.factor(np.full(size, _RIDGE), np.ones(count), repair=True)
    point = x if np.abs(x).max() <= _RUN_OFF * np.abs(limits).max() else np.zeros(size)
    for _ in range(2):  # the second pass starts near the fit, so it keeps the small digits
        distances = limits - normals @ point
        move, residual = np.split(system.solve(np.append(np.zeros(size), distances))[0], [size])
        point = point + move
    misfits = np.abs(residual)
    if not norm(normals.T @ residual) <= _ORTHOGONAL * norm(magnitudes.T @ misfits):
        return np.zeros(count)
    finest = FINEST_SPACING * np.maximum(magnitudes @ np.abs(point), sizes)
    return np.where(misfits > np.maximum(finest, _RESOLVED * np.abs(distances).max()), misfits, 0.0)
