"""The README's table and the longer one in `results/`, from the published runs."""

import json
import math
import tomllib
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from harness.measuring.results import FIELDS, Row
from harness.registry.discovery import installed
from harness.reports import wording
from harness.reports.pairing import Pair
from harness.reports.races import Race, entries_of
from harness.studies.agreement import with_conflicts

STUDIES = Path(__file__).parents[1] / "studies"
_PACE = "Ours is (95% interval)"


class Work(NamedTuple):
    title: str
    ours: tuple[str, ...]
    """The README shows the first."""
    peers: tuple[str, ...]
    collection: str | None = None
    """That of which the study may take only a part."""
    is_in_readme: bool = True


_GENERAL = ("barrier-pc", "implicit-euler")
WORK = {
    "nu-svm": Work("ν-SVM, to 1e-3", ("euler-bb",), ("libsvm", "onedal")),
    "linear-svm": Work(
        "Linear SVM", ("dual-coordinates", "implicit-euler", "euler-bb"), ("liblinear",)
    ),
    "lasso": Work("Lasso", ("coordinate-descent", "fista"), ("sklearn-lasso", "celer", "skglm")),
    "restoration-bounded": Work(
        "Deblurring 1024², bounded", ("euler-bb", "implicit-euler"), ("lbfgsb",)
    ),
    "large-lp": Work("Large LPs", (*_GENERAL, "pdhg"), ("highs-ipm", "highs-pdlp")),
    "netlib": Work(
        "Netlib LPs", (*_GENERAL, "pdhg", "euler-bb"), ("highs", "piqp", "highs-pdlp"), "netlib"
    ),
    "maros-meszaros": Work("Maros-Mészáros QPs", _GENERAL, ("piqp", "clarabel"), "maros-meszaros"),
    "pursuit": Work("Basis pursuit, n = 1,024", ("barrier-pc",), ("spgl1",)),
    "pursuit-large": Work("Basis pursuit, n = 65,536", ("barrier-pc",), ("spgl1",), None, False),
    "cutest": Work(
        "CUTEst, constrained, to 100 variables",
        ("implicit-euler",),
        ("slsqp", "ipopt", "trust-constr"),
    ),
    "nonlinear": Work("800 nonlinear constraints", ("hopfield",), ("slsqp",), None, False),
}


def headlines(results: Path, brief: bool = False) -> pd.DataFrame:
    """Each of our methods against each peer; or, in brief, our first against the best peer."""
    lines = []
    for study, work in WORK.items():
        race = published_race(results, study)
        title = _titled(work, race)
        if not brief:
            pairs = [race.pair(ours, peer) for ours in work.ours for peer in work.peers]
            lines += [_line(f"[{title}]({study})", pair) for pair in pairs]
        elif work.is_in_readme:
            best = next(method for method in race.ranking if method in work.peers)
            line = _line(title, race.pair(work.ours[0], best))
            line[_PACE] += _quicker_peer(race, work, best)
            lines.append(line)
    return pd.DataFrame(lines)


def published_race(results: Path, study: str) -> Race:
    """From the study's table of runs, and from any fuller records in `headline/`."""
    table = pd.read_csv(results / study / "runs.csv")
    table = table.rename(columns={"case": "instance"}).astype(object)
    rows = [
        Row(**{name: value for name, value in run.items() if name in FIELDS and pd.notna(value)})
        for run in table.rename(columns=str).to_dict("records")
    ]
    lines = (results / "headline" / "runs.jsonl").read_text().splitlines()
    fuller = [Row.from_record(each) for each in map(json.loads, lines) if each["study"] == study]
    latest = {(row.problem, row.instance, row.method): row for row in [*rows, *fuller]}
    limit = tomllib.loads((STUDIES / f"{study}.toml").read_text()).get("time_limit", 60)
    return Race(entries_of(compared(latest.values())), limit)


def compared(rows: Iterable[Row]) -> list[Row]:
    """Mark the worse local optima, which a stored run does not record and a ratio leaves out."""
    races = defaultdict[tuple[str, str], list[Row]](list)
    for row in rows:
        races[row.problem, row.instance].append(row)
    return [row for race in races.values() for row in with_conflicts(race, race[0].tol or 0.0)]


def _quicker_peer(race: Race, work: Work, best: str) -> str:
    """The best peer solves the most. One that solves fewer may yet beat us on time."""
    pairs = (race.pair(work.ours[0], peer) for peer in work.peers if peer != best)
    return "".join(
        f". **{wording.pace(pair.ratio.estimate)}** than `{pair.peer}` on the {len(pair.timed)} "
        "that both solve"
        for pair in pairs
        if pair.ratio and pair.ratio.low > 1
    )


def _titled(work: Work, race: Race) -> str:
    if work.collection is None:
        return work.title
    whole = len(installed().collections[work.collection].cls().members())
    return f"{work.title}, {len(race.cases)} of its {whole} files"


def _line(work: str, pair: Pair) -> dict[str, str]:
    cells = wording.pair_cells(pair)
    solved, pace = cells["solved"], cells["it is"]
    if cells["declined"]:
        solved += f"; declined {cells['declined']}"
    if pair.ratio:
        pace = f"**{pace}**" if pair.ratio.low > 1 else pace
        pace += f" ({cells['95% interval']})"
    if pair.unlike_loops and pair.unlike_loops[0] is False:
        pace += "; ours steps in Python"
    if cells["evaluations"]:
        pace += f"; {cells['evaluations']} evaluations"
    worst = cells["worst input"]
    if lost := pair.lost:
        easiest = min(lost, key=lambda duel: duel.peer.seconds or math.inf)
        worst = f"{easiest.instance}: **not solved**; the peer alone solves {len(lost)}"
    return {
        "Work": work,
        "Ours": f"`{pair.method}`",
        "Peer": f"`{pair.peer}`",
        "Solved by each": solved,
        _PACE: pace,
        "Faster on": cells["faster on"],
        "Worst input": worst,
    }
