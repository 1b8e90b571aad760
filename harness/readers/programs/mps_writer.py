"""Writing a linear or quadratic program in free MPS format."""

import math
import re
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path

import numpy as np
from scipy import sparse

from harness.core.errors import InputError
from harness.core.saving import replacing
from harness.model.program import Program

_PLAIN_NAME = re.compile(r"(?![$*])[!-~]{1,255}")
_KEYWORDS = """name objsense objname max min maximize minimize rows columns rhs ranges bounds endata
    quadobj qmatrix qsection qcmatrix csection sos sets indicators gencons pwlobj pwlnam pwlcon
    delayedrows modelcuts usercuts lazycons 'marker' bound range cost"""
"""A variable with one of these names may be read as a section, or as one of our own sets."""
# Readers drop a row of type N, which would renumber the multipliers. So a free row gets this limit,
# which they take for infinite.
_NO_LIMIT = 1e30


def write_mps(program: Program, path: str | PathLike[str]) -> None:
    """Write a linear or quadratic program in free MPS format, with every digit of its numbers.

    The rows are named `r0`, `r1` and so on. The variables keep their names if the format allows all
    of them, and are otherwise `x0`, `x1` and so on. A constant in the objective is written as minus
    its right-hand side, which is the usual convention, but not GLPK's.

    Parameters
    ----------
    program : Program
        As from `read_program` or `Program.from_arrays`.
    path : path
        The file.

    Raises
    ------
    InputError
        If a row's limits are crossed, which the format cannot express, or the write fails.
    """
    for row in np.flatnonzero(program.row_lower > program.row_upper):
        raise InputError(f"MPS cannot express row {row}, whose lower limit is above its upper one")
    with replacing(Path(path), "program") as draft, draft.open("w") as file:
        file.writelines(f"{line}\n" for line in _lines(program))


def _lines(program: Program) -> Iterator[str]:
    names = _names(program)
    limits = [*zip(program.row_lower.tolist(), program.row_upper.tolist(), strict=True)]
    rows = [_row(*pair) for pair in limits]
    yield "NAME program FREE"  # COIN-OR's readers need the last word
    if program.maximize:
        yield from ("OBJSENSE", " MAX")
    yield from ("ROWS", " N cost", *(f" {kind} r{i}" for i, (kind, _) in enumerate(rows)))
    yield "COLUMNS"
    for name, cost, column in zip(names, program.c.tolist(), _columns(program.matrix), strict=True):
        yield f" {name} cost {cost!r}"
        yield from (f" {name} r{i} {value!r}" for i, value in column)
    yield "RHS"
    if program.constant:
        yield f" rhs cost {-float(program.constant)!r}"
    yield from (f" rhs r{i} {side!r}" for i, (_, side) in enumerate(rows) if side)
    yield "RANGES"
    widths = (upper - lower for lower, upper in limits)
    yield from (f" range r{i} {w!r}" for i, w in enumerate(widths) if 0 < w < math.inf)
    yield "BOUNDS"
    for bounds in zip(names, program.lower.tolist(), program.upper.tolist(), strict=True):
        yield from _bounds(*bounds)
    if program.hessian is not None and program.hessian.nnz:
        yield "QUADOBJ"
        for name, column in zip(names, _columns(sparse.tril(program.hessian)), strict=True):
            yield from (f" {name} {names[i]} {value!r}" for i, value in column)
    yield "ENDATA"


def _names(program: Program) -> Sequence[str]:
    names = program.names or ()
    are_free = {*_KEYWORDS.split()}.isdisjoint(map(str.lower, names))
    if len({*names}) == program.c.size and are_free and all(map(_PLAIN_NAME.fullmatch, names)):
        return names
    return [f"x{index}" for index in range(program.c.size)]


def _row(lower: float, upper: float) -> tuple[str, float]:
    """A row's type and right-hand side. A range starts from its smaller end, to lose no digits."""
    if lower == upper:
        return "E", lower
    return ("G", lower) if abs(lower) < abs(upper) else ("L", min(upper, _NO_LIMIT))


def _columns(matrix: sparse.sparray) -> Iterator[Iterator[tuple[int, float]]]:
    csc = sparse.csc_array(matrix, dtype=float, copy=True)
    csc.sum_duplicates()
    for span in map(slice, csc.indptr, csc.indptr[1:]):
        yield zip(csc.indices[span].tolist(), csc.data[span].tolist(), strict=True)


def _bounds(name: str, lower: float, upper: float) -> Iterator[str]:
    if lower == upper:
        yield f" FX bound {name} {lower!r}"
    elif lower == -math.inf:
        yield f" {'FR' if upper == math.inf else 'MI'} bound {name}"
    elif lower or upper < 0:  # a negative upper bound alone may be read as freeing the lower one
        yield f" LO bound {name} {lower!r}"
    if lower != upper < math.inf:
        yield f" UP bound {name} {upper!r}"
