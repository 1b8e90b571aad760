"""A file as a rectangle of text cells, whatever separates them."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from harness.core.errors import InputError
from harness.readers.cells import Column, columns_of
from harness.readers.files import lines_of, read_text
from harness.readers.headers import might_be_value
from harness.readers.numbers import SPREADSHEET_ERROR, is_one_number, looks_numeric
from harness.readers.workbook import is_workbook, read_sheet

_SEPARATORS = "\t;,| "
_DECLARED = re.compile(r'"?sep=(.)"?\n')  # Excel's own hint
_SAMPLE_ROWS = 200  # enough to outvote titles and notes

NumberedRow = tuple[int, list[str]]


@dataclass(frozen=True)
class Grid:
    columns: list[Column]
    lines: list[int]
    separator: str | None
    """None for a workbook, whose numbers all have decimal points."""
    titles: list[NumberedRow]
    empty: dict[int, int]
    """The lines that hold nothing, each with its number of empty cells."""


def read_grid(path: Path, one_column: bool = False, sheet: str | None = None) -> Grid:
    """Read the cells, without empty rows, comment lines, titles, or columns that only space the
    others.
    """
    if is_workbook(path):
        return _rectangle(iter(read_sheet(path, sheet)), None, path)
    if sheet is not None:
        raise InputError("sheet= is for workbooks, and this is none", path)
    return grid_of(read_text(path), path, one_column)


def grid_of(text: str, path: Path, one_column: bool = False) -> Grid:
    text = unicodedata.normalize("NFC", text)
    if declared := _DECLARED.match(text):
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        separator = _separator(text, one_column)
    return _rectangle(_split(text, separator, path), separator, path)


def _split(text: str, separator: str, path: Path | None = None) -> Iterator[NumberedRow]:
    lines: Iterable[str] = lines_of(text)
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    lines = (line + "\n" if line.strip() else "" for line in lines)  # spaces alone make no cell
    reader, done = csv.reader(lines, delimiter=separator, skipinitialspace=True), 0
    try:
        for cells in reader:
            done = reader.line_num
            yield done, cells
    except csv.Error as error:
        raise InputError(f"a quote is never closed ({error})", path, done + 1) from error


def _separator(text: str, one_column: bool) -> str:
    """Choose the separator that gives most rows the same width, and gives the most numbers."""

    def merit(separator: str) -> tuple[bool, float]:
        try:
            filled = (cells for _, cells in _split(text, separator) if _used(cells))
            rows = [cells for cells in islice(filled, _SAMPLE_ROWS) if not _is_comment(cells)]
        except InputError:
            return False, 0.0
        widths = Counter(map(len, rows))
        width, count = max(widths.items(), key=lambda item: item[::-1], default=(0, 0))
        cells = [cell for row in rows if len(row) == width for cell in row[:50] if cell.strip()]
        alike = (width > 1 or one_column) and 3 * count >= widths.total()
        numeric = sum(map(is_one_number if one_column else looks_numeric, cells)) / max(
            len(cells), 1
        )
        if one_column:
            return alike, (numeric >= 0.5) + (numeric > 0)
        # Commas and spaces also stand inside cells; the other separators seldom do.
        return alike, round(numeric, 1) + 0.35 * (numeric > 0 and separator in "\t;|")

    return max(_SEPARATORS, key=merit)


def _rectangle(numbered: Iterator[NumberedRow], separator: str | None, path: Path) -> Grid:
    empty: dict[int, int] = {}
    rows = _without_empty(numbered, empty)
    first: list[NumberedRow] = []
    data: list[list[str]] = []
    for row in rows:
        first.append(row)
        if not _is_comment(row[1]):
            data.append(row[1])
        if len(data) == _SAMPLE_ROWS:
            break
    if not data:
        raise InputError("the file holds no data", path)
    usual = max(Counter(map(len, data)).items(), key=lambda item: item[::-1])[0]
    width = max(_used(cells) for cells in data if len(cells) == usual)
    filled = len({j for cells in data[len(data) // 2 :] for j, c in enumerate(cells) if c.strip()})

    def is_kept(row: NumberedRow) -> bool:
        """Whether a row holds data. A first cell such as "#" or "# id" may head a column, but in
        other rows it starts a comment.
        """
        return not _is_comment(row[1]) or len(row[1]) == usual > 1

    first, start, lines = [*filter(is_kept, first)], 0, []
    while start < len(first) - 1 and _is_title(first[start][1], width, filled):
        start += 1

    def fitted() -> Iterator[list[str]]:
        for line, cells in chain(first[start:], filter(is_kept, rows)):
            if len(cells) != usual:
                if len(cells) < width or _used(cells) > width:
                    found = min(len(cells), max(_used(cells), width - 1))
                    cause = f"this row has {found} fields; the others have {width}"
                    raise InputError(cause, path, line)
                cells = cells[:width] + [""] * (usual - width)
            lines.append(line)
            yield cells

    columns = columns_of(fitted(), usual)
    used = [j for j, column in enumerate(columns) if not column.is_blank]
    if len(lines) == 1:  # within a single row, a blank is a missing value and no spacer
        used = [*range(used[0], used[-1] + 1)]
    return Grid([columns[j] for j in used], lines, separator, first[:start], empty)


def _without_empty(rows: Iterator[NumberedRow], empty: dict[int, int]) -> Iterator[NumberedRow]:
    for line, cells in rows:
        if any(map(str.strip, cells)):
            yield line, cells
        else:
            empty[line] = len(cells)


def _used(cells: list[str]) -> int:
    count = len(cells)
    while count and not cells[count - 1].strip():
        count -= 1
    return count


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not SPREADSHEET_ERROR.fullmatch(cells[0].strip())


def _is_title(cells: list[str], width: int, filled: int) -> bool:
    texts = [cell.strip() for cell in cells if cell.strip()]
    misfit = len(cells) < width or _used(cells) > width or (len(texts) == 1 and filled > 1)
    words = not (might_be_value(texts[0]) and len(texts[0].split()) < 3)
    return misfit and words and 2 * sum(map(looks_numeric, texts)) <= len(texts)
