"""A linear or quadratic program as its author wrote it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from harness.core.arrays import as_matrix, as_vector, with_infinities
from harness.core.errors import InputError, unknown_name
from harness.core.vectors import Sparse, Vector
from harness.linalg.operators import SparseMatrix
from harness.model.domains import Box
from harness.model.model import Model
from harness.model.objectives import Quadratic
from harness.model.rows import Rows

_KEYS = (
    *("c", "Q", "constant", "maximize", "A", "row_lower", "row_upper", "lower", "upper"),
    *("A_ub", "b_ub", "A_eq", "b_eq"),
)


@dataclass(frozen=True, eq=False)
class Program:
    """A linear or quadratic program, as its author wrote it.

        optimise ½xᵀQx + cᵀx + constant
        subject to row_lower ≤ Ax ≤ row_upper, lower ≤ x ≤ upper

    Parameters
    ----------
    c : ndarray
        The costs.
    matrix : sparse array
        A, as a SciPy sparse array.
    row_lower, row_upper, lower, upper : ndarray
        The limits. One of 9e19 or more in size is read as infinite.
    hessian : sparse array, optional
        Q, or None for an LP.
    constant : float, optional
        It is added to the objective.
    maximize : bool, optional
        Whether to maximise.
    names : Sequence[str], optional
        The variables' names.
    """

    c: Vector
    matrix: Sparse
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    hessian: Sparse | None = None
    constant: float = 0.0
    maximize: bool = False
    names: Sequence[str] | None = None

    def __post_init__(self) -> None:
        # Only Q's symmetric part counts in the objective, and all that reads Q takes it for that.
        if self.hessian is not None and (self.hessian != self.hessian.T).nnz:
            object.__setattr__(self, "hessian", (self.hessian + self.hessian.T).tocsr() / 2)
        for pair in (("row_lower", "row_upper"), ("lower", "upper")):
            limits = with_infinities(*(getattr(self, name) for name in pair))
            for name, values in zip(pair, limits, strict=True):
                object.__setattr__(self, name, values)

    @classmethod
    def from_arrays(cls, data: Any) -> Self:
        """Build it from a dict of arrays; problems.md lists the keys.

        As in MPS files and SciPy, `lower` is 0 unless given.
        """
        if not isinstance(data, Mapping) or "c" not in data:
            raise InputError(f"a program is a dict with c and any of {', '.join(_KEYS[1:])}")
        for key in set(data) - set(_KEYS):
            raise InputError(unknown_name("key", str(key), _KEYS))
        c = as_vector("c", data["c"])
        matrix, row_lower, row_upper = _rows_from(data, c.size)
        hessian = None
        if data.get("Q") is not None:
            hessian = as_matrix("Q", data["Q"], rows=c.size, columns=c.size)
        return cls(
            c,
            matrix,
            row_lower,
            row_upper,
            as_vector("lower", data.get("lower", 0.0), c.size, allow=-np.inf),
            as_vector("upper", data.get("upper", np.inf), c.size, allow=np.inf),
            hessian,
            float(as_vector("constant", data.get("constant", 0.0), 1)[0]),
            bool(data.get("maximize", False)),
        )

    @property
    def sense(self) -> float:
        return -1.0 if self.maximize else 1.0

    def model(self) -> Model:
        """Return the same program as a `Model`, which is always a minimisation."""
        hessian = None if self.hessian is None else SparseMatrix(self.sense * self.hessian)
        return Model(
            Quadratic(self.sense * self.c, hessian, self.sense * self.constant),
            Rows.of(SparseMatrix(self.matrix), self.row_lower, self.row_upper),
            Box(self.lower, self.upper),
        )


def _rows_from(data: Mapping[str, Any], size: int) -> tuple[Sparse, Vector, Vector]:
    blocks, lowers, uppers = [sparse.csr_array((0, size))], [np.empty(0)], [np.empty(0)]
    groups = (("A", "row_lower", "row_upper"), ("A_ub", "", "b_ub"), ("A_eq", "b_eq", "b_eq"))
    for key, lower, upper in groups:
        if (key in data) != (lower in data or upper in data):
            limits = " or ".join(sorted({lower, upper} - {""}))
            raise InputError(f"{key} and {limits} go together")
        if key in data:
            blocks.append(as_matrix(key, data[key], columns=size))
            count = blocks[-1].shape[0]
            lowers.append(as_vector(lower, data.get(lower, -np.inf), count, allow=-np.inf))
            uppers.append(as_vector(upper, data.get(upper, np.inf), count, allow=np.inf))
    return sparse.vstack(blocks, "csr"), np.concatenate(lowers), np.concatenate(uppers)
