"""QPLIB's format, for continuous variables and linear constraints.

Furini and others, "QPLIB: a library of quadratic programming instances" (2019).
"""

from pathlib import Path

import numpy as np
from scipy import sparse

from harness.core.capacity import require_memory
from harness.core.errors import InputError
from harness.core.vectors import Sparse, Vector
from harness.model.program import Program
from harness.readers.files import lines_of, read_text
from harness.readers.programs.fields import Malformed, number


def read_qplib(path: Path) -> Program:
    lines = _Lines(read_text(path))
    try:
        return _program(lines)
    except Malformed as error:
        raise InputError(str(error), path, lines.line) from None


class _Lines:
    """Each begins with its values, and any words after those are a comment."""

    def __init__(self, text: str) -> None:
        self._lines, self.line = lines_of(text), 0

    def words(self, count: int) -> list[str]:
        for text in self._lines:
            self.line += 1
            if (words := text.split()) and words[0][0] not in "!%#":
                if len(words) < count:
                    raise Malformed(f"expected {count} values")
                return words[:count]
        raise Malformed("the file ends too soon")

    def value(self) -> float:
        return number(self.words(1)[0])

    def count(self) -> int:
        return _whole(self.words(1)[0], 0, np.inf)

    def vector(self, size: int) -> Vector:
        """A default, and the entries that differ from it."""
        values = np.full(size, self.value())
        for _ in range(self.count()):
            index, value = self.words(2)
            values[_whole(index, 1, size) - 1] = number(value)
        return values

    def matrix(self, height: int, width: int) -> Sparse:
        rows, columns, values = [], [], []
        for _ in range(self.count()):
            row, column, value = self.words(3)
            rows.append(_whole(row, 1, height) - 1)
            columns.append(_whole(column, 1, width) - 1)
            values.append(number(value))
        if not np.isfinite(values).all():
            raise Malformed("a matrix has an entry that is not finite")
        return sparse.csr_array((values, (rows, columns)), (height, width), float)


def _whole(text: str, least: int, most: float) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 19 and least <= int(text) <= most):
        raise Malformed(f"expected a whole number from {least} to {most}, not {text!r}")
    return int(text)


def _program(lines: _Lines) -> Program:
    _, kind, sense = (lines.words(1)[0].upper() for _ in range(3))
    if len(kind) != 3 or kind[0] not in "LDCQ" or kind[2] not in "NBLDCQ":
        raise Malformed(f"expected the problem's type, such as CCL, not {kind!r}")
    if sense not in ("MINIMIZE", "MAXIMIZE"):
        raise Malformed(f"expected minimize or maximize, not {sense.lower()!r}")
    if kind[1] != "C":
        raise Malformed(f"the type {kind} has integer variables, and only continuous ones are read")
    if kind[2] in "DCQ":
        raise Malformed(f"the type {kind} has quadratic constraints, and only linear ones are read")
    has_rows = kind[2] == "L"
    size, count = _whole(lines.words(1)[0], 1, np.inf), lines.count() if has_rows else 0
    require_memory(100.0 * (size + count), "the program", "check the sizes in its file")
    # The objective is ½xᵀQx for this triangle itself, so an entry off the diagonal counts once.
    hessian = None if kind[0] == "L" else lines.matrix(size, size)
    costs, constant = lines.vector(size), lines.value()
    if not np.isfinite([*costs, constant]).all():
        raise Malformed("a cost is not finite")
    matrix = lines.matrix(count, size) if has_rows else sparse.csr_array((0, size))
    infinity = lines.value()
    limits = [lines.vector(count) if has_rows else np.zeros(0) for _ in range(2)]
    limits += [lines.vector(size), lines.vector(size)]
    limits = [np.where(np.abs(v) >= infinity, np.copysign(np.inf, v), v) for v in limits]
    for length in (size, count, size) if has_rows else (size, size):
        lines.vector(length)  # the starting point and multipliers
    names = [f"x{index}" for index in range(1, size + 1)]
    for _ in range(lines.count()):
        index, name = lines.words(2)
        names[_whole(index, 1, size) - 1] = name
    row_lower, row_upper, lower, upper = limits
    objective = (hessian, constant, sense == "MAXIMIZE")
    return Program(costs, matrix, row_lower, row_upper, lower, upper, *objective, names)
