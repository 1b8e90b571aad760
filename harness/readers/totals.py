"""A last row that holds the columns' totals, as a spreadsheet often has, is no sample."""

import re
from typing import TYPE_CHECKING

import numpy as np

from harness.core.errors import InputError
from harness.core.vectors import Vector
from harness.parallel.team import ALONE, Team
from harness.readers.numbers import to_numbers

if TYPE_CHECKING:
    from harness.readers.table import Table

_LABEL = re.compile(r"\b(totals?|totale|totaal|sums?|summe|gesamt|soma|suma|somme)\b", re.I)
_FEWEST_ROWS = 5  # above a row with no such label; fewer may add up by chance
_MOST_DECIMALS = 8  # a column with more was not rounded for show


def refuse_totals(table: "Table", team: Team = ALONE) -> None:
    """Check that a table's last row is not the sum of the others.

    Parameters
    ----------
    table : Table
        The table, or this rank's rows of it.
    team : Team, optional
        The ranks among which the rows are partitioned.

    Raises
    ------
    InputError
        With the row's line, if it holds the totals.
    """
    last = [cells[-1] for cells in table.columns] if table.lines else []
    rows = [(rank, *row) for rank, row in enumerate(team.everyone((table.lines[-1:], last)))]
    owner, (line,), cells = [row for row in rows if row[1]][-1]
    totals = to_numbers(cells, table.decimal_comma)
    is_labelled = any(map(_LABEL.search, cells))
    evidence = 0
    for column in np.flatnonzero(~np.isnan(totals)).tolist():
        values = np.nan_to_num(table.numbers(column)[: -1 if team.rank == owner else None])
        sums, counts, largest, units = np.transpose(team.everyone(_summary(values)))
        # A total is of the unrounded values, so it may miss the sum of those that are shown.
        rounding = (units.min() * (units.min() < 1) + 1e-12 * largest.max()) * counts.sum() ** 0.5
        if abs(totals[column] - sums.sum()) > rounding:
            if not is_labelled:
                return
        elif counts.sum() >= (2 if is_labelled else _FEWEST_ROWS):
            stands_out = abs(totals[column]) > 2 * largest.max()
            evidence += 3 if is_labelled or stands_out else 1
        if is_labelled and evidence:
            break
    if evidence >= 3:
        cause = "this row holds the totals of the rows above it; delete it, or if it is a sample,"
        raise InputError(f"{cause} move it up", table.path, line)


def _summary(values: Vector) -> tuple[float, int, float, float]:
    """The sum, the count of nonzeros, the largest size, and the unit of the last decimal."""
    shown = (d for d in range(_MOST_DECIMALS) if np.array_equal(values.round(d), values))
    unit = 10.0 ** -next(shown, _MOST_DECIMALS)
    return values.sum(), int(np.count_nonzero(values)), np.abs(values).max(initial=0.0), unit
