"""Numbers as people and programs write them. Every text format reads its numbers here."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from harness.core.vectors import Vector

MISSING = frozenset({"", "?", "na", "n/a", "#n/a", "nan", "null"})
SPREADSHEET_ERROR = re.compile(r"#(?:[¡¿]?[^\W\d_][\w/.]*[!?]|N[/.]?[ABDV]|Н/Д|#+)|Err:\d+")
"""Such as #DIV/0!, in any language."""

_CURRENCY = "(?:[A-Z]{0,2}[$]|[¢£¤¥֏؋৳฿₠-⃀￠￡￥￦])"
_AFFIXED = re.compile(
    rf"([-+]?)\s*{_CURRENCY}\s*(?P<after>.+)|(?P<before>.+?)\s*(?:{_CURRENCY}|(?P<share>[%‰]))"
)
_SPELLINGS = str.maketrans("−–－＋．，％０１２３４５６７８９", "---+.,%0123456789")
_SHARES = {"%": 100.0, "‰": 1000.0}
_NUMBER = re.compile(r"[-+]?(?:\d[\d.,]*(?<!,)|[.,]\d+)(?:[eE][-+]?\d+)?")
_COMMA_GROUPS = re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?")
_DECIMAL_COMMA = re.compile(r"[-+]?(?:\d*|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d+)?(?:[eE][-+]?\d+)?")
# A plain space may as well stand between two numbers, unless a decimal comma follows.
_SPACED_GROUPS = re.compile(
    r"[-+]?[1-9]\d{0,2}(?:(?:[\xa0\u202f\u2009'’]\d{3})+(?:[.,]\d+)?|(?: \d{3})+,\d+)"
)
_FORTRAN = re.compile(r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)[dD][-+]?\d+")
_LONGEST = 400  # characters; the largest float has 309 digits


def parse_number(text: str) -> float:
    """Parse one field of a format whose fields are separated by spaces.

    The result may be infinite or NaN.
    """
    try:
        return float(text.replace("_", "?"))  # Python alone allows 1_000
    except ValueError:
        decimal_comma = uses_decimal_comma([text], " ")
    if decimal_comma is None:
        raise ValueError(f"{text!r} may have a decimal comma or a thousands separator")
    if math.isnan(value := _to_number(text, decimal_comma)):
        raise ValueError(f"{text[:40]!r} is not a number")
    return value


def looks_numeric(cell: str) -> bool:
    return _NUMBER.fullmatch(_bare(cell)[0]) is not None


def is_one_number(cell: str) -> bool:
    """Whether the text is one number, with a decimal point or a decimal comma.

    `1.5,2.5` only looks like one.
    """
    return not all(math.isnan(_to_number(cell, comma)) for comma in (False, True))


def is_missing(cell: str) -> bool:
    """Test a table's cell for a missing value.

    Parameters
    ----------
    cell : str
        The cell's text.

    Returns
    -------
    bool
        Whether it stands for no value, as an empty cell and `NA` do.
    """
    return cell.strip().lower() in MISSING


def uses_decimal_comma(cells: Iterable[str], separator: str) -> bool | None:
    """Whether these cells write decimals with a comma; None if every comma could as well be
    grouping thousands.
    """
    has_commas = has_points = False
    for cell in cells:
        if ("," in cell or ("." in cell and not has_points)) and looks_numeric(cell):
            digits = _bare(cell)[0]
            if "," in digits and not _COMMA_GROUPS.fullmatch(digits):
                return True
            has_commas |= "," in digits
            has_points |= "." in digits or digits.count(",") > 1
    if has_points or not has_commas:
        return False
    return True if separator == ";" else None


def to_numbers(cells: Sequence[str], decimal_comma: bool) -> Vector:
    """Convert cells to numbers, with NaN for each that is not a finite number."""
    cells = list(cells)
    if not decimal_comma and "_" not in "".join(cells):
        try:
            values = np.array(cells, dtype=np.float64)
        except ValueError:
            pass
        else:
            return np.where(np.isfinite(values), values, np.nan)
    known = {cell: _to_number(cell, decimal_comma) for cell in set(cells)}
    return np.array([known[cell] for cell in cells], dtype=np.float64)


def _bare(cell: str) -> tuple[str, float]:
    """Strip currency signs, percent signs and thousands separators.

    Returns the digits, and what to divide them by.
    """
    cell, divisor = cell.strip(), 1.0
    if len(cell) > _LONGEST:
        return "", divisor
    if cell[:1] == "(" and cell[-1] == ")":  # a loss, in accounts
        cell = "-" + cell[1:-1].strip()
    cell = cell.translate(_SPELLINGS)
    if found := _AFFIXED.fullmatch(cell):
        cell, divisor = found["before"] or found[1] + found["after"], _SHARES.get(found["share"], 1)
    if _FORTRAN.fullmatch(cell):
        cell = cell.lower().replace("d", "e")
    return re.sub(r"[\s'’]", "", cell) if _SPACED_GROUPS.fullmatch(cell) else cell, divisor


def _to_number(cell: str, decimal_comma: bool) -> float:
    digits, divisor = _bare(cell)
    if not _NUMBER.fullmatch(digits):
        return math.nan
    if decimal_comma and _DECIMAL_COMMA.fullmatch(digits):
        digits = digits.replace(".", "").replace(",", ".")
    elif _COMMA_GROUPS.fullmatch(digits):
        digits = digits.replace(",", "")
    try:
        value = float(digits) / divisor
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan
