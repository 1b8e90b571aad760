"""Speed-up, efficiency and the serial fraction, and a projection to more ranks."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from harness.measuring.results import FIELDS, Row

SCALING_FIELDS = (
    *FIELDS,
    "speedup",
    "efficiency",
    "oversubscribed",
    "serial_fraction",
    "communication_share",
    "projection",
)
_PROJECTED_UP_TO = 1024  # ranks: a large job on a university's cluster


def with_speedups(rows: Sequence[Row], weak: bool) -> list[dict[str, Any]]:
    """Add the speed-up and the efficiency to the rows of one scaling study, which begins with one
    rank. The last row that allows it also gets a projection.
    """
    records = [row.record() | _figures(rows[0], row, weak) for row in rows]
    fitted = [r for r in records if r["speedup"] is not None and not r["oversubscribed"]]
    if len(fitted) > 1 and not weak:
        fitted[-1]["projection"] = _projection(fitted)
    return records


def _figures(serial: Row, row: Row, weak: bool) -> dict[str, Any]:
    """One row's scaling figures. A larger problem takes other steps, so weak scaling compares the
    time of one evaluation.
    """
    speedup = fraction = None
    if (
        serial.ranks == 1
        and serial.status == row.status == "solved"
        and serial.seconds
        and row.seconds
    ):
        speedup = serial.seconds / row.seconds
        if weak:
            speedup *= row.ranks * (row.evaluations or 1) / (serial.evaluations or 1)
        elif row.ranks > 1:  # Karp and Flatt
            fraction = (1 / speedup - 1 / row.ranks) / (1 - 1 / row.ranks)
    return {
        "speedup": speedup,
        "efficiency": speedup and speedup / row.ranks,
        "oversubscribed": row.metrics.get("oversubscribed", False),
        "serial_fraction": fraction,
        "communication_share": row.metrics.get(
            "communication_share", 0.0 if row.ranks == 1 else None
        ),
        "projection": None,
    }


def projected_seconds(
    measured: Sequence[Mapping[Any, Any]], ranks: int, link: Mapping[str, float]
) -> float:
    """Project the time to more ranks: the computing is fitted as `a + b/p`, and the measured
    messages are added.
    """
    from scipy.optimize import nnls

    def rescaled(record: Mapping[str, Any]) -> float:
        """The time that the run would have taken with the serial run's number of steps, which
        rounding changes.
        """
        return (measured[0]["evaluations"] or 1) / (record["evaluations"] or 1)

    compute = [r["seconds"] * (1 - r["communication_share"]) * rescaled(r) for r in measured]
    (fixed, divided), _ = nnls(np.array([[1, 1 / r["ranks"]] for r in measured]), np.array(compute))
    traffic = measured[-1]["metrics"]["traffic"]
    latencies = traffic["reductions"] * math.log2(ranks) + traffic["messages"]
    volume = 2 * traffic["reduced_bytes"] * (1 - 1 / ranks) + traffic["message_bytes"]
    talk = latencies * link["latency_seconds"] + volume / link["bytes_per_second"]
    return float(fixed + divided / ranks + talk * rescaled(measured[-1]))


def _projection(measured: list[dict[str, Any]]) -> list[dict[str, float]]:
    link, serial = measured[-1]["metrics"]["traffic"], measured[0]["seconds"]
    counts = [2**k for k in range(_PROJECTED_UP_TO.bit_length()) if 2**k > measured[-1]["ranks"]]
    times = {ranks: projected_seconds(measured, ranks, link) for ranks in counts}
    return [
        {"ranks": ranks, "projected_seconds": seconds, "projected_speedup": serial / seconds}
        for ranks, seconds in times.items()
    ]
