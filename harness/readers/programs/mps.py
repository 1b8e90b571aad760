"""MPS and QPS files, in free or fixed format."""

from pathlib import Path

from harness.core.errors import InputError, warn
from harness.model.program import Program
from harness.readers.files import read_text
from harness.readers.programs.fields import Malformed, fixed_fields
from harness.readers.programs.sections import Parser


def read_mps(path: Path) -> Program:
    """Read an MPS or QPS file, in free or fixed format.

    Parameters
    ----------
    path : Path
        The file.

    Returns
    -------
    Program
        The program, with any integer variables relaxed.

    Raises
    ------
    InputError
        With the line, if the file is malformed.
    """
    # Only names with spaces need the fixed columns, so those are tried second.
    text = read_text(path)
    failures = []
    for split in (str.split, fixed_fields):
        parser = Parser(split)
        try:
            program = parser.parse(text)
        except Malformed as failure:
            failures.append((parser.line, str(failure)))
            continue
        for remark in parser.remarks:
            warn(f"{path}: {remark}")
        return program
    line, cause = max(failures, key=lambda failure: failure[0])
    raise InputError(cause, path, line)
