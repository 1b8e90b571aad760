"""The numeric variables of a MATLAB file, saved with -v6 or -v7.

SciPy's reader trusts the file's type codes, and a damaged one crashes the process.
"""

import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from harness.core.errors import InputError, one_line
from harness.core.limits import COLUMNS, FILE_BYTES

# The format's own numbers: the header's bytes, the types of elements, and the classes of arrays.
_HEADER, _MATRIX, _COMPRESSED, _SPARSE, _LAST_NUMERIC, _COMPLEX = 128, 14, 15, 5, 15, 0x800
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
}
_CHUNK = 1 << 20  # bytes decompressed between checks of the size limit


def matlab_variables(data: bytes) -> dict[str, Any]:
    """Real arrays, dense or sparse, by name. Variables of any other kind are left out."""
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
        rest, inflater = body * (kind == _COMPRESSED), zlib.decompressobj()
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
    if flags & _COMPLEX or not _SPARSE <= flags & 0xFF <= _LAST_NUMERIC:
        return None
    sides, name, *contents = parts
    shape = tuple(map(int, sides))
    COLUMNS.check(max(shape))
    if flags & 0xFF == _SPARSE:
        rows, starts = (part.astype(np.int64) for part in contents[:2])
        values = contents[2][: starts[-1]].astype(float)
        array = sparse.csc_array((values, rows[: starts[-1]], starts), shape=shape)
        array.check_format()
        if np.any(np.diff(starts) < 0):  # which SciPy skips where there are no entries
            raise ValueError("a sparse matrix's columns overlap")
    else:
        array = contents[0].astype(float).reshape(shape, order="F")
    return name.tobytes().decode("latin-1"), array
