"""A program while its file is being read, and its conversion to a `Program` at the end."""

import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy import sparse

from harness.core.errors import InputError, warn
from harness.core.vectors import Sparse, Vector, filled
from harness.model.program import Program
from harness.readers.programs.fields import Malformed

_MOST_NAMED = 6  # variables that fit in a message


@dataclass
class Entries:
    rows: list[int] = field(default_factory=list)
    columns: list[int] = field(default_factory=list)
    values: list[float] = field(default_factory=list)

    def matrix(self, shape: tuple[int, int]) -> Sparse:
        """Build the sparse matrix. Repeated entries add up."""
        where = (np.array(self.rows, np.int32), np.array(self.columns, np.int32))
        matrix = sparse.csr_array((np.array(self.values, float), where), shape=shape)
        matrix.eliminate_zeros()
        return matrix


@dataclass
class Draft:
    maximize: bool = False
    objective_name: str | None = None
    rows: dict[str, int] = field(default_factory=dict)
    row_types: list[str] = field(default_factory=list)
    columns: dict[str, int] = field(default_factory=dict)
    entries: Entries = field(default_factory=Entries)
    rhs: dict[int, float] = field(default_factory=dict)
    ranges: dict[int, float] = field(default_factory=dict)
    intervals: dict[int, tuple[float, float]] = field(default_factory=dict)
    """Rows whose two limits are stated outright."""
    lower: dict[int, float] = field(default_factory=dict)
    upper: dict[int, float] = field(default_factory=dict)
    marked: set[int] = field(default_factory=set)
    """The columns between integer markers."""
    integers: set[int] = field(default_factory=set)
    semicontinuous: set[int] = field(default_factory=set)
    quadratic: Entries = field(default_factory=Entries)
    remarks: list[str] = field(default_factory=list)

    def program(self) -> Program:
        if not self.columns:
            raise Malformed("the file has no columns")
        size = len(self.columns)
        matrix = self.entries.matrix((len(self.rows), size))
        kept = np.flatnonzero([kind != "N" for kind in self.row_types])
        objective = self._objective_row()
        c = np.zeros(size) if objective is None else matrix[[objective]].toarray().ravel()
        constant = 0.0 if objective is None else 0.0 - self.rhs.get(objective, 0.0)
        row_lower, row_upper = (limits[kept] for limits in self._row_limits())
        lower, upper = self._bounds()
        if math.isinf(constant) or np.inf in row_lower or -np.inf in row_upper:
            raise Malformed("a right-hand side is infinite where no point can meet it")
        if np.inf in lower or -np.inf in upper:
            raise Malformed("a bound is infinite where no point can meet it")
        hessian = self.quadratic.matrix((size, size))
        hessian = (hessian + hessian.T).tocsr() / 2 if hessian.nnz else None
        limits = (row_lower, row_upper, lower, upper)
        return Program(c, matrix[kept], *limits, hessian, constant, self.maximize, [*self.columns])

    def accept(self, path: Path, relax: bool) -> None:
        """Give the remarks as warnings. Refuse discrete variables, unless they may be relaxed."""
        kinds = {"integer": self.integers | self.marked, "semi-continuous": self.semicontinuous}
        if not relax and any(kinds.values()):
            found = [
                f"{kind} variables ({self._listed(own)})" for kind, own in kinds.items() if own
            ]
            advice = "only continuous ones are solved for; relax=true solves the relaxation"
            raise InputError(f"it has {' and '.join(found)}, and {advice}", path)
        for remark in self.remarks:
            warn(f"{path}: {remark}")

    def _listed(self, columns: set[int]) -> str:
        names = [name for name, j in self.columns.items() if j in columns]
        more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        return ", ".join(names[:_MOST_NAMED]) + more

    def _objective_row(self) -> int | None:
        if self.objective_name is None:
            return self.row_types.index("N") if "N" in self.row_types else None
        row = self.rows.get(self.objective_name)
        if row is None or self.row_types[row] != "N":
            raise Malformed(f"OBJNAME {self.objective_name!r} is not an N row")
        return row

    def _row_limits(self) -> tuple[Vector, Vector]:
        kinds = np.array(self.row_types, dtype="U1")
        rhs = _vector_of(self.rhs, kinds.size, 0.0)
        lower, upper = np.where(kinds == "L", -np.inf, rhs), np.where(kinds == "G", np.inf, rhs)
        for row, width in self.ranges.items():
            if math.isinf(rhs[row]):
                continue
            if kinds[row] == "L" or (kinds[row] == "E" and width < 0):
                lower[row] = rhs[row] - abs(width)
            else:
                upper[row] = rhs[row] + abs(width)
        for row, interval in self.intervals.items():
            lower[row], upper[row] = interval
        return lower, upper

    def _bounds(self) -> tuple[Vector, Vector]:
        size = len(self.columns)
        lower, upper = _vector_of(self.lower, size, 0.0), _vector_of(self.upper, size, np.inf)
        if negative := [j for j, value in self.upper.items() if value < 0 and j not in self.lower]:
            lower[negative] = -np.inf
            self._remark(negative, "a negative upper bound and no lower one, taken as -inf")
        if integers := self.integers | self.marked:
            self._remark(integers, "to be integer; solving the continuous relaxation")
        if binary := [j for j in self.marked if j not in self.lower and j not in self.upper]:
            upper[binary] = 1.0
            self._remark(binary, "an integer marker and no bounds, taken as [0, 1]")
        if semicontinuous := [*self.semicontinuous]:
            lower[semicontinuous] = np.minimum(lower[semicontinuous], 0.0)
            self._remark(semicontinuous, "to be semi-continuous; solving the relaxation")
        return lower, upper

    def _remark(self, columns: set[int] | list[int], what: str) -> None:
        subject = "1 column has" if len(columns) == 1 else f"{len(columns)} columns have"
        self.remarks.append(f"{subject} {what}")


def _vector_of(values: dict[int, float], size: int, default: float) -> Vector:
    vector = filled(default, size)
    vector[[*values]] = [*values.values()]
    return vector
