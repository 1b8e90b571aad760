"""MPS and QPS files, in free or fixed format."""

from pathlib import Path

from harness.core.errors import InputError
from harness.model.program import Program
from harness.readers.files import read_text
from harness.readers.programs.fields import Malformed, fixed_fields
from harness.readers.programs.sections import Parser


def read_mps(path: Path, *, relax: bool = False) -> Program:
    """Read an MPS or QPS file, in free or fixed format.

    Parameters
    ----------
    path : Path
        The file.
    relax : bool, optional
        Take integer and semi-continuous variables for continuous ones. Otherwise they are refused.

    Returns
    -------
    Program
        The program.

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
        parser.draft.accept(path, relax)
        return program
    line, cause = max(failures, key=lambda failure: failure[0])
    raise InputError(cause, path, line)
