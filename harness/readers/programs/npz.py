"""qpbenchmark's .npz files: min ½xᵀPx + qᵀx with Gx ≤ h, Ax = b and lb ≤ x ≤ ub."""

import io
import pickletools
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from harness.core.errors import InputError, warn
from harness.model.program import Program
from harness.readers.files import read_bytes

_NAMES = {"P": "Q", "q": "c", "G": "A_ub", "h": "b_ub", "A": "A_eq", "b": "b_eq"}
_NAMES |= {"lb": "lower", "ub": "upper"}


def read_npz(path: Path) -> Program:
    try:
        with zipfile.ZipFile(io.BytesIO(read_bytes(path))) as archive:
            members = {name.removesuffix(".npy"): name for name in archive.namelist()}
            if not {"P", "q"} <= members.keys():
                raise InputError(f"a program has P and q, and not only {', '.join(members)}")
            given = {
                key: _array(key, archive.read(members[key])) for key in members.keys() & _NAMES
            }
        if unused := sorted(members.keys() - _NAMES):
            warn(f"{path}: not using {', '.join(unused)}")
        arrays = {_NAMES[key]: value for key, value in given.items() if value is not None}
        return Program.from_arrays({"lower": -np.inf} | arrays)
    except (InputError, ValueError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(str(error), path) from error


def _array(name: str, content: bytes) -> Any:
    """NumPy pickles the None of an absent part. That is recognised, and never unpickled."""
    header, _, body = content.partition(b"\n")
    if b"'|O'" not in header:
        return np.load(io.BytesIO(content), allow_pickle=False)
    steps = [step.name for step, _, _ in pickletools.genops(body) if "PUT" not in step.name]
    steps = [step for step in steps if step != "MEMOIZE"]
    if steps[-6:] != ["EMPTY_LIST", "NONE", "APPEND", "TUPLE", "BUILD", "STOP"]:
        raise InputError(
            f"{name} is a pickled object, such as a sparse matrix; save it as an array"
        )
    return None
