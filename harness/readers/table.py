"""Tables and columns of numbers, with or without a header."""

import re
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from harness.core.errors import InputError, counted, warn
from harness.core.vectors import Vector
from harness.parallel.team import Team
from harness.readers.frames import OPEN, Cells
from harness.readers.grid import Grid, grid_of, read_grid
from harness.readers.headers import header_kind
from harness.readers.numbers import to_numbers, uses_decimal_comma
from harness.readers.partitions import is_cut_at_lines, read_share
from harness.readers.totals import refuse_totals
from harness.readers.workbook import is_workbook

_SAMPLE_ROWS = 200  # enough to tell what each column holds
_SAMPLE_COLUMNS = 200  # and to tell a header, with the last one
# Lines that hold those rows, even if they are double-spaced below some titles.
_HEAD_LINES = 450
_MOST_HEADERS = 3  # a title can be as wide as the header below it


@dataclass(frozen=True)
class Table:
    """A table as text cells, from `read_table`.

    Parameters
    ----------
    path : Path
        Its file, for error messages.
    header : list[str] or None
        The columns' headings, if it has any.
    columns : list[Sequence[str]]
        The cells, by column.
    lines : list[int]
        Each row's line in the file.
    decimal_comma : bool
        Whether its numbers have decimal commas.
    gaps : Mapping[int, bool], optional
        The empty lines among its rows, and whether each has empty cells or is wholly blank.
    separator : str, optional
        What stands between its cells, if it is a text file.
    """

    path: Path
    header: list[str] | None
    columns: list[Sequence[str]]
    lines: list[int]
    decimal_comma: bool
    gaps: Mapping[int, bool] = field(default_factory=dict)
    separator: str | None = None

    def numbers(self, column: int) -> Vector:
        """Return a column as numbers, with NaN for each cell that is not a finite number."""
        cells = self.columns[column]
        if isinstance(cells, Cells) and cells.numbers is not None:
            return cells.numbers.copy()
        return to_numbers(cells, self.decimal_comma)

    def values(self, column: int) -> Sequence[Any]:
        """Return a column's cells: text from a file, and their own types from a DataFrame."""
        cells = self.columns[column]
        return cells.values if isinstance(cells, Cells) else cells

    def matrix(self) -> Vector:
        """Return the whole table as an array, or raise `InputError` at the first cell that is not a
        number.
        """
        matrix = np.empty((len(self.lines), len(self.columns)))
        for j in range(len(self.columns)):
            matrix[:, j] = self.numbers(j)
        for row, column in np.argwhere(np.isnan(matrix)):
            raise self.not_a_number(row, column)
        return matrix

    def title(self, column: int) -> str:
        """Return the name by which a message refers to a column."""
        return f"column {self.header[column]!r}" if self.header else f"column {column} (from 0)"

    def not_a_number(self, row: int, column: int) -> InputError:
        """Return the error for a cell that should have held a number."""
        cell = self.columns[column][row].strip()
        cause = f"{cell[:40]!r} is not a finite number" if cell else "a number is missing"
        if cell.lower() == "nan":
            cause = "NaN in the data"
        return InputError(f"{cause}, in {self.title(column)}", self.path, self.lines[row])


def read_table(path: Path, one_column: bool = False, sheet: str | None = None) -> Table:
    """Read a table from a text file or a workbook.

    Its separator, header and decimal mark are detected.

    Parameters
    ----------
    path : Path
        The file.
    one_column : bool, optional
        One column is expected, so a comma is taken for a decimal one.
    sheet : str, optional
        A workbook's sheet, by name or by number from 0.

    Returns
    -------
    Table
        Its cells as text.

    Raises
    ------
    InputError
        If it is no table, or its layout is ambiguous.
    """
    if (frame := OPEN.get(path)) is not None:
        return _from_frame(path, frame)
    return _table_of(read_grid(path, one_column, sheet), path)


def read_table_partition(path: Path, team: Team) -> Table | None:
    """Read this MPI rank's rows of a table.

    Each rank reads its part below the file's first lines, so that all detect the same layout.

    Parameters
    ----------
    path : Path
        The file.
    team : Team
        The ranks.

    Returns
    -------
    Table or None
        The rows; or None on every rank, if the file cannot be split or the parts disagree.
    """
    if path in OPEN or is_workbook(path) or not is_cut_at_lines(path):
        return None
    (text, before), table = read_share(path, team), None
    head = team.everyone(text.split("\n", _HEAD_LINES)[:-1] if team.rank == 0 else [])[0]
    is_cut_cleanly = text.count('"') % 2 == "".join(head).count('"') % 2 == 0
    if len(head) == _HEAD_LINES and is_cut_cleanly:
        with suppress(InputError):
            whole = "\n".join([*head, text]) if team.rank else text
            table = _table_of(grid_of(whole, path), path)
    layouts = team.everyone(table and (table.header, len(table.columns), table.decimal_comma))
    if table is None or layouts.count(layouts[0]) < team.size:
        return None
    skipped = bisect_right(table.lines, _HEAD_LINES) if team.rank else 0
    columns: list[Any] = table.columns
    lines = [line + (before - _HEAD_LINES) * (team.rank > 0) for line in table.lines[skipped:]]
    return replace(table, columns=[each.after(skipped) for each in columns], lines=lines, gaps={})


def _table_of(grid: Grid, path: Path) -> Table:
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
    return Table(path, header, [*columns], grid.lines[start:], decimal_comma, gaps, grid.separator)


def _from_frame(path: Path, frame: Any) -> Table:
    """Convert a DataFrame. Its index is not a column, and columns that pandas has merely numbered
    have no header.
    """
    is_numbered = [*frame.columns] == [*range(frame.shape[1])]
    header = None if is_numbered else [str(name).strip() for name in frame.columns]
    columns: list[Sequence[str]] = [Cells(column) for _, column in frame.items()]
    return Table(path, header, columns, [*range(1, len(frame) + 1)], False)


def read_column(path: Path, sheet: str | None = None) -> Vector:
    """Read one column of numbers, or one row of them.

    Parameters
    ----------
    path : Path
        The file.
    sheet : str, optional
        As in `read_table`.

    Returns
    -------
    ndarray
        The numbers.

    Raises
    ------
    InputError
        If one is missing, since leaving it out would move the later ones.
    """
    table = read_table(path, True, sheet)
    if len(table.columns) > 1 and len(table.lines) > 1:
        raise InputError(f"expected one column of numbers, not {len(table.columns)}", path)
    refuse_totals(table)
    values = table.matrix().ravel()
    for line in (line for line, has_cells in table.gaps.items() if has_cells):
        raise InputError("a number is missing; fill it in, or delete the row", path, line)
    if 0 < len(table.gaps) < values.size - 1:  # a file may also be double-spaced throughout
        lines = f"skipping {counted(len(table.gaps), 'blank line')}"
        warn(f"{path}, line {min(table.gaps)}: {lines}; positions count the numbers alone")
    return values


def _say_taken(path: Path, line: int, cells: list[str], role: str) -> None:
    text = ", ".join(cell.strip() for cell in cells if cell.strip())
    shown = text if len(text) <= 40 else f"{text[:40]}..."
    warn(f"{path}, line {line}: taking {shown!r} as {role}")
