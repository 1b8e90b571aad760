"""A sheet of a workbook, as rows of text.

openpyxl reads `.xlsx`. calamine, which reads the other kinds, would give an error value as an
empty cell, and would write out every cell up to a stray one in the far corner.
"""

import io
import math
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from itertools import dropwhile, islice
from pathlib import Path
from typing import Any

from harness.core.errors import InputError, needing_extra, one_line, unknown_name, warn
from harness.core.limits import FILE_BYTES
from harness.readers.files import read_bytes, read_head
from harness.readers.numbers import looks_numeric, to_numbers, uses_decimal_comma

ZIP, OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_SAMPLE_ROWS = 50  # enough to tell a table from notes
_FEWEST_ROWS = 3  # of a table; a sheet of notes may give a date and a version

Rows = list[tuple[int, list[Any]]]
Sheets = dict[str, tuple[bool, Callable[[], Iterator[tuple[int, list[Any]]]]]]
"""The sheets by name: whether each is visible, and a function that gives its numbered rows."""


def is_workbook(path: Path) -> bool:
    return read_head(path, 4) in (ZIP, OLD_OFFICE)


def read_sheet(path: Path, sheet: str | None) -> list[tuple[int, list[str]]]:
    """Read a sheet's numbered rows, padded to one length. A formula gives its saved value."""
    data = read_bytes(path)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # on styles and extensions
            sheets = _opened(data)
            rows = list(sheets[_named(sheets, sheet) if sheet else _chosen(sheets, path)][1]())
        return _as_text(rows)
    except InputError as error:
        raise InputError(str(error), path) from error
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # neither library has one class for them, and Rust may panic
        raise InputError(f"not a readable workbook ({one_line(error)})", path) from error


def _opened(data: bytes) -> Sheets:
    if data.startswith(ZIP):
        parts = zipfile.ZipFile(io.BytesIO(data)).infolist()
        FILE_BYTES.check(sum(part.file_size for part in parts))
        if not any(part.filename in ("content.xml", "xl/workbook.bin") for part in parts):
            return _by_openpyxl(data)
    with needing_extra("files", "this kind of workbook"):
        from python_calamine import CalamineWorkbook, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))

    def rows(name: str) -> Iterator[tuple[int, list[Any]]]:
        sheet = book.get_sheet_by_name(name)
        return enumerate(sheet.to_python(), 1 + (sheet.start or (0,))[0])

    return {
        each.name: (each.visible == SheetVisibleEnum.Visible, partial(rows, each.name))
        for each in book.sheets_metadata
    }


def _by_openpyxl(data: bytes) -> Sheets:
    import openpyxl

    def rows(sheet: Any) -> Iterator[tuple[int, list[Any]]]:
        sheet.reset_dimensions()  # the stated size is often wrong
        numbered = enumerate(map(list, sheet.iter_rows(values_only=True)), 1)
        return dropwhile(lambda row: not _filled(row[1]), numbered)

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    return {s.title: (s.sheet_state == "visible", partial(rows, s)) for s in book.worksheets}


def _named(sheets: Sheets, wanted: str) -> str:
    by_key = {_text(name).strip().casefold(): name for name in sheets}
    if (key := _text(wanted).strip().casefold()) in by_key:
        return by_key[key]
    if key.isdecimal() and int(key) < len(sheets):
        return [*sheets][int(key)]
    raise InputError(unknown_name("sheet", wanted, sheets))


def _chosen(sheets: Sheets, path: Path) -> str:
    """Choose the sheet: the only one that holds a table or, if several do, the workbook's first."""
    ranks = {name: _likeness(rows()) for name, (is_visible, rows) in sheets.items() if is_visible}
    ranks = {name: rank for name, rank in ranks.items() if rank}
    if not ranks:
        raise InputError("the workbook is empty")
    best, *others = (name for name in ranks if ranks[name] == max(ranks.values()))
    names = ", ".join(map(repr, [best, *others]))
    if others and best != next(iter(ranks)):
        raise InputError(f"the sheets {names} all hold tables; choose one with sheet=")
    if others:
        warn(f"{path}: reading the first of the sheets {names}; sheet= chooses another")
    elif len(ranks) > 1:
        warn(f"{path}: reading the sheet {best!r}, the only one that holds a table")
    return best


def _likeness(rows: Iterator[tuple[int, list[Any]]]) -> int:
    """How much a sheet looks like a table: 3 for rows of numbers, 2 for rows of words, 1 for
    anything else.
    """
    filled = [*islice(filter(None, (_filled(cells) for _, cells in rows)), _SAMPLE_ROWS)]
    numeric = sum(any(looks_numeric(str(cell)) for cell in cells) for cells in filled)
    if numeric >= max(_FEWEST_ROWS, len(filled) / 2):
        return 3
    return bool(filled) + (sum(len(cells) > 1 for cells in filled) >= _FEWEST_ROWS)


def _as_text(rows: Rows) -> list[tuple[int, list[str]]]:
    """Only cells that were typed as text can have a decimal comma, or say that others do."""
    typed = [*{cell for _, cells in rows for cell in cells if isinstance(cell, str)}]
    if (decimal_comma := uses_decimal_comma(typed, " ")) is None:
        for line, cells in rows:
            for cell in (c for c in cells if isinstance(c, str) and "," in c and looks_numeric(c)):
                cause = "may have a decimal comma or a thousands separator; store it as a number"
                raise InputError(f"line {line}: the text {cell!r} {cause}")
    if not any(cell.count(".") == 1 and "," in cell for cell in typed):
        typed = [cell for cell in typed if "," in cell or cell.count(".") > 1]  # 1.234 stays
    values = to_numbers(typed, bool(decimal_comma)).tolist()
    numbers = {cell: v for cell, v in zip(typed, values, strict=True) if not math.isnan(v)}
    width = max((len(cells) for _, cells in rows), default=0)
    return [
        (line, [_text(numbers.get(c, c)) for c in cells] + [""] * (width - len(cells)))
        if _filled(cells)
        else (line, [""])
        for line, cells in rows
    ]


def _text(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else unicodedata.normalize("NFC", str(value).replace("\0", ""))


def _filled(cells: list[Any]) -> list[Any]:
    return [cell for cell in cells if cell is not None and str(cell).strip()]
