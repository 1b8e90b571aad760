"""Matrix Market files, through SciPy."""

import io
from pathlib import Path

from harness.ground.arrays import as_matrix
from harness.ground.errors import InputError
from harness.ground.limits import COLUMNS
from harness.ground.vectors import Sparse
from harness.readers.files import read_text


def read_matrix_market(path: Path) -> Sparse:
    """The matrix in a Matrix Market file."""
    from scipy.io import mminfo, mmread

    data = read_text(path).strip().encode() + b"\n"
    try:
        rows, columns, entries, layout, _, _ = mminfo(io.BytesIO(data))
        COLUMNS.check(max(rows, columns))
        if (entries if layout == "coordinate" else rows * columns // 2) > len(data):
            raise ValueError("the file is cut: it is too short for the size that it states")
        return as_matrix("the matrix", mmread(io.BytesIO(data)))
    except (ValueError, OverflowError) as error:
        raise InputError(str(error), path) from error
