"""The data from which the page's script says who wins, whichever methods the reader hides."""

from collections.abc import Callable
from itertools import combinations
from typing import Any

from harness.measuring.results import Row
from harness.reports import wording
from harness.reports.exports import cell_text
from harness.reports.races import MOST_RIVALS, Race
from harness.reports.summary import by_time, ties_with


def headline_text(race: Race) -> str:
    failed = sum(not standing.solved for standing in race.standings)
    sentences = [wording.validation_sentence(race), wording.headline(race)]
    if 0 < failed < len(race.ranking):
        sentences.append(f"{failed} of the {len(race.ranking)} methods solved nothing.")
    return " ".join(filter(None, [*sentences, _remark(race)]))


def standings_data(race: Race, class_of: Callable[[str], str]) -> dict[str, Any]:
    """`pairs` is keyed by two places in the ranking, as in `0,1`."""
    ranking, solved = race.ranking, [standing.solved for standing in race.standings]
    places = [*combinations(range(min(len(ranking), MOST_RIVALS)), 2)]
    places += [(0, place) for place in range(MOST_RIVALS, len(ranking))]
    pairs = {f"{i},{j}": race.led_pair(ranking[i], ranking[j]) for i, j in places}
    return {
        "methods": [*map(class_of, ranking)],
        "alone": [
            cell_text(wording.lone_sentence(race, method)) if count else None
            for method, count in zip(ranking, solved, strict=True)
        ],
        "pairs": {key: cell_text(wording.pair_sentences(p)) for key, p in pairs.items() if p.duels},
        "before": cell_text(wording.validation_sentence(race)),
        "after": _remark(race),
        "none": "No method that is shown reached the tolerance."
        if any(solved)
        else wording.NO_ANSWER,
        "contested": [*map(int, map(race.is_contested, race.cases.values()))],
        "cases": [_order(case, class_of) for case in race.cases.values()],
    }


def _order(case: dict[str, Row], class_of: Callable[[str], str]) -> list[list[str]]:
    """The answers by time: each one's class, and then those of the slower ones that tie with it."""
    classes = {id(row): class_of(method) for method, row in case.items()}
    answers, order = by_time(case.values()), []
    for place, row in enumerate(answers):
        slower = answers[place + 1 :] if place < MOST_RIVALS else []
        order.append([classes[id(row)], *(classes[id(o)] for o in slower if ties_with(o, row))])
    return order


def _remark(race: Race) -> str:
    ruled_out = sum(
        any(row.is_answer and row.status != "solved" for row in case.values())
        for case in race.cases.values()
    )
    if not ruled_out:
        return ""
    count = f"{ruled_out} of {len(race.cases)}"
    return f"{count} turned out infeasible or unbounded; a proof of that counts."
