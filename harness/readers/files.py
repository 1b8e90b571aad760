"""Bytes and text from a file, however it was compressed or encoded."""

import bz2
import gzip
import lzma
import math
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from harness.core.errors import InputError
from harness.core.limits import FILE_BYTES

COMPRESSION_SUFFIXES = (".gz", ".bz2", ".xz")
_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
}
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
CHUNK = 1 << 20  # bytes read between checks of the size limit
# A file of more bytes than this is first measured and then read again, so that a decompression bomb
# fills no memory.
_KEPT_UNMEASURED = 1 << 27


def read_bytes(path: Path) -> bytes:
    """The content, decompressed. Past the limit it is refused, without being held in memory."""
    with opened(path) as stream:
        kept, size = [], 0
        while chunk := stream.read(CHUNK):
            size += len(chunk)
            FILE_BYTES.check(size, path)
            if size <= _KEPT_UNMEASURED:
                kept.append(chunk)
        if size > _KEPT_UNMEASURED:
            stream.seek(0)
            kept = [stream.read()]
    data = b"".join(kept)
    if not data:
        raise InputError("the file is empty", path)
    return data


def read_head(path: Path, size: int) -> bytes:
    with opened(path) as stream:
        return stream.read(size)


def read_text(path: Path) -> str:
    """Read a text file, however it was encoded or compressed.

    Parameters
    ----------
    path : Path
        The file.

    Returns
    -------
    str
        The text, with every line ending as a line feed.

    Raises
    ------
    InputError
        If it is empty, or is no text.
    """
    text = decode(read_bytes(path))
    if "\0" in text:
        raise InputError("this is not a text file", path)
    if not text or text.isspace():
        raise InputError("the file is empty", path)
    return text


def lines_of(text: str) -> Iterator[str]:
    """Yield the lines a piece at a time, since a list of them all would take several times the
    text's memory.
    """
    start = 0
    while start < len(text):
        stop = text.find("\n", start + CHUNK)
        stop = len(text) if stop < 0 else stop
        yield from text[start:stop].split("\n")
        start = stop + 1


def decode(data: bytes) -> str:
    from charset_normalizer import from_bytes

    found = from_bytes(
        data, threshold=math.inf, cp_isolation=_ENCODINGS, preemptive_behaviour=False
    )
    # They come best first, but in a short file a valid "£" may look as odd as its misreading.
    text = str(max(found, key=lambda each: each.encoding == "utf_8" and each.multi_byte_usage > 0))
    if "\r" in text:  # a search for one character is far quicker than one for two
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.rstrip("\x1a")  # DOS's end of file


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    try:
        with path.open("rb") as raw:
            magic = raw.peek(6)
            opener = next((use for mark, use in _OPENERS.items() if magic.startswith(mark)), None)
            yield opener(raw) if opener else raw
    except (EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"the compressed data is cut or damaged ({error})", path) from error
    except OSError as error:
        cause = error.strerror or f"the compressed data is damaged ({error})"
        raise InputError(cause, path) from error
