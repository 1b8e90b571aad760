"""Tables and columns of numbers, with or without a header."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from harness.ground.errors import InputError
from harness.ground.vectors import Vector
from harness.readers.grid import read_grid
from harness.readers.numbers import is_missing, looks_numeric, to_numbers, uses_decimal_comma

_SAMPLE_ROWS = 200  # enough to tell what each column holds


@dataclass(frozen=True)
class Table:
    """A table's cells by column, with its header if it has one, and each row's line in the file."""

    path: Path
    header: list[str] | None
    columns: list[Sequence[str]]
    lines: list[int]
    decimal_comma: bool

    def numbers(self, column: int) -> Vector:
        """NaN for each cell that is not a finite number."""
        return to_numbers(self.columns[column], self.decimal_comma)

    def matrix(self) -> Vector:
        """The whole table, which must hold only numbers."""
        matrix = np.column_stack([self.numbers(j) for j in range(len(self.columns))])
        for row, column in np.argwhere(np.isnan(matrix)):
            raise self.not_a_number(row, column)
        return matrix

    def title(self, column: int) -> str:
        """How a message names a column."""
        return f"column {self.header[column]!r}" if self.header else f"column {column} (from 0)"

    def not_a_number(self, row: int, column: int) -> InputError:
        """The error for a cell that should have held a number."""
        cell = self.columns[column][row].strip()
        cause = f"{cell[:40]!r} is not a finite number" if cell else "a number is missing"
        if cell.lower() == "nan":
            cause = "NaN in the data"
        return InputError(f"{cause}, in {self.title(column)}", self.path, self.lines[row])


def read_table(path: Path, one_column: bool = False) -> Table:
    """A table in text or in a workbook. With `one_column`, a comma is rather a decimal one."""
    grid = read_grid(path, one_column)
    start = 0
    while _is_header(grid.rows[start], grid.rows[start + 1 : start + _SAMPLE_ROWS]):
        start += 1  # a title can be as wide as the header below it
        if start == 3:
            break
    header = [cell.strip() for cell in grid.rows[start - 1]] if start else None
    rows = grid.rows[start:]
    decimal_comma: bool | None = False
    if any("," in "".join(row) for row in rows):
        decimal_comma = uses_decimal_comma(chain.from_iterable(rows), grid.separator)
    if decimal_comma is None:
        cause = "a number such as 1,234 may have a decimal comma or a thousands separator"
        raise InputError(f"{cause}; save the file with decimal points", path)
    return Table(path, header, [*zip(*rows, strict=True)], grid.lines[start:], decimal_comma)


def read_column(path: Path) -> Vector:
    """One column of numbers, or one row of them."""
    table = read_table(path, one_column=True)
    if len(table.columns) > 1 and len(table.lines) > 1:
        raise InputError(f"expected one column of numbers, not {len(table.columns)}", path)
    return table.matrix().ravel()


def _is_header(first: list[str], body: list[list[str]]) -> bool:
    if not body:
        return False
    columns = [
        [cell for cell in column if not is_missing(cell)] for column in zip(*body, strict=True)
    ]
    heads = [
        cell.strip()
        for cell, column in zip(first, columns, strict=True)
        if column and 2 * sum(map(looks_numeric, column)) >= len(column)
    ]
    if not heads:  # a table of categories, whose values recur
        return not any(cell in column for cell, column in zip(first, columns, strict=True))
    named = sum(not (looks_numeric(cell) or is_missing(cell) or _is_typo(cell)) for cell in heads)
    counting = [cell for cell in heads if looks_numeric(cell)]
    numbered = len(counting) >= 4 and counting == [str(j) for j in range(len(counting))]
    return (named > 0 and 2 * named >= len(counting) + named) or numbered


def _is_typo(cell: str) -> bool:
    """Such as 1.2x: dropping it as a header would silently lose a row."""
    bare = cell.lstrip("+-.").lower()
    return bare in ("inf", "infinity") or (bare[:1].isdigit() and sum(map(str.isalpha, bare)) < 2)
