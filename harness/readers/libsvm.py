"""LIBSVM files: on each line a label, then `index:value` pairs."""

import math
import sys
from array import array
from pathlib import Path

import numpy as np
from scipy import sparse

from harness.core.errors import InputError
from harness.core.limits import COLUMNS
from harness.core.vectors import Array, Sparse, Vector
from harness.parallel.team import ALONE, Team
from harness.readers.files import lines_of
from harness.readers.libsvm_scan import scanned
from harness.readers.numbers import parse_number
from harness.readers.partitions import read_share

_SCANNED_FROM = 500_000  # characters; Python reads fewer in less time than a kernel takes to load


def read_libsvm(
    path: Path, *, labelled: bool = True, team: Team = ALONE
) -> tuple[Sparse, list[str]]:
    """Read a LIBSVM file. Column j holds index j, so column 0 is empty where the file counts from
    1.

    Parameters
    ----------
    path : Path
        The file.
    labelled : bool, optional
        If false, a line may lack its label, which is then empty.
    team : Team, optional
        With several ranks, each reads and returns its own lines.

    Returns
    -------
    tuple[sparse array, list[str]]
        The labels and the sparse matrix of features.

    Raises
    ------
    InputError
        With the line, if the file is malformed.
    """
    text, before = read_share(path, team)
    values, columns, starts, labels = team.agreed(lambda: _parsed(text, before, path, labelled))
    if not (width := max(team.everyone(int(columns.max(initial=-1)) + 1))):
        raise InputError("the file holds no features", path)
    matrix = sparse.csr_array((values, columns, starts), shape=(len(labels), width))
    matrix.sort_indices()
    return matrix, labels


def _parsed(
    text: str, before: int, path: Path, labelled: bool
) -> tuple[Vector, Array, Array, list[str]]:
    if len(text) > _SCANNED_FROM and (plain := scanned(text, COLUMNS.value)):
        return plain
    labels, starts = [], array("q", [0])
    columns, values, widest = array("q"), array("d"), COLUMNS.value
    for line, content in enumerate(lines_of(text), before + 1):
        if not (fields := content.partition("#")[0].split()):
            continue
        if ":" in fields[0]:
            if labelled:
                raise InputError("the line has no label", path, line)
            fields.insert(0, "")
        labels.append(sys.intern(fields[0]))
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
    kind = np.int32 if max(widest, len(columns)) < 2**31 - 1 else np.int64
    return np.asarray(values), np.asarray(columns, kind), np.asarray(starts, kind), labels
