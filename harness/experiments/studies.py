"""An experiment's studies: run once each, when a claim or a figure first needs them."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from harness.core.errors import InputError, Unsupported
from harness.core.vectors import Vector
from harness.experiments.inputs import resolve_input
from harness.measuring.results import Row
from harness.registry.discovery import installed
from harness.studies.runner import Progress, Runner
from harness.studies.settling import settle_study
from harness.studies.starts import starts_of
from harness.studies.study import Study, study_from
from harness.studies.traces import Traces, trace_study
from harness.workers.process import stop_workers

# Seconds for which the machine's load is watched: long enough to see a busy core.
_LOOK_SECONDS = 0.3


def filled(entries: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """Fill in the `{names}` in a claim or a study.

    A text that is only `{name}` takes that value's type.
    """

    def text(given: str) -> Any:
        if whole := re.fullmatch(r"\{(\w+)\}", given):
            return values[whole[1]]
        return re.sub(r"\{(\w+)\}", lambda found: str(values[found[1]]), given)

    return {key: text(value) if isinstance(value, str) else value for key, value in entries.items()}


class Studies:
    """The studies of one experiment. Each input may be one of the file's own `[inputs]`.

    Besides a study file's keys, a study may have these:

    - `seeds`, and `draw`: the low end, the high end and the size of each seed's start.
    - `until`, which makes it a trace.
    - `settle`, a target point or else true for the certificate. Its field `settling-D` is then the
      settling time at 10^−D, which must be one of its tolerances.
    - `silent`, where no run is meant to be verified.
    """

    def __init__(
        self,
        entries: Mapping[str, Any],
        data: Path | None,
        out: Path | None,
        progress: Progress | None,
    ) -> None:
        self._entries, self._data, self._out, self._progress = entries, data, out, progress
        self._done: dict[str, Any] = {}
        self.reused = 0
        """How many rows came from the store."""

    def method(self, reference: str, claim: Mapping[str, Any]) -> str:
        entries = self._of(reference, claim)
        ranks = f" on {entries['ranks']} ranks" if "ranks" in entries else ""
        return entries["methods"] + ranks

    def values(self, reference: str, claim: Mapping[str, Any]) -> Vector:
        """A study's field for each seed, or NaN where the run diverged.

        A time is the median of its repeats.
        """
        field, entries = reference.rpartition(".")[2], self._of(reference, claim)
        if "settle" in entries:
            return np.array([self._settling_time(entries, int(field.partition("-")[2]))])
        if "until" in entries:
            return np.array([_from_trace(self._traces(entries), field, claim)])
        values = []
        for row in self._rows(entries):
            if row.metrics.get("oversubscribed"):
                raise Unsupported(f"needs {row.ranks} cores")
            if row.status in ("error", "unsupported"):
                raise Unsupported(f"{row.method}: {row.reason}")
            value = (vars(row) | row.metrics).get(field)
            values.append(np.nan if value is None or row.status == "diverged" else np.mean(value))
        return np.array(values)

    def ending(self, reference: str, claim: Mapping[str, Any]) -> str:
        """What a reader should know of runs that were not verified."""
        if {"until", "settle"} & {*(entries := self._of(reference, claim))} or entries.get(
            "silent"
        ):
            return ""
        if not (short := [row for row in self._rows(entries) if row.status != "solved"]):
            return ""
        how = {"time-limit": "met the time limit", "diverged": "diverged"}.get(
            short[0].status, "ended"
        )
        errors = [row.error for row in short if row.error is not None]
        at = f" at an error of {np.median(errors):.1g}" if errors else ""
        return f"{short[0].method.partition(':')[0]} {how}{at}"

    def figures(self) -> Iterator[tuple[str, Traces]]:
        for name, figure in self._entries.get("figures", {}).items():
            try:
                yield name, self._traces(self._entries.get("every_study", {}) | figure)
            except Unsupported:  # its claims say what is missing
                continue

    def _of(self, reference: str, claim: Mapping[str, Any]) -> dict[str, Any]:
        name = reference.rpartition(".")[0]
        own = (self._entries.get("figures", {}) | self._entries["studies"])[name]
        return filled(self._entries.get("every_study", {}) | own, claim)

    def _study(self, entries: dict[str, Any]) -> Study:
        own: tuple[str, ...] = (
            "inputs",
            "seeds",
            "draw",
            "until",
            "starts",
            "variables",
            "shows",
            "silent",
        )
        own += ("settle",)
        study = study_from({key: value for key, value in entries.items() if key not in own}, Path())
        given = entries.get("inputs")
        given = self._entries.get("inputs", {}).get(str(given), given)
        inputs = [] if given is None else [resolve_input(given, self._data)]
        return replace(study, inputs=inputs, out=self._out)

    def _rows(self, entries: dict[str, Any]) -> list[Row]:
        """A study's row for each seed.

        From a grid search, it is the row with the best `cv_error`.
        """
        if (key := json.dumps(entries, sort_keys=True)) not in self._done:
            study, rows = self._study(entries), []
            for seed in range(entries.get("seeds", 1)):
                settings = replace(study.settings, seed=seed)
                if "draw" in entries:
                    settings = replace(
                        settings, start=tuple(np.random.default_rng(seed).uniform(*entries["draw"]))
                    )
                if settings.ranks > 1:
                    _require_idle(settings.ranks)
                try:
                    runner = Runner(installed(), replace(study, settings=settings), self._progress)
                    found = runner.compare()
                except InputError as error:  # as when a baseline or MPI is not installed
                    raise Unsupported(str(error)) from error
                self.reused += runner.reused
                rows.append(min(found, key=lambda row: row.metrics.get("cv_error") or 0.0))
            self._done[key] = rows
        return self._done[key]

    def _settling_time(self, entries: dict[str, Any], digits: int) -> float:
        """The time from which the flow stays within 10^−digits, or NaN if it does not."""
        if (key := json.dumps(entries, sort_keys=True)) not in self._done:
            target = None if entries["settle"] is True else entries["settle"]
            study = self._study(entries)
            self._done[key] = settle_study(installed(), study, None, None, target, self._progress)
        (row,) = (row for row in self._done[key].rows if row["tol"] == float(f"1e-{digits}"))
        if row["status"] == "unresolved":
            raise Unsupported(row["reason"])
        return np.nan if row["settling_time"] is None else float(row["settling_time"])

    def _traces(self, entries: dict[str, Any]) -> Traces:
        if (key := json.dumps(entries, sort_keys=True)) not in self._done:
            study = replace(self._study(entries), starts=starts_of(entries.get("starts")))
            until, variables = entries["until"], entries.get("variables", ())
            try:
                self._done[key] = trace_study(
                    installed(), study, until, variables, True, progress=self._progress
                )
            except InputError as error:
                raise Unsupported(str(error)) from error
        return self._done[key]


def _from_trace(traces: Traces, field: str, claim: Mapping[str, Any]) -> float:
    """`distance`: from the claim's `point`, at the end.
    `swing`: the first variable's range over the last tenth of the time."""
    table = next(iter(traces.found.values())).table
    if field == "swing":
        return float(np.ptp(table[table[:, 0] >= 0.9 * table[-1, 0], 3]))
    return float(np.abs(table[-1, 3:] - claim["point"]).max())


def _require_idle(ranks: int) -> None:
    """Require idle cores. Ranks wait for each other, so only the wall clock can time them."""
    stop_workers()
    if (
        sum(100 - load for load in psutil.cpu_percent(_LOOK_SECONDS, percpu=True))
        < 100 * ranks - 50
    ):
        raise Unsupported(f"needs {ranks} idle cores")
