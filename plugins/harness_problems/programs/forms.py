"""Ferreira's forms of a linear program (§3.6), and the way back from each."""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np
from scipy import sparse

from harness import Array, Box, Candidate, Model, Quadratic, Rows, Sparse, SparseMatrix, Vector

Form: TypeAlias = Literal["general", "canonical-1", "canonical-2", "standard"]


@dataclass(frozen=True)
class Reformulation:
    """The original has `x = offset + columns·x̃` and `y = rows·ỹ`."""

    model: Model
    offset: Vector
    columns: Sparse
    rows: Sparse

    def converted(self, x: Vector) -> Vector:
        """A point of this form that stands for x, with the slacks that suit it best."""
        parts = self.columns.T @ (x - self.offset)
        is_split = abs(self.columns).T @ abs(self.columns).sum(axis=1) > 1
        parts = np.where(is_split, np.maximum(parts, 0.0), parts)
        is_slack, rows = abs(self.columns).sum(axis=0) == 0, self.model.rows
        surplus = rows.operator.adjoint(rows.lower - rows.operator.apply(parts))
        return np.where(is_slack, np.maximum(surplus, 0.0), parts)

    def restore(self, candidate: Candidate) -> Candidate:
        claim = candidate.claim
        if claim and claim.ray is not None:
            mapping = self.rows if claim.status == "infeasible" else self.columns
            claim = replace(claim, ray=mapping @ claim.ray)
        y = None if candidate.y is None else self.rows @ candidate.y
        return replace(candidate, x=self.offset + self.columns @ candidate.x, y=y, claim=claim)


def reformulate(model: Model, form: Form) -> Reformulation:
    """Canonical I is `Ax ≥ b`; canonical II adds `x ≥ 0`; standard is `Ax = b`, `x ≥ 0`."""
    objective, _, matrix, box = model.explicit()
    identity = sparse.eye_array(model.size, format="csr")
    if form == "canonical-1":
        offset, columns, left = np.zeros(model.size), identity, box
    else:
        offset, columns, left = _nonnegative(box)

    # The bounds that are left become rows, and each finite limit becomes one row `≥`.
    stacked = sparse.vstack([matrix.csr, identity], "csr")
    lower = np.concatenate([model.rows.lower, left.lower])
    upper = np.concatenate([model.rows.upper, left.upper])
    equal = (lower == upper) & (form == "standard")
    from_below, from_above = np.isfinite(lower), np.isfinite(upper) & ~equal
    pick = _signed_selection(from_below, from_above)
    stacked = pick.T @ stacked
    b = np.concatenate([lower[from_below], -upper[from_above]]) - stacked @ offset
    stacked = stacked @ columns

    if form == "standard":
        needs_slack = np.concatenate([~equal[from_below], np.ones(from_above.sum(), bool)])
        slacks = _signed_selection(np.zeros(b.size, bool), needs_slack)
        stacked = sparse.hstack([stacked, slacks], "csr")
        columns = sparse.hstack([columns, sparse.csr_array((model.size, slacks.shape[1]))], "csr")
    converted = Model(
        Quadratic(columns.T @ objective.linear, None, objective.evaluate(offset)[0]),
        Rows.of(SparseMatrix(stacked), b, b if form == "standard" else np.inf),
        Box.of(columns.shape[1], -np.inf if form == "canonical-1" else 0.0),
    )
    return Reformulation(converted, offset, columns, pick[: model.rows.count])


def _nonnegative(box: Box) -> tuple[Vector, Sparse, Box]:
    """Shift, mirror or split each variable. Also returns the bounds that this leaves over."""
    has_lower, has_upper = np.isfinite(box.lower), np.isfinite(box.upper)
    offset = np.where(has_lower, box.lower, np.where(has_upper, box.upper, 0.0))
    columns = _signed_selection(has_lower | ~has_upper, ~has_lower)
    return offset, columns, Box.of(box.size, upper=np.where(has_lower, box.upper, np.inf))


def _signed_selection(plus: Array, minus: Array) -> Sparse:
    """A column `eᵢ` for each i in `plus`, then a column `−eᵢ` for each in `minus`."""
    where = np.concatenate([np.flatnonzero(plus), np.flatnonzero(minus)])
    signs = np.repeat([1.0, -1.0], [plus.sum(), minus.sum()])
    return sparse.csr_array((signs, (where, np.arange(where.size))), shape=(plus.size, where.size))
