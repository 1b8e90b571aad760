"""Running an experiment's studies, and judging the paper's claims by them.

In an experiment's file, a claim's figure is `ours`, divided by `over` or less `minus`; each is
`STUDY.FIELD`, a mean over the study's `seeds`. `each` repeats a claim, and its values fill in the
`{names}` of the claim and its studies. `beside` gives the same figure with other studies, ours.
`substituted` names what stands in for the paper's input or settings; a claim's replaces the file's.
"""

import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from harness.core.errors import Unsupported
from harness.core.vectors import Vector
from harness.experiments.studies import Studies, filled
from harness.experiments.verdicts import Ruling, ruling
from harness.studies.runner import Progress

_ROLES = ("ours", "over", "minus")


@dataclass(frozen=True)
class Judgement:
    experiment: str
    claim: str
    paper: str
    ours: float | None
    verdict: Ruling
    why: str
    method: str = ""
    improved: float | None = None
    """The same figure by `improved_method`, which is ours where `method` is the paper's."""
    improved_method: str = ""


@dataclass(frozen=True)
class Finding:
    """What we measured that no paper claims."""

    experiment: str
    finding: str
    ours: float | None
    method: str
    why: str


def experiments() -> dict[str, dict[str, Any]]:
    papers = sorted(files(__package__).joinpath("papers").iterdir(), key=lambda file: file.name)
    return {
        file.name.removesuffix(".toml"): tomllib.loads(file.read_text("utf-8")) for file in papers
    }


def listed(entries: Mapping[str, Any], kind: str) -> Iterator[dict[str, Any]]:
    """Yield an experiment's claims or findings, with each repetition of one by itself."""
    for claim in entries.get(kind, ()):
        for values in claim.get("each", [{}]):
            own = {"substituted": entries.get("substituted", "")}
            own |= {key: value for key, value in claim.items() if key != "each"} | values
            yield filled(own, own)


class Experiment:
    def __init__(
        self, name: str, data: Path | None, out: Path | None, progress: Progress | None
    ) -> None:
        self._name, self._entries = name, experiments()[name]
        self.studies = Studies(self._entries, data, out, progress)

    def judgements(self) -> Iterator[Judgement]:
        for claim in listed(self._entries, "claims"):
            paper = claim.get("paper", "")
            shown = f"{paper:g}" if isinstance(paper, float) else str(paper)
            stated = (self._name, claim["says"], claim.get("printed", shown))
            try:
                if "unchecked" in claim:
                    raise Unsupported(claim["unchecked"])
                figure, each = self._figure(claim)
            except Unsupported as reason:
                yield Judgement(
                    *stated, None, "cannot be checked", str(reason), self._methods(claim)
                )
                continue
            verdict, why = ruling(claim, figure, each)
            why = self._remarked(claim, why)
            yield self._with_ours(
                Judgement(*stated, figure, verdict, why, self._methods(claim)), claim
            )

    def findings(self) -> Iterator[Finding]:
        for finding in listed(self._entries, "findings"):
            try:
                figure, why = self._figure(finding)[0], self._remarked(finding, "")
            except Unsupported as reason:
                figure, why = None, str(reason)
            yield Finding(self._name, finding["says"], figure, self._methods(finding), why)

    def _with_ours(self, judgement: Judgement, claim: dict[str, Any]) -> Judgement:
        if "beside" not in claim:
            return judgement
        references = ((role, *claim[role].rpartition(".")[::2]) for role in _ROLES if role in claim)
        other = claim | {
            role: f"{claim['beside'].get(study, study)}.{f}" for role, study, f in references
        }
        try:
            return replace(
                judgement, improved=self._figure(other)[0], improved_method=self._methods(other)
            )
        except Unsupported:
            return judgement

    def _figure(self, claim: dict[str, Any]) -> tuple[float, Vector]:
        """The claim's figure from the studies' means, and the same figure for each seed."""
        each = self.studies.values(claim["ours"], claim)
        figure = each.mean()
        with np.errstate(all="ignore"):
            if "over" in claim:
                other = self.studies.values(claim["over"], claim)
                figure, each = figure / other.mean(), each / other
        if "minus" in claim:
            other = self.studies.values(claim["minus"], claim)
            figure, each = figure - other.mean(), each - other
        return float(claim.get("times", 1) * figure), claim.get("times", 1) * each

    def _methods(self, claim: dict[str, Any]) -> str:
        names = (self.studies.method(claim[role], claim) for role in _ROLES if role in claim)
        return " against ".join(dict.fromkeys(names))

    def _remarked(self, claim: dict[str, Any], why: str) -> str:
        ends = (self.studies.ending(claim[role], claim) for role in _ROLES if role in claim)
        return "; ".join(dict.fromkeys(filter(None, [why, *ends, claim.get("remark")])))
