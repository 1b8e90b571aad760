"""What kind of file an input is: by its name or, where that does not tell, by its content."""

import re
import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from harness.core.errors import InputError
from harness.readers.files import COMPRESSION_SUFFIXES, decode, read_head, read_text
from harness.readers.frames import OPEN
from harness.readers.grid import read_grid
from harness.readers.numbers import looks_numeric

_BY_SUFFIX = {
    ".mps": "mps",
    ".qps": "qps",
    ".qplib": "qplib",
    ".npz": "npz",
    ".nl": "ampl",
    ".mtx": "matrix-market",
    ".libsvm": "libsvm",
    ".svm": "libsvm",
    ".npy": "array",
    ".wav": "wav",
    ".toml": "toml",
    ".lp": "cplex-lp",
    ".mat": "matlab",
    **dict.fromkeys((".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"), "table"),
    **dict.fromkeys((".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".pgm", ".ppm"), "image"),
    **dict.fromkeys((".gif", ".webp"), "image"),
}
_TABLE_SUFFIXES = (".csv", ".tsv")
_VAGUE_SUFFIXES = (".txt", ".dat", ".data", ".sif")
_BY_MAGIC = {
    b"\x93NUMPY": "array",
    b"\x89PNG": "image",
    b"\xff\xd8\xff": "image",
    b"II*\0": "image",
    b"MM\0*": "image",
    b"II+\0": "image",
    b"RIFF": "wav",
    b"MATLAB ": "matlab",
}
_BY_PATTERN = {
    "matrix-market": re.compile(r"\A\s*%%MatrixMarket", re.I),
    "mps": re.compile(r"^ROWS[ \t]*\n(?:[ \t]*(?:\*.*)?\n)*[ \t]*[NELG][ \t]", re.I | re.M),
    "cplex-lp": re.compile(
        r"^[ \t]*m(?:in|ax)imi[sz]e\s(?s:.*?)^[ \t]*(?:subject to|s\.?t)", re.I | re.M
    ),
    "libsvm": re.compile(r"^[ \t]*[-+\w.]+[ \t]+(?:qid:\d+[ \t]+)?\d+:[-+.\deE]+(?:\s|$)", re.M),
}
_UNLABELLED = re.compile(r"\s*(?:#.*\n\s*)*\d+:[-+.\deE]+(?:[ \t]+\d+:|[ \t]*[#\n]|\s*$)")
_QUADRATIC = {
    "mps": ("qps", re.compile(r"\n(?:QUADOBJ|QMATRIX|QSECTION)\b", re.I)),
    "cplex-lp": ("cplex-qp", re.compile(r"[\s:+-]\[[^\]^*]*[\^*]")),
}
_HEAD = 1 << 16  # bytes that tell a file's kind: room for long comments at its top


@dataclass(frozen=True)
class InputFile:
    """A file, and what kind of input it holds.

    Parameters
    ----------
    path : Path
        The file, which may be compressed.
    """

    path: Path

    @property
    def name(self) -> str:
        """The file's name, without its format and compression extensions."""
        known = (*_BY_SUFFIX, *_TABLE_SUFFIXES, *_VAGUE_SUFFIXES)
        return self._plain.stem if self.suffix in known else self._plain.name

    @property
    def suffix(self) -> str:
        return self._plain.suffix.lower()

    @cached_property
    def kind(self) -> str | None:
        """One of mps, qps, qplib, cplex-lp, cplex-qp, matlab, matrix-market, libsvm, column, table,
        npz, ampl, image, array, wav or toml.
        """
        if (frame := OPEN.get(self.path)) is not None:
            return "table" if frame.shape[1] > 1 else "column"
        named = _BY_SUFFIX.get(self.suffix)
        try:
            kind = named or self._kind_by_content()
            if kind in _QUADRATIC and _QUADRATIC[kind][1].search(read_text(self.path)):
                return _QUADRATIC[kind][0]
            return "column" if named == "table" and self._has_one_column() else kind
        except InputError:
            if named:  # its reader will say what is wrong
                return named
            raise

    @property
    def is_sparse_text(self) -> bool:
        """Whether it is a LIBSVM file, or would be with labels."""
        if self.path in OPEN or self.suffix in _TABLE_SUFFIXES:
            return self.kind == "libsvm"
        return self.kind == "libsvm" or bool(_UNLABELLED.match(decode(read_head(self.path, _HEAD))))

    @property
    def _plain(self) -> Path:
        compressed = self.path.suffix.lower() in COMPRESSION_SUFFIXES
        return self.path.with_suffix("") if compressed else self.path

    def _has_one_column(self) -> bool:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the reader will say all that
            return len(read_grid(self.path).columns) == 1

    def _kind_by_content(self) -> str | None:
        head = read_head(self.path, _HEAD)
        for magic, kind in _BY_MAGIC.items():
            if head.startswith(magic):
                return kind
        text = decode(head)
        if not text.strip():
            raise InputError("the file is empty", self.path)
        if "\0" in text:
            return None
        for kind, pattern in _BY_PATTERN.items():
            if pattern.search(text):
                return kind
        lines = [line for line in text.split("\n") if line.strip(" \t,;")][:200]
        if 2 * sum(_is_one_number(line) for line in lines) >= len(lines):
            return "column"
        numeric = sum(bool(re.search(r"(?:^|[\s,;|])[-+.$€£]*\d", line)) for line in lines)
        return "table" if self.suffix in _TABLE_SUFFIXES or numeric > 0.7 * len(lines) else None


def _is_one_number(line: str) -> bool:
    """Whether a line is one number.

    Without quotes, a line such as 1,2.5 or 1,234,567 is taken for a row of a table.
    """
    cell = line.strip(" \t,;")
    return looks_numeric(cell.strip('"')) and ('"' in cell or sum(map(cell.count, ".,")) < 2)
