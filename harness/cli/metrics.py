"""Where a printed table shows the runs' metrics: in columns, or in notes below it."""

from collections.abc import Sequence

from harness.measuring.results import Row
from harness.reports.summary import is_result

_LONGEST_LIST = 10  # entries of a metric that fit on a line
_MOST_COLUMNS = 3  # that fit beside the usual ones


def arrange_metrics(rows: Sequence[Row]) -> tuple[dict[str, list[str]], list[str], str]:
    """Arrange the metrics of one table's rows so that none is repeated for each method.

    Returns
    -------
    columns : dict
        The cells under each heading, for the first few numbers in which the rows differ.
    notes : list of str
        Each row's other metrics. Rows that agree get the same text, which is then printed once.
    ranges : str
        The least and the greatest of each number that differs, but found no room in a column.
    """
    digits = 6 if len(rows) == 1 else 4
    shown = [{k: v for k, v in row.metrics.items() if is_result(k, v)} for row in rows]
    columns, ranges = {}, []
    if any("flow_time" in each for each in shown):
        columns[">flow_time"] = [_brief(each.pop("flow_time", ""), 5) for each in shown]
    if any("claimed" in each for each in shown):
        columns["claimed"] = [each.pop("claimed", "") for each in shown]
    for name in dict.fromkeys(name for each in shown for name in each):
        values = [each[name] for each in shown if name in each]
        differ = len({_brief(value, digits) for value in values}) > 1
        if differ and all(isinstance(value, int | float) for value in values):
            cells = [_brief(each.pop(name, ""), digits) for each in shown]
            if len(columns) < _MOST_COLUMNS:
                columns[f">{name}"] = cells
            else:
                ranges.append(f"{name} {min(values):.4g} to {max(values):.4g}")
    if any("success_rate" in row.metrics for row in rows):  # the runs were repeated
        columns = {">spread": [_spread(row) for row in rows]} | columns
    notes = [", ".join(f"{k} {_brief(v, digits)}" for k, v in each.items()) for each in shown]
    return columns, notes, ", ".join(ranges)


def _spread(row: Row) -> str:
    """The range of the repeats' times, relative to their median."""
    low, high = row.metrics.get("seconds_range", (0, 0))
    return f"{(high - low) / row.seconds:.0%}" if row.seconds and high else ""


def _brief(value: object, digits: int) -> str:
    if isinstance(value, list):
        entries = [_brief(entry, digits) for entry in value[:_LONGEST_LIST]]
        return f"[{' '.join(entries)}{' ...' if len(value) > _LONGEST_LIST else ''}]"
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)
