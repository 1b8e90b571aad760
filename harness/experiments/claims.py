"""Running an experiment's studies, and judging the paper's claims by them."""

import math
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from importlib.resources import files
from pathlib import Path
from statistics import fmean
from typing import Any, Literal

from harness.experiments.inputs import resolve_input
from harness.ground.errors import InputError, Unsupported
from harness.measuring.results import Row
from harness.registry.discovery import installed
from harness.studies.runner import Progress, Runner
from harness.studies.study import study_from


@dataclass(frozen=True)
class Judgement:
    experiment: str
    claim: str
    paper: str
    ours: float | None
    verdict: Literal["holds", "does not hold", "cannot be checked"]
    why: str


def experiments() -> dict[str, dict[str, Any]]:
    papers = sorted(files(__package__).joinpath("papers").iterdir(), key=lambda file: file.name)
    return {
        file.name.removesuffix(".toml"): tomllib.loads(file.read_text("utf-8")) for file in papers
    }


class Experiment:
    """A claim's figure is `ours`, divided by `over` or less `minus`; each is `STUDY.FIELD`."""

    def __init__(
        self, name: str, data: Path | None, out: Path | None, progress: Progress | None
    ) -> None:
        self._name, self._entries = name, experiments()[name]
        self._data, self._out, self._progress = data, out, progress
        self._rows: dict[str, list[Row]] = {}

    def judgements(self) -> Iterator[Judgement]:
        for claim in self._entries["claims"]:
            stated = (self._name, claim["says"], claim["paper"])
            try:
                if "unchecked" in claim:
                    raise Unsupported(claim["unchecked"])
                figure = self._figure(claim)
            except Unsupported as reason:
                yield Judgement(*stated, None, "cannot be checked", str(reason))
                continue
            low, high = claim.get("above", -math.inf), claim.get("below", math.inf)
            needs = " and ".join(
                f"{side} {claim[side]:g}" for side in ("above", "below") if side in claim
            )
            why = "; ".join(filter(None, [f"it must be {needs}", claim.get("remark")]))
            yield Judgement(
                *stated, figure, "holds" if low <= figure <= high else "does not hold", why
            )

    def _figure(self, claim: dict[str, Any]) -> float:
        figure = self._field(claim["ours"])
        if "over" in claim:
            figure /= self._field(claim["over"]) or math.nan
        if "minus" in claim:
            figure -= self._field(claim["minus"])
        if math.isnan(figure):
            raise Unsupported("neither run reached the tolerance")
        return claim.get("times", 1) * figure

    def _field(self, reference: str) -> float:
        """The mean over the study's seeds. An unsolved run has taken for ever."""
        study, _, field = reference.rpartition(".")
        values = []
        for row in self._run(study):
            value = (vars(row) | row.metrics).get(field)
            if row.metrics.get("oversubscribed"):
                raise Unsupported(f"needs {row.ranks} cores")
            if row.status in ("error", "unsupported") or value is None:
                raise Unsupported(f"{row.method}: {row.reason}")
            value = math.inf if field == "seconds" and row.status != "solved" else value
            values.append(fmean(value) if isinstance(value, list) else value)
        return fmean(values)

    def _run(self, name: str) -> list[Row]:
        if name not in self._rows:
            entries = self._entries.get("every_study", {}) | self._entries["studies"][name]
            inputs = (
                [resolve_input(entries.pop("inputs"), self._data)] if "inputs" in entries else []
            )
            seeds = range(entries.pop("seeds", 1))
            study = replace(study_from(entries, Path()), inputs=inputs, out=self._out)
            studies = (
                replace(study, settings=replace(study.settings, seed=seed)) for seed in seeds
            )
            try:
                self._rows[name] = [
                    Runner(installed(), one, self._progress).compare()[0] for one in studies
                ]
            except InputError as error:  # as when a baseline or MPI is not installed
                raise Unsupported(str(error)) from error
        return self._rows[name]
