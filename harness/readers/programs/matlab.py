"""MATLAB files as the OSQP and qpbenchmark collections have them.

They pose `min ½xᵀPx + qᵀx + r` with `l ≤ Ax ≤ u`. Bounds, if any, are the last rows of A.
"""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from harness.core.arrays import as_array, as_matrix, as_vector
from harness.core.errors import InputError, warn
from harness.core.vectors import Sparse
from harness.model.program import Program
from harness.readers.files import read_bytes
from harness.readers.matlab import matlab_variables

_USED = ("P", "q", "r", "A", "l", "u")


def read_matlab(path: Path) -> Program:
    data = read_bytes(path)
    try:
        return _program(matlab_variables(data), path)
    except InputError as error:
        raise InputError(str(error), path) from error


def _program(variables: dict[str, Any], path: Path) -> Program:
    if not {"q", "A", "l", "u"} <= variables.keys():
        found = ", ".join(variables) or "nothing"
        raise InputError(f"a program has real q, A, l and u, and may have P and r; not {found}")
    for name in _USED:
        if isinstance(kind := variables.get(name), str):
            raise InputError(f"{name} is {kind}, and must be an array of real numbers")
    c = as_vector("q", _dense(variables["q"]))
    size, given = c.size, variables["A"]
    matrix = as_matrix("A", given if min(given.shape) else np.zeros((0, size)), columns=size)
    lower, upper = (
        as_vector(name, _dense(variables[name]), matrix.shape[0], side * np.inf)
        if min(variables[name].shape)
        else np.full(matrix.shape[0], side * np.inf)
        for name, side in (("l", -1), ("u", 1))
    )
    _warn_of_unused(variables, {"m": matrix.shape[0], "n": size}, path)
    rows, bounds = matrix.shape[0], (np.full(size, -np.inf), np.full(size, np.inf))
    if rows >= size and not (matrix[-size:] - sparse.eye_array(size)).count_nonzero():
        rows, bounds = rows - size, (lower[-size:], upper[-size:])
    constant = as_array("r", _dense(variables.get("r", 0.0)))
    return Program(
        *(c, matrix[:rows], lower[:rows], upper[:rows], *bounds),
        _hessian(variables.get("P"), size, path),
        float(as_vector("r", constant if constant.size else 0.0, 1)[0]),
    )


def _warn_of_unused(variables: dict[str, Any], sizes: dict[str, int], path: Path) -> None:
    """The collections also store the sizes `m` and `n`, which say nothing new."""
    unused = [name for name in variables if name not in _USED]
    if unused := [n for n in unused if not np.array_equal(variables[n], [[sizes.get(n, np.nan)]])]:
        warn(f"{path}: not using {', '.join(unused)}; a program is read from {', '.join(_USED)}")


def _hessian(given: Any, size: int, path: Path) -> Sparse | None:
    if given is None or not min(given.shape):
        return None
    matrix = as_matrix("P", given, size, size)
    above, below = sparse.triu(matrix, 1), sparse.tril(matrix, -1)
    if bool(above.count_nonzero()) != bool(below.count_nonzero()):
        warn(f"{path}: P is a triangle; taking it for half of a symmetric matrix, as OSQP does")
        return sparse.csr_array(matrix + (above + below).T)
    return sparse.csr_array((matrix + matrix.T) / 2) if matrix.count_nonzero() else None


def _dense(given: Any) -> Any:
    return given.toarray() if sparse.issparse(given) and min(given.shape) <= 1 else given
