"""Tables and columns of numbers, with or without a header."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

import numpy as np

from harness.ground.errors import InputError, warn
from harness.ground.vectors import Vector
from harness.readers.grid import read_grid
from harness.readers.headers import header_kind
from harness.readers.numbers import to_numbers, uses_decimal_comma

_SAMPLE_ROWS = 200  # enough to tell what each column holds
_SAMPLE_COLUMNS = 200  # and to tell a header, with the last one
_MOST_HEADERS = 3  # a title can be as wide as the header below it


@dataclass(frozen=True)
class Table:
    """A table's cells by column, with its header if it has one, and each row's line in the file."""

    path: Path
    header: list[str] | None
    columns: list[Sequence[str]]
    lines: list[int]
    decimal_comma: bool
    gaps: Mapping[int, bool] = field(default_factory=dict)
    """The empty lines among its rows, and whether each has empty cells or is wholly blank."""

    def numbers(self, column: int) -> Vector:
        """NaN for each cell that is not a finite number."""
        return to_numbers(self.columns[column], self.decimal_comma)

    def matrix(self) -> Vector:
        """The whole table, which must hold only numbers."""
        matrix = np.empty((len(self.lines), len(self.columns)))
        for j in range(len(self.columns)):
            matrix[:, j] = self.numbers(j)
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


def read_table(path: Path, one_column: bool = False, sheet: str | None = None) -> Table:
    """A table in text or in a workbook. With `one_column`, a comma is rather a decimal one."""
    grid = read_grid(path, one_column, sheet)
    heads = [column.head(_SAMPLE_ROWS) for column in grid.columns[:_SAMPLE_COLUMNS]]
    heads += [column.head(_SAMPLE_ROWS) for column in grid.columns[_SAMPLE_COLUMNS:][-1:]]
    kinds = []
    for at in range(min(_MOST_HEADERS, len(grid.lines) - 1)):
        kind = header_kind([head[at] for head in heads], [head[at + 1 :] for head in heads])
        alone = len(heads) == 1 and re.search(r"(?<!\w)\d", heads[0][at])  # such as "over 90"
        if kind is None or (at and (kind != "plain" or alone)):
            break
        kinds.append(kind)
    start = len(kinds)
    above = [[column.head(start)[at].strip() for column in grid.columns] for at in range(start)]
    for line, cells in [*grid.titles, *zip(grid.lines, above[:-1], strict=False)]:
        _say_taken(path, line, cells, "a title")
    if start and (kinds[-1] != "plain" or len(heads) == 1):
        _say_taken(path, grid.lines[start - 1], above[-1], "the header")
    columns = [column.after(start) for column in grid.columns]
    decimal_comma: bool | None = False
    if grid.separator and any(column.holds(",") for column in columns):
        decimal_comma = uses_decimal_comma(chain.from_iterable(columns), grid.separator)
    if decimal_comma is None:
        cause = "a number such as 1,234 may have a decimal comma or a thousands separator"
        raise InputError(f"{cause}; save the file with decimal points", path)
    top = max([0, *grid.lines[:start], *(line for line, _ in grid.titles)])
    gaps = {
        line: cells > 0
        for line, cells in grid.empty.items()
        if grid.lines[start] < line < grid.lines[-1]
        or (top < line < grid.lines[start] and cells and (start or cells == 1))
    }
    header = above[-1] if start else None
    return Table(path, header, [*columns], grid.lines[start:], decimal_comma, gaps)


def read_column(path: Path, sheet: str | None = None) -> Vector:
    """One column of numbers, or one row of them. A missing one is refused: it has a position."""
    table = read_table(path, True, sheet)
    if len(table.columns) > 1 and len(table.lines) > 1:
        raise InputError(f"expected one column of numbers, not {len(table.columns)}", path)
    values = table.matrix().ravel()
    for line in (line for line, has_cells in table.gaps.items() if has_cells):
        raise InputError("a number is missing; fill it in, or delete the row", path, line)
    if 0 < len(table.gaps) < values.size - 1:  # a file may also be double-spaced throughout
        lines = f"skipping {len(table.gaps)} blank line{'s' * (len(table.gaps) > 1)}"
        warn(f"{path}, line {min(table.gaps)}: {lines}; positions count the numbers alone")
    return values


def _say_taken(path: Path, line: int, cells: list[str], role: str) -> None:
    text = ", ".join(cell.strip() for cell in cells if cell.strip())
    warn(f"{path}, line {line}: taking {text[:40] + '...' * (len(text) > 40)!r} as {role}")
