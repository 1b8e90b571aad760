"""One rank's share of a model's rows."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from harness.ground.errors import Unsupported
from harness.ground.team import Spread, Team
from harness.model.matrices import SparseMatrix
from harness.model.model import Model
from harness.model.rows import Rows


def rows_share(model: Model, team: Team, is_own: bool = False) -> Model:
    """This rank's run of an explicit model's rows, with about its share of the nonzeros; or with
    `is_own`, all of them. Every rank keeps all the variables.

    A rank that would have no row gets an idle one, so that all take the same path.
    """
    rows = model.rows
    if (matrix := rows.operator.as_sparse()) is None:
        raise Unsupported("only rows that are written out can be shared among ranks")
    if is_own:
        kind = next(filter(None, team.everyone(_kind(rows))), None)
    else:
        own, kind = _run_of(matrix, team), _kind(rows)
        parts = (rows.lower, rows.upper, rows.cap, rows.stiffness)
        rows = Rows(SparseMatrix(matrix.csr[own]), *(part[own].copy() for part in parts))
    if not rows.count:
        idle = SparseMatrix(sparse.csr_array((1, model.size)))
        rows = Rows.of(idle, **(kind or {}))
    return replace(model, rows=rows, spread=Spread(rows=team))


def _kind(rows: Rows) -> dict[str, float] | None:
    return {"cap": rows.cap[0], "stiffness": rows.stiffness[0]} if rows.count else None


def _run_of(matrix: SparseMatrix, team: Team) -> slice:
    """No rank is left without a row before the last row has been given out."""
    count, starts = matrix.shape[0], matrix.csr.indptr
    work = starts + np.arange(count + 1)  # a row costs something even if it is empty
    ranks = np.arange(team.size + 1)
    cuts = np.searchsorted(work, work[-1] * ranks / team.size)
    cuts = np.maximum.accumulate(np.clip(cuts - ranks, 0, max(count - team.size, 0))) + ranks
    return slice(*np.minimum(cuts[team.rank : team.rank + 2], count))
