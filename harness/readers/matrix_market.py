"""Matrix Market files. SciPy's reader would cut a number at its first odd character."""

import re
import warnings
from array import array
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np
from scipy import sparse

from harness.core.errors import InputError
from harness.core.limits import COLUMNS
from harness.core.vectors import Array, Sparse
from harness.readers.files import lines_of, read_text
from harness.readers.numbers import parse_number

_COMMENT = re.compile(r"(?<!\d)%")  # after a digit, it is a percent sign
_MIRRORS = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}
_BANNER = {
    "object": ("matrix",),
    "format": ("coordinate", "array"),
    "field": ("real", "double", "integer", "unsigned-integer", "pattern"),
    "symmetry": tuple(_MIRRORS),
}


def read_matrix_market(path: Path) -> Sparse:
    """Read a Matrix Market file.

    Parameters
    ----------
    path : Path
        The file, in coordinate or array format.

    Returns
    -------
    sparse array
        The matrix.

    Raises
    ------
    InputError
        With the line, if the file is malformed.
    """
    text = read_text(path)
    layout, field, symmetry = _banner(text, path)
    by_entry, mirror = layout == "coordinate", _MIRRORS[symmetry]
    line, sizes = next(_numbered(text), (1, []))
    if len(sizes) != 2 + by_entry or not all(s.isdecimal() and len(s) < 20 for s in sizes):
        wanted = "rows, columns and entries" if by_entry else "rows, columns"
        raise InputError(f"expected {wanted}", path, line)
    rows, columns, *stated = map(int, sizes)
    COLUMNS.check(max(rows, columns), path, line)
    if not rows * columns or (mirror and rows != columns):
        cause = "cannot be symmetric" if rows * columns else "is empty"
        raise InputError(f"a matrix of {rows} × {columns} {cause}", path, line)
    due = stated[0] if by_entry else rows * (rows + mirror) // 2 if mirror else rows * columns
    entries = _entries(text, line, 2 * by_entry + (field != "pattern"), path)
    if len(entries) != due:
        cause = f"the file states {due} entries, and has {len(entries)}"
        raise InputError(cause + ("; is it cut?" if len(entries) < due else ""), path)
    values = np.ones(due) if field == "pattern" else entries[:, -1]
    if by_entry:
        i, j = entries[:, :2].T - 1
    else:  # column by column
        j, i = np.triu_indices(rows, mirror < 0) if mirror else np.divmod(np.arange(due), rows)
    outside = ~((i >= 0) & (i < rows) & (j >= 0) & (j < columns) & (i % 1 == 0) & (j % 1 == 0))
    faults = {
        f"an index is outside the {rows} × {columns} matrix": outside,
        "NaN or infinity in the data": ~np.isfinite(values),
    }
    for cause, found in faults.items():
        if found.any():
            raise InputError(
                cause, path, next(islice(_numbered(text), found.argmax() + 1, None))[0]
            )
    matrix = sparse.csr_array((values, (i.astype(np.int32), j.astype(np.int32))), (rows, columns))
    if mirror:
        apart = matrix - sparse.diags_array(matrix.diagonal())
        if apart.multiply(apart.T).count_nonzero():
            raise InputError(f"a {symmetry} file holds one triangle, and this has both", path)
        matrix = sparse.csr_array(matrix + mirror * apart.T)
    return matrix


def _banner(text: str, path: Path) -> list[str]:
    words = text.lstrip()[:200].partition("\n")[0].lower().split()
    if len(words) != 5 or words[0].lstrip("%") != "matrixmarket":
        raise InputError("expected a line like %%MatrixMarket matrix array real general", path, 1)
    for (part, known), word in zip(_BANNER.items(), words[1:], strict=True):
        if word not in known:
            raise InputError(f"the {part} {word!r} is none of {', '.join(known)}", path, 1)
    if words[2:4] == ["array", "pattern"]:
        raise InputError("a pattern needs the coordinate format", path, 1)
    return words[2:]


def _numbered(text: str) -> Iterator[tuple[int, list[str]]]:
    for line, content in enumerate(lines_of(text), 1):
        if fields := _COMMENT.split(content, maxsplit=1)[0].split():
            yield line, fields


def _entries(text: str, after: int, width: int, path: Path) -> Array:
    """NumPy reads the plain case, and is strict; anything else is read number by number."""
    with suppress(ValueError), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that there are no entries
        if "%" not in (body := "".join(text.split("\n", after)[after:])):
            entries = np.loadtxt(lines_of(body), comments=None, ndmin=2)
            if entries.shape[1] == width:
                return entries
    numbers = array("d")
    for line, fields in islice(_numbered(text), 1, None):
        try:
            if len(fields) != width:
                raise ValueError(f"this line has {len(fields)} numbers, and an entry has {width}")
            numbers.extend(map(parse_number, fields))
        except ValueError as error:
            raise InputError(str(error), path, line) from None
    return np.array(numbers).reshape(-1, width)
