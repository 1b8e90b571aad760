"""Repeating a run, for `--repeats`, for asv, and wherever one time would be mostly noise."""

from collections.abc import Callable, Sequence
from statistics import median
from time import perf_counter
from typing import Any

from harness.measuring.results import Outcome, Row


def sampled(
    run: Callable[[int], Outcome[None]], count: int, reseeds: bool, budget: float = float("inf")
) -> Outcome[None]:
    """Run up to `count` times, or until `budget` seconds have passed, and give the median time.

    `run` takes the number of the repeat. If it `reseeds`, a failure counts as the slowest, and the
    middle run stands for all. Otherwise the runs are the same but for their times, and the first
    stands for them.
    """
    outcomes, began = list[Outcome[None]](), perf_counter()
    while len(outcomes) < count and perf_counter() - began < budget:
        outcome = run(len(outcomes))
        if outcome.row.status in ("unsupported", "error"):
            return outcome
        if not (reseeds or outcome.row.is_answer):
            outcomes = outcomes or [outcome]
            break
        outcomes.append(outcome)
    if len(outcomes) == 1:
        return outcomes[0]
    rows, chosen = [outcome.row for outcome in outcomes], outcomes[0]
    if reseeds:
        outcomes.sort(key=lambda outcome: (not outcome.row.is_answer, outcome.row.seconds or 0.0))
        chosen = outcomes[len(outcomes) // 2].with_metrics(_over_seeds(rows))
        chosen = chosen.with_row(
            setup_seconds=median(row.setup_seconds or 0.0 for row in rows),
            check_seconds=median(row.check_seconds or 0.0 for row in rows),
        )
    times = [row.seconds or 0.0 for row in rows]
    metrics: dict[str, Any] = {"seconds_range": [min(times), max(times)], "seconds_each": times}
    if references := [*filter(None, (row.metrics.get("reference_seconds") for row in rows))]:
        metrics["reference_seconds"] = median(references)
    return chosen.with_row(seconds=median(times)).with_metrics(metrics)


def _over_seeds(rows: Sequence[Row]) -> dict[str, Any]:
    metrics: dict[str, Any] = {"success_rate": sum(row.is_answer for row in rows) / len(rows)}
    for name in ("objective", "evaluations", "iterations"):
        if len(values := {getattr(row, name) for row in rows} - {None}) > 1:
            metrics[f"{name}_range"] = [min(values), max(values)]
    return metrics
