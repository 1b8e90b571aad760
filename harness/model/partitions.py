"""Partitioning a model among MPI ranks: by its rows, or by the nonzeros of its matrices."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from harness.core.errors import Unsupported
from harness.linalg.distributed import SharedMatrix
from harness.linalg.operators import SparseMatrix
from harness.model.model import Model
from harness.model.rows import Rows
from harness.parallel.team import Spread, Team


def partition_rows(model: Model, team: Team, is_own: bool = False) -> Model:
    """Partition a model's rows among MPI ranks. Every rank keeps all the variables.

    A rank that would have no row gets an empty one, so that all run the same code.

    Parameters
    ----------
    model : Model
        A model whose rows are a stored matrix.
    team : Team
        The ranks.
    is_own : bool, optional
        The model already holds only this rank's rows.

    Returns
    -------
    Model
        This rank's model: a contiguous range of rows, with about an equal number of nonzeros.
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
    """This rank's range of rows. No rank is left without a row before the last row has been given
    out.
    """
    count, starts = matrix.shape[0], matrix.csr.indptr
    work = starts + np.arange(count + 1)  # a row costs something even if it is empty
    ranks = np.arange(team.size + 1)
    cuts = np.searchsorted(work, work[-1] * ranks / team.size)
    cuts = np.maximum.accumulate(np.clip(cuts - ranks, 0, max(count - team.size, 0))) + ranks
    return slice(*np.minimum(cuts[team.rank : team.rank + 2], count))


def partition_entries(model: Model, team: Team, rank: int | None = None) -> Model:
    """Partition the nonzeros of an LP's or a QP's matrices among MPI ranks. Vectors stay whole.

    Parameters
    ----------
    model : Model
        An explicit model.
    team : Team
        The ranks.
    rank : int, optional
        Whose partition to take. By default, this rank's.

    Returns
    -------
    Model
        The model, with `SharedMatrix` in place of its matrices.
    """
    objective, hessian, matrix, _ = model.explicit(shared=True)
    if matrix.team.size > 1:
        return model
    rank = team.rank if rank is None else rank
    hessian = hessian and SharedMatrix.part_of(hessian, team, rank)
    rows = replace(model.rows, operator=SharedMatrix.part_of(matrix, team, rank))
    return replace(model, objective=replace(objective, hessian=hessian), rows=rows)


def with_whole_rows(model: Model) -> Model:
    """Turn a partition by rows into one by nonzeros, so that every rank has all the rows' limits
    and multipliers.
    """
    team, rows = model.spread.rows, model.rows
    if team.size == 1 or (own := rows.operator.as_sparse()) is None:
        return model
    parts = (rows.lower, rows.upper, rows.cap, rows.stiffness)
    whole = type(rows)(
        SharedMatrix.stacked(own, team), *(np.concatenate(team.everyone(p)) for p in parts)
    )
    return replace(model, rows=whole, spread=Spread())
