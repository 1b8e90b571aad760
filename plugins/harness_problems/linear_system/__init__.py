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
    Vector,
    as_array,
    as_matrix,
    as_vector,
    is_frame,
    option,
    read_column,
    read_matrix_market,
    read_table,
)
from harness_problems.linear_system.instance import Residual


@dataclass(frozen=True)
class LinearSystem(Problem):
    """Ax = b with the least residual, from a table whose last column is b, or Matrix Market."""

    name: ClassVar[str] = "linear-system"
    reads: ClassVar[tuple[str, ...]] = ("table", "matrix-market")
    norm: Literal[1, 2] = option(1, "minimise ‖Ax − b‖₁, or ½‖Ax − b‖²")
    rhs: Path | None = option(None, "b, as a column of numbers or Matrix Market")
    n: int | None = option(None, "run only the generated example, with n unknowns", at_least=1)
    sheet: str | None = option(None, "of a workbook: its name, or its number from 0")

    @classmethod
    def affinity(cls, file: InputFile) -> int:
        if file.kind == "table":
            table = read_table(file.path)
            return int(not any(np.isnan(table.numbers(j)).all() for j in range(len(table.columns))))
        return super().affinity(file)

    def examples(self) -> Mapping[str, Example]:
        return ({} if self.n else {"thesis": self._thesis}) | {"random": self._random}

    def read(self, path: Path, rng: Random) -> Instance:
        names = None
        if InputFile(path).kind == "matrix-market":
            if self.rhs is None:
                raise InputError("name the right-hand side: -p linear-system:rhs=FILE", path)
            matrix = read_matrix_market(path)
        else:
            table = read_table(path, sheet=self.sheet)
            matrix, names = table.matrix(), table.header
        if self.rhs is None:
            return self._from_table(matrix, names, path)
        sparse_rhs = InputFile(self.rhs).kind == "matrix-market"
        b = read_matrix_market(self.rhs).toarray().ravel() if sparse_rhs else read_column(self.rhs)
        if b.size != matrix.shape[0]:
            raise InputError(
                f"{b.size} numbers, but the matrix has {matrix.shape[0]} rows", self.rhs
            )
        return Residual(matrix, b, self.norm, names)

    def from_arrays(self, data: Any, rng: Random) -> Instance:
        """`(A, b)`, or one table whose last column is b."""
        if not (isinstance(data, tuple) and len(data) == 2):
            is_named = is_frame(data) and all(isinstance(name, str) for name in data.columns)
            return self._from_table(as_array("the table", data), [*data] if is_named else None)
        matrix = as_matrix("A", data[0])
        return Residual(matrix, as_vector("b", data[1], matrix.shape[0]), self.norm)

    def _from_table(
        self, table: Vector, names: list[str] | None = None, path: Path | None = None
    ) -> Instance:
        if table.ndim != 2 or table.shape[1] < 2:
            raise InputError("a system needs the columns of A, then b", path)
        return Residual(table[:, :-1], table[:, -1].copy(), self.norm, names and names[:-1])

    def _thesis(self, rng: Random) -> Instance:
        """Ferreira §3.10.3."""
        instance = self.from_arrays(([[1, 3, -1], [2, 1, 4]], [1, -3]), rng)
        instance.model = replace(instance.model, start=np.array([-0.5, 0.1, 0.5]))
        return instance

    def _random(self, rng: Random) -> Instance:
        """Five equations to an unknown, a tenth of them grossly wrong."""
        size = self.n or 20
        matrix = rng.normal(size=(5 * size, size))
        outliers = (rng.random(5 * size) < 0.1) * rng.normal(0, 10, 5 * size)
        return Residual(matrix, matrix @ rng.normal(size=size) + outliers, self.norm)
