"""Speed-up, efficiency and the serial fraction, and a projection to more ranks."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from harness.measuring.results import FIELDS, Row
from harness.studies.statistics import TIE_RISK, Ratio, ratio_of_runs

SCALING_FIELDS = (
    *FIELDS,
    "speedup",
    "efficiency",
    "oversubscribed",
    "serial_fraction",
    "communication_share",
    "projection",
    "projection_withheld",
)
_PROJECTED_UP_TO = 1024  # ranks: a large job on a university's cluster
_WIDEST = 3.0  # the ratio of a range's ends, beyond which a projection says nothing


def with_speedups(rows: Sequence[Row], weak: bool) -> list[dict[str, Any]]:
    """Add the speed-up and the efficiency to the rows of one scaling study, which begins with one
    rank. The last row that allows it also gets a projection.
    """
    records = [row.record() | _figures(rows[0], row, weak) for row in rows]
    fitted = [k for k, r in enumerate(records) if r["speedup"] and not r["oversubscribed"]]
    if len(fitted) > 1 and not weak:
        records[fitted[-1]] |= _projection([rows[k] for k in fitted], [records[k] for k in fitted])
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
        "projection_withheld": None,
    }


def projected_seconds(
    measured: Sequence[Mapping[Any, Any]], ranks: int, link: Mapping[str, float]
) -> float:
    """Project the time to more ranks: the computing is fitted as `a + b/p`, and the measured
    messages are added.
    """
    from scipy.optimize import nnls

    compute = [
        r["seconds"] * (1 - r["communication_share"]) * _steps_ratio(measured[0], r)
        for r in measured
    ]
    (fixed, divided), _ = nnls(np.array([[1, 1 / r["ranks"]] for r in measured]), np.array(compute))
    traffic = measured[-1]["metrics"]["traffic"]
    latencies = traffic["reductions"] * math.log2(ranks) + traffic["messages"]
    volume = 2 * traffic["reduced_bytes"] * (1 - 1 / ranks) + traffic["message_bytes"]
    talk = latencies * link["latency_seconds"] + volume / link["bytes_per_second"]
    return float(fixed + divided / ranks + talk * _steps_ratio(measured[0], measured[-1]))


def _steps_ratio(serial: Mapping[str, Any], record: Mapping[str, Any]) -> float:
    """Rescales a time to the serial run's number of steps, which rounding changes."""
    return (serial["evaluations"] or 1) / (record["evaluations"] or 1)


def _projection(rows: Sequence[Row], measured: list[dict[str, Any]]) -> dict[str, Any]:
    """The projection with its range, or why these runs cannot support one.

    The range comes from fitting again, with each time at either end of its noise.
    """
    link, serial, last = measured[-1]["metrics"]["traffic"], measured[0]["seconds"], measured[-1]
    noise = [Ratio(1, 1, 1), *(ratio_of_runs(row, rows[0], TIE_RISK) for row in rows[1:])]
    slow, fast = (
        [
            record | {"seconds": record["seconds"] * getattr(ratio, end) / ratio.estimate}
            for record, ratio in zip(measured, noise, strict=True)
        ]
        for end in ("high", "low")
    )
    if slow[-1]["seconds"] * _steps_ratio(measured[0], last) >= serial:
        return _withheld(f"{last['ranks']} ranks were not clearly faster than one")
    refitted = projected_seconds(measured, last["ranks"], link) / _steps_ratio(measured[0], last)
    if not fast[-1]["seconds"] <= refitted <= slow[-1]["seconds"]:
        return _withheld(f"the model does not fit the time on {last['ranks']} ranks")
    points = []
    for ranks in (2**k for k in range(_PROJECTED_UP_TO.bit_length()) if 2**k > last["ranks"]):
        seconds, longest, shortest = (
            projected_seconds(records, ranks, link) for records in (measured, slow, fast)
        )
        if longest > _WIDEST * shortest:
            break
        points.append(
            {
                "ranks": ranks,
                "projected_seconds": seconds,
                "projected_speedup": serial / seconds,
                "least_speedup": serial / max(longest, seconds),
                "most_speedup": serial / min(shortest, seconds),
            }
        )
    return {"projection": points} if points else _withheld("the times are too uncertain")


def _withheld(cause: str) -> dict[str, Any]:
    return {"projection_withheld": f"{cause}; more ranks or --repeats may help"}
