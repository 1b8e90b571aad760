"""Linear systems, solved in the L1 or the L2 norm (Ferreira §3.8)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np

from harness import (
    Example,
    InputError,
    InputFile,
    Instance,
    Problem,
    Random,
    SharedMatrix,
    Sparse,
    SparseMatrix,
    Table,
    Team,
    Vector,
    as_array,
    as_matrix,
    as_vector,
    is_frame,
    option,
    read_column,
    read_matrix_market,
    read_table,
    read_table_partition,
    refuse_totals,
)
from harness_problems.linear_system.instance import Residual

_System = tuple[Sparse, Vector, list[str] | None]
"""A, b and the names of the unknowns."""


@dataclass(frozen=True)
class LinearSystem(Problem):
    """Ax = b with the least residual, from a table whose last column is b, or Matrix Market."""

    name: ClassVar[str] = "linear-system"
    reads: ClassVar[tuple[str, ...]] = ("table", "matrix-market")
    norm: Literal[1, 2] = option(1, "minimise ‖Ax − b‖₁, or ½‖Ax − b‖²")
    rhs: Path | None = option(None, "b, as a column of numbers or Matrix Market")
    n: int | None = option(None, "run only the generated example, with n unknowns", at_least=1)
    sheet: str | None = option(None, "which sheet of a workbook: its name, or its number from 0")

    @classmethod
    def affinity(cls, file: InputFile) -> int:
        if file.kind == "table":
            table = read_table(file.path)
            return int(not any(np.isnan(table.numbers(j)).all() for j in range(len(table.columns))))
        return super().affinity(file)

    def examples(self) -> Mapping[str, Example]:
        return ({} if self.n else {"thesis": self._thesis}) | {"random": self._random}

    def read(self, path: Path, rng: Random) -> Instance:
        matrix, b, names = self._whole(path)
        return Residual(matrix, b, self.norm, names)

    def read_share(self, path: Path, rng: Random, team: Team) -> Instance:
        """Each rank reads its own lines of a table.

        Any other file is read by one rank and scattered.
        """
        is_cut = not self.sheet and InputFile(path).kind != "matrix-market"
        if is_cut and (table := read_table_partition(path, team)):
            refuse_totals(table, team)
            own, b, names = team.agreed(lambda: self._of_table(table, path))
            matrix = SharedMatrix.stacked(SparseMatrix(own), team)
            b = self._rhs(matrix.shape[0]) if self.rhs else np.concatenate(team.everyone(b))
            return Residual(matrix, b, self.norm, names)
        system: Any = team.agreed(lambda: self._whole(path) if team.rank == 0 else None)
        whole = system and SparseMatrix(system[0])
        matrix = team.deal(lambda rank: SharedMatrix.part_of(whole, team, rank, whole_rows=True))
        b, names = team.deal(lambda _: system[1:])
        return Residual(matrix, b, self.norm, names)

    def _whole(self, path: Path) -> _System:
        if InputFile(path).kind != "matrix-market":
            refuse_totals(table := read_table(path, sheet=self.sheet))
            matrix, b, names = self._of_table(table, path)
        elif self.rhs:
            matrix, names = read_matrix_market(path), None
        else:
            raise InputError("name the right-hand side: -p linear-system:rhs=FILE", path)
        return matrix, self._rhs(matrix.shape[0]) if self.rhs else b, names

    def _of_table(self, table: Table, path: Path) -> _System:
        if self.rhs:
            return table.matrix(), np.empty(0), table.header
        return _split(table.matrix(), table.header, path)

    def _rhs(self, count: int) -> Vector:
        assert self.rhs
        is_sparse = InputFile(self.rhs).kind == "matrix-market"
        b = read_matrix_market(self.rhs).toarray().ravel() if is_sparse else read_column(self.rhs)
        if b.size != count:
            raise InputError(f"{b.size} numbers, but the matrix has {count} rows", self.rhs)
        return b

    def from_arrays(self, data: Any, rng: Random) -> Instance:
        """`(A, b)`, or one table whose last column is b."""
        if not (isinstance(data, tuple) and len(data) == 2):
            is_named = is_frame(data) and all(isinstance(name, str) for name in data.columns)
            matrix, b, names = _split(as_array("the table", data), [*data] if is_named else None)
            return Residual(matrix, b, self.norm, names)
        matrix = as_matrix("A", data[0])
        return Residual(matrix, as_vector("b", data[1], matrix.shape[0]), self.norm)

    def _thesis(self, rng: Random) -> Instance:
        """Ferreira §3.10.3."""
        instance = self.from_arrays(([[1, 3, -1], [2, 1, 4]], [1, -3]), rng)
        instance.model = replace(instance.model, start=np.array([-0.5, 0.1, 0.5]))
        return instance

    def _random(self, rng: Random) -> Instance:
        """A random system with five equations for each unknown, a tenth of which are outliers."""
        size = self.n or 20
        matrix = rng.normal(size=(5 * size, size))
        outliers = (rng.random(5 * size) < 0.1) * rng.normal(0, 10, 5 * size)
        return Residual(matrix, matrix @ rng.normal(size=size) + outliers, self.norm)


def _split(table: Vector, names: list[str] | None, path: Path | None = None) -> _System:
    if table.ndim != 2 or table.shape[1] < 2:
        raise InputError("a system needs the columns of A, then b", path)
    return table[:, :-1], table[:, -1].copy(), names and names[:-1]
