"""Numbers as people write them in tables."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from harness.ground.vectors import Vector

MISSING = frozenset({"", "?", "na", "n/a", "#n/a", "nan", "null"})
_NUMBER = re.compile(r"[-+−]?(?:\d[\d.,]*(?<!,)|[.,]\d+)(?:[eE][-+]?\d+)?")
_COMMA_GROUPS = re.compile(r"[-+−]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?")
_DECIMAL_COMMA = re.compile(r"[-+−]?(?:\d*|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d+)?(?:[eE][-+]?\d+)?")
# A plain space may as well stand between two numbers, unless a decimal comma follows.
_SPACED_GROUPS = re.compile(
    r"[-+−]?[1-9]\d{0,2}(?:(?:[\xa0\u202f\u2009'’]\d{3})+(?:[.,]\d+)?|(?: \d{3})+,\d+)"
)


def looks_numeric(cell: str) -> bool:
    return _NUMBER.fullmatch(_bare(cell)) is not None


def is_missing(cell: str) -> bool:
    """Whether a cell stands for no value, as an empty one and `NA` do."""
    return cell.strip().lower() in MISSING


def uses_decimal_comma(cells: Iterable[str], separator: str) -> bool | None:
    """None where every comma could as well be grouping thousands."""
    marked = [_bare(cell) for cell in cells if ("," in cell or "." in cell) and looks_numeric(cell)]
    commas = [cell for cell in marked if "," in cell]
    if not commas:
        return False
    if not all(map(_COMMA_GROUPS.fullmatch, commas)):
        return True
    if any("." in cell or cell.count(",") > 1 for cell in marked):
        return False
    return True if separator == ";" else None


def to_numbers(cells: Sequence[str], decimal_comma: bool) -> Vector:
    """NaN for each cell that is not a finite number."""
    if not decimal_comma and "_" not in "".join(cells):  # Python alone allows 1_000
        try:
            values = np.array(cells, dtype=np.float64)
        except ValueError:
            pass
        else:
            return np.where(np.isfinite(values), values, np.nan)
    known = {cell: _to_number(_bare(cell), decimal_comma) for cell in set(cells)}
    return np.array([known[cell] for cell in cells], dtype=np.float64)


def _bare(cell: str) -> str:
    """Without the spaces around it, or the marks that some countries put between thousands."""
    cell = cell.strip()
    return re.sub(r"[\s'’]", "", cell) if _SPACED_GROUPS.fullmatch(cell) else cell


def _to_number(cell: str, decimal_comma: bool) -> float:
    if not _NUMBER.fullmatch(cell):
        return np.nan
    if decimal_comma and _DECIMAL_COMMA.fullmatch(cell):
        cell = cell.replace(".", "").replace(",", ".")
    elif _COMMA_GROUPS.fullmatch(cell):
        cell = cell.replace(",", "")
    try:
        value = float(cell.replace("−", "-"))
    except ValueError:
        return np.nan
    return value if np.isfinite(value) else np.nan
