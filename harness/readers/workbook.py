"""The first sheet with data in an `.xlsx` workbook."""

import io
import zipfile
from pathlib import Path

from harness.ground.errors import InputError, one_line, warn
from harness.ground.limits import FILE_BYTES
from harness.readers.files import read_bytes


def read_sheet(path: Path) -> list[tuple[int, list[str]]]:
    """Its numbered rows as text, all of one length. A formula gives its saved value."""
    import openpyxl

    stream = io.BytesIO(read_bytes(path))
    try:
        FILE_BYTES.check(sum(part.file_size for part in zipfile.ZipFile(stream).infolist()), path)
        sheets = openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets
        for sheet in sheets:
            sheet.reset_dimensions()  # the stated size is often wrong
            rows = [
                (line, ["" if value is None else str(value) for value in values])
                for line, values in enumerate(sheet.iter_rows(values_only=True), 1)
                if any(value is not None and str(value).strip() for value in values)
            ]
            if rows:
                break
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error class of its own
        raise InputError(f"not a readable workbook ({one_line(error)})", path) from error
    if not sheets or not rows:
        raise InputError("the workbook is empty", path)
    if len(sheets) > 1:
        warn(f"{path}: reading the sheet {sheet.title!r}, of {len(sheets)}")
    width = max(len(cells) for _, cells in rows)
    return [(line, cells + [""] * (width - len(cells))) for line, cells in rows]
