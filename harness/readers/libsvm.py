"""LIBSVM files: on each line a label, then `index:value` pairs."""

import math
from array import array
from pathlib import Path

import numpy as np
from scipy import sparse

from harness.ground.errors import InputError
from harness.ground.limits import COLUMNS
from harness.ground.vectors import Sparse
from harness.readers.files import lines_of, read_text
from harness.readers.numbers import parse_number


def read_libsvm(path: Path) -> tuple[Sparse, list[str]]:
    """Column j holds index j, so column 0 is empty where the file counts from 1."""
    labels, starts = [], [0]
    columns, values, widest = array("q"), array("d"), COLUMNS.value
    for line, text in enumerate(lines_of(read_text(path)), 1):
        if not (fields := text.partition("#")[0].split()):
            continue
        if ":" in fields[0]:
            raise InputError("the line has no label", path, line)
        labels.append(fields[0])
        for field in fields[1:]:
            name, _, number = field.partition(":")
            try:
                index, value = int(name.replace("_", "?")), parse_number(number)
            except ValueError:
                if name == "qid":
                    continue
                raise InputError(f"expected index:value, not {field[:40]!r}", path, line) from None
            if not (0 <= index <= widest and math.isfinite(value)):
                COLUMNS.check(index, path, line)
                cause = "a negative index" if index < 0 else "NaN or infinity in the data"
                raise InputError(f"{cause}: {field[:40]!r}", path, line)
            columns.append(index)
            values.append(value)
        if len(set(columns[starts[-1] :])) < len(columns) - starts[-1]:
            raise InputError("an index appears twice", path, line)
        starts.append(len(columns))
    if not columns:
        raise InputError("the file holds no features", path)
    matrix = sparse.csr_array((np.array(values), np.array(columns), starts))
    matrix.sort_indices()
    return matrix, labels
