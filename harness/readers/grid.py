"""A file as a rectangle of text cells, whatever separates them."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from harness.ground.errors import InputError
from harness.readers.files import read_head, read_text
from harness.readers.numbers import looks_numeric
from harness.readers.workbook import read_sheet

_SEPARATORS = "\t;,| "
_DECLARED = re.compile(r'"?sep=(.)"?\n')  # Excel's own hint
_COMMENT = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$)")  # but not a spreadsheet's #DIV/0!
_SAMPLE_ROWS = 200  # enough to outvote titles and notes

NumberedRow = tuple[int, list[str]]


@dataclass(frozen=True)
class Grid:
    rows: list[list[str]]
    lines: list[int]
    separator: str


def read_grid(path: Path, one_column: bool = False) -> Grid:
    """Without empty rows, comment lines, a title, or empty columns at the edges."""
    if read_head(path, 4) == b"PK\x03\x04":
        return _rectangle(read_sheet(path), ";", path)
    lines = (text := read_text(path)).split("\n")
    if declared := _DECLARED.match(text):
        separator, lines[0] = declared[1], ""
    else:
        separator = _separator(lines, one_column)
    rows: list[NumberedRow] = []
    try:
        rows.extend(_split(lines, separator))
    except csv.Error as error:
        line = rows[-1][0] + 1 if rows else 1
        raise InputError(f"a quote is never closed ({error})", path, line) from error
    return _rectangle(rows, separator, path)


def _split(lines: Iterable[str], separator: str) -> Iterator[NumberedRow]:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    for cells in reader:
        if any(map(str.strip, cells)):
            yield reader.line_num, cells


def _separator(lines: list[str], one_column: bool) -> str:
    """The one that cuts most rows alike, and into the most numbers."""

    def merit(separator: str) -> tuple[bool, float]:
        try:
            rows = [cells for _, cells in islice(_split(lines, separator), _SAMPLE_ROWS)]
        except csv.Error:
            return False, 0.0
        widths = Counter(len(cells) for cells in rows if not _COMMENT.match(cells[0]))
        width, count = max(widths.items(), key=lambda item: item[::-1], default=(0, 0))
        cells = [cell for row in rows if len(row) == width for cell in row if cell.strip()]
        alike = (width > 1 or one_column) and 3 * count >= widths.total()
        numeric = sum(map(looks_numeric, cells)) / max(len(cells), 1)
        if one_column:
            return alike, (numeric >= 0.5) + (numeric > 0)
        # Commas and spaces also stand inside cells; the other separators seldom do.
        return alike, round(numeric, 1) + 0.35 * (numeric > 0 and separator in "\t;|")

    return max(_SEPARATORS, key=merit)


def _rectangle(rows: list[NumberedRow], separator: str, path: Path) -> Grid:
    # A first cell such as "#" or "# id" may head a column; later on, it starts a comment.
    data = [row for row in rows if not _COMMENT.match(row[1][0])]
    if not data:
        raise InputError("the file holds no data", path)
    usual = max(Counter(len(cells) for _, cells in data).items(), key=lambda item: item[::-1])[0]
    width = max(_used(cells) for _, cells in data if len(cells) == usual)
    rows = [
        (line, cells)
        for line, cells in rows
        if not _COMMENT.match(cells[0]) or (len(cells) == usual and usual > 1)
    ]
    start = 0
    while start < len(rows) - 1 and _is_title(rows[start][1], width):
        start += 1
    for line, cells in rows[start:]:
        if len(cells) != width:
            if len(cells) < width or _used(cells) > width:
                found = min(len(cells), max(_used(cells), width - 1))
                raise InputError(
                    f"this row has {found} fields; the others have {width}", path, line
                )
            del cells[width:]
    kept = [cells for _, cells in rows[start:]]
    while not any(cells[0].strip() for cells in kept):
        kept = [cells[1:] for cells in kept]
    return Grid(kept, [line for line, _ in rows[start:]], separator)


def _used(cells: list[str]) -> int:
    count = len(cells)
    while not cells[count - 1].strip():
        count -= 1
    return count


def _is_title(cells: list[str], width: int) -> bool:
    texts = [cell for cell in cells if cell.strip()]
    misfit = len(cells) < width or _used(cells) > width or (len(texts) == 1 and width > 1)
    return (
        misfit and not looks_numeric(texts[0]) and 2 * sum(map(looks_numeric, texts)) <= len(texts)
    )
