"""The numeric variables of a MATLAB file, saved with -v6 or -v7.

SciPy's reader trusts the file's type codes, and a damaged one crashes the process.
"""

import struct
import zlib
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from scipy import sparse

from harness.core.errors import InputError, one_line
from harness.core.limits import COLUMNS, FILE_BYTES
from harness.core.vectors import Array

# The format's own numbers: the header's bytes, the types of elements, and the classes of arrays.
_HEADER, _MATRIX, _COMPRESSED, _SPARSE, _LAST_NUMERIC, _COMPLEX = 128, 14, 15, 5, 15, 0x800
_LOGICAL, _OPAQUE = 0x200, 17  # a flag; and the class of strings and tables, which have no shape
_OTHER_CLASSES = {1: "a cell array", 2: "a struct", 4: "text"}
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
    16: "u1",  # a name in UTF-8
}
_CHUNK = 1 << 20  # bytes decompressed between checks of the size limit


def matlab_variables(data: bytes) -> dict[str, Any]:
    """Real arrays, dense or sparse, by name. For any other variable, words that say what it is."""
    order = {b"IM": "<", b"MI": ">"}.get(data[_HEADER - 2 : _HEADER])
    if order is None or data.startswith(b"MATLAB 7.3"):
        raise InputError("this is no MATLAB file of a kind that is read; save it with -v7")
    try:
        elements = _inflated(_elements(data[_HEADER:], order), order)
        found = (_variable(body, order) for kind, body in elements if kind == _MATRIX)
        return dict(filter(None, found))
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, OverflowError, struct.error, zlib.error) as error:
        raise InputError(f"the MATLAB file is cut or damaged ({one_line(error)})") from error


def _elements(data: bytes, order: str) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        start, stop = at + 8, at + 8 + size + (kind != _COMPRESSED) * (-size % 8)
        if kind >> 16:  # up to four bytes share their tag's place
            (size, kind), start, stop = divmod(kind, 1 << 16), at + 4, at + 8
        if start + size > len(data):
            raise ValueError("it ends within a variable")
        yield kind, data[start : start + size]
        at = stop


def _inflated(elements: Iterator[tuple[int, bytes]], order: str) -> Iterator[tuple[int, bytes]]:
    total = 0
    for kind, body in elements:
        rest, inflater = (body if kind == _COMPRESSED else b""), zlib.decompressobj()
        # Measured first, so that a decompression bomb fills no memory.
        while rest and not inflater.eof:
            total += len(inflater.decompress(rest, _CHUNK))
            FILE_BYTES.check(total)
            rest = inflater.unconsumed_tail
        yield from (
            _elements(zlib.decompress(body), order) if kind == _COMPRESSED else [(kind, body)]
        )


def _variable(body: bytes, order: str) -> tuple[str, Any] | None:
    parts = (np.frombuffer(part, order + _TYPES[kind]) for kind, part in _elements(body, order))
    flags = int(next(parts, [0])[0])
    if not flags:  # an empty element
        return None
    if (kind := flags & 0xFF) == _OPAQUE:
        return _name(next(parts)), "an object"
    shape, name = tuple(map(int, next(parts))), _name(next(parts))
    if not name:  # MATLAB's own data on the file's objects
        return None
    if not _SPARSE <= kind <= _LAST_NUMERIC:
        return name, _OTHER_CLASSES.get(kind, "an object") if min(shape) else np.zeros((0, 0))
    COLUMNS.check(max(shape))
    contents = [*parts] if kind != _SPARSE else [*_sparse_parts(body, order, flags)]
    if flags & _COMPLEX and contents[-1].any():
        return name, "complex"
    if kind != _SPARSE:
        return name, contents[0].astype(float).reshape(shape, order="F")
    rows, starts = (part.astype(np.int64) for part in contents[:2])
    values = contents[2][: starts[-1]].astype(float)
    array = sparse.csc_array((values, rows[: starts[-1]], starts), shape=shape)
    array.check_format()
    if np.any(np.diff(starts) < 0):  # which SciPy skips where there are no entries
        raise ValueError("a sparse matrix's columns overlap")
    return name, array


def _sparse_parts(body: bytes, order: str, flags: int) -> Iterator[Array]:
    """The row indices, the columns' starts, and the values' real and any imaginary parts."""
    count = 0
    for number, (kind, part) in enumerate(islice(_elements(body, order), 3, None)):
        # MATLAB stores a logical matrix's values as bytes, and labels them as doubles.
        is_bytes = number == 2 and flags & _LOGICAL and len(part) < 8 * count and kind == 9
        yield (values := np.frombuffer(part, "u1" if is_bytes else order + _TYPES[kind]))
        count = int(values[-1]) if number == 1 else count


def _name(characters: Array) -> str:
    return characters.tobytes().decode("utf-8", "replace")
