"""The fields of one MPS line, and the numbers in them."""

import math

from harness.core.arrays import INFINITE_FROM
from harness.readers.numbers import parse_number

# The columns of IBM's fixed format.
_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_GAPS = ((0, 1), (3, 4), (12, 14), (22, 24), (36, 39), (47, 49))  # and the blanks between them


class Malformed(Exception):
    """An error in a file. It holds the cause, and the parser adds the line."""


def fixed_fields(line: str) -> list[str]:
    """Split a line at the fixed format's columns if it keeps to them, and otherwise at spaces."""
    if any(line[start:end].strip() for start, end in _GAPS):
        return line.split()
    return [field for start, end in _FIELDS if (field := line[start:end].strip())]


def limit(text: str) -> float:
    """A number that may be infinite."""
    value = number(text)
    return math.copysign(math.inf, value) if abs(value) >= INFINITE_FROM else value


class Coefficients(dict[str, float]):
    """Finite numbers by their text. Files repeat them, and looking up beats converting."""

    def __missing__(self, text: str) -> float:
        value = self[text] = number(text)
        if math.isinf(value):
            raise Malformed(f"a coefficient must be finite, not {text!r}")
        return value


def number(text: str) -> float:
    try:
        value = parse_number(text)
    except ValueError as error:
        raise Malformed(str(error)) from None
    if math.isnan(value):
        raise Malformed("NaN in the data")
    return value
