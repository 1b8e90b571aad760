"""Telling a table's header from its first row of values."""

import re
from collections.abc import Sequence
from typing import Literal

import numpy as np

from harness.readers.numbers import SPREADSHEET_ERROR, is_missing, looks_numeric, to_numbers

_Headed = tuple[str, list[str]]
_YEARS = (1800, 2200)  # the range of years that may head a column
# With this many rows, a column's usual values can be told.
_TELLING = 8
# A number with a mark before it or a tail behind it, or mistyped: ~12, about 1.5, 97.5 kg, O.5.
_SPOILT_NUMBER = re.compile(
    r"\W*\d.*|.*\s[-+]?\d+[.,]\d+|\w?[.,]\d+|\w\d+[.,]\d+|[-+]?inf(?:inity)?|\W+", re.I | re.S
)


def might_be_value(cell: str) -> bool:
    """Whether this cell could be a damaged value. Taking it for a heading would then lose a row."""
    return bool(
        looks_numeric(cell)
        or is_missing(cell)
        or SPREADSHEET_ERROR.fullmatch(cell)
        or _SPOILT_NUMBER.fullmatch(cell)
    )


def header_kind(
    first: Sequence[str], columns: Sequence[Sequence[str]]
) -> Literal["plain", "likely"] | None:
    """Whether this row is the header of these columns: certainly, as words above numbers are, or
    only by weaker signs.
    """
    columns = [[cell.strip() for cell in column if not is_missing(cell)] for column in columns]
    numeric: list[_Headed] = []
    textual: list[_Headed] = []
    for cell, column in zip(first, columns, strict=True):
        if column:
            is_numeric = 2 * sum(map(looks_numeric, column)) >= len(column)
            (numeric if is_numeric else textual).append((cell.strip(), column))
    if not numeric:  # a table of categories, whose values recur
        return "likely" if textual and all(_is_new(*pair) for pair in textual) else None
    numbered = [(cell, column) for cell, column in numeric if looks_numeric(cell)]
    # Alone, "1st run" might be a value; beside other headings, only "1.2x" might.
    named = sum(
        not might_be_value(cell) or (len(first) > 1 and _is_wordy(cell)) for cell, _ in numeric
    )
    if named and named >= len(numbered):
        return "likely" if any(cell and might_be_value(cell) for cell, _ in numeric) else "plain"
    categories = [pair for pair in textual if 2 * len({*pair[1]}) <= len(pair[1]) >= _TELLING]
    over_categories = bool(categories) and all(_is_new(*pair) for pair in categories)
    over_labels = over_categories and categories[-1][1] is columns[-1]
    return "likely" if _is_axis(numbered, bool(named) or over_categories, over_labels) else None


def _is_axis(numbered: list[_Headed], beside_words: bool, over_labels: bool) -> bool:
    """Whether numbers count the columns, or are years, wavelengths or the like."""
    if not numbered:
        return False
    heads = to_numbers([cell for cell, _ in numbered], any("," in c for c, _ in numbered))
    steps, whole = np.diff(heads), all(cell.isdecimal() for cell, _ in numbered)
    in_order = bool(np.all(steps > 0) or np.all(steps < 0))
    counting = whole and heads[0] in (0, 1) and bool(np.all(steps == 1))
    if counting and heads[0] == 0 and heads.size >= 4:  # as pandas names them
        return True
    body = np.concatenate([to_numbers(column, False) for _, column in numbered])
    years, also_years = ((_YEARS[0] <= each) & (each <= _YEARS[1]) for each in (heads, body))
    if whole and in_order and years.all() and not also_years.any():
        return beside_words or heads.size > 1
    if body.size < _TELLING * heads.size:
        return False
    if counting and heads.size > 1 and np.mean(body % 1 != 0) > 0.5:
        return beside_words or heads.size > 2
    return in_order and heads.size > 1 + (not over_labels) and beside_words


def _is_new(cell: str, column: list[str]) -> bool:
    return not is_missing(cell) and cell.casefold() not in {other.casefold() for other in column}


def _is_wordy(cell: str) -> bool:
    is_marker = is_missing(cell) or SPREADSHEET_ERROR.fullmatch(cell) or "inf" in cell.lower()
    return not (is_marker or looks_numeric(cell)) and sum(map(str.isalpha, cell)) > 1
