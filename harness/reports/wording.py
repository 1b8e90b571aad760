"""A race in words and in cells, the same in the terminal, the page and the README."""

import math
from typing import Any

from harness.reports.pairing import Duel, Pair
from harness.reports.races import Race
from harness.reports.summary import best_validated, listing
from harness.studies.statistics import Ratio

NO_ANSWER = "No method reached the tolerance."
_WIDEST_TIE = 4.0  # the ratio of an interval's ends, beyond which it shows ignorance and no tie
_PREPOSITIONS = {"tied": "with", "as fast": "as", "not clearly apart": "from"}


def factor(value: float) -> str:
    """With enough digits that a ratio which is not 1 does not read as 1.0."""
    digits = 0 if value >= 20 else 2 if value < 1.15 else 1
    return f"{value:,.{digits}f}×"


def pace(ratio: float, words: tuple[str, str, str] = ("faster", "as fast", "slower")) -> str:
    """For one time over another."""
    less, same, more = words
    if (text := factor(max(ratio, 1 / ratio))) == "1.00×":
        return same
    return f"{text} {more if ratio > 1 else less}"


def interval(ratio: Ratio) -> str:
    """Its 95% interval, read in the same direction as its estimate."""
    if ratio.low > 1:
        return f"{factor(ratio.low)} to {factor(ratio.high)}"
    if ratio.high < 1:
        return f"{factor(1 / ratio.high)} to {factor(1 / ratio.low)}"
    return f"{pace(ratio.low)} to {pace(ratio.high)}"


def verdict(ratio: Ratio) -> str:
    if not ratio.low <= 1 <= ratio.high:
        return pace(ratio.estimate)
    return "tied" if ratio.high < _WIDEST_TIE * ratio.low else "not clearly apart"


def worst_input(duel: Duel) -> str:
    return f"{duel.instance}: {pace(math.exp(duel.log_ratio))}"


def pair_cells(pair: Pair) -> dict[str, str]:
    """The columns of a table of pairs, for a reader."""
    ratio, evaluations = pair.ratio, pair.evaluations_ratio
    return {
        "method": pair.method,
        "against": pair.peer,
        "solved": "{} and {} of {}".format(*pair.solved, len(pair.duels)),
        "declined": "{} and {}".format(*pair.declined) if any(pair.declined) else "",
        "it is": verdict(ratio) if ratio else "",
        "95% interval": interval(ratio) if ratio else "",
        "faster on": f"{pair.faster[0]} of {len(pair.timed)}" if ratio else "",
        "worst input": worst_input(pair.worst) if pair.worst and len(pair.timed) > 1 else "",
        "evaluations": _work(evaluations) if evaluations and pair.unlike_loops else "",
    }


def pair_record(pair: Pair) -> dict[str, Any]:
    """The same figures as numbers. Each ratio is the method's over the peer's."""
    estimate, low, high = pair.ratio or (math.nan,) * 3
    return {
        "method": pair.method,
        "against": pair.peer,
        "instances": len(pair.duels),
        "solved": pair.solved[0],
        "peer solved": pair.solved[1],
        "declined": pair.declined[0],
        "peer declined": pair.declined[1],
        "both solved": len(pair.timed),
        "time ratio": estimate,
        "low": low,
        "high": high,
        "faster on": pair.faster[0],
        "peer faster on": pair.faster[1],
        "worst ratio": math.exp(pair.worst.log_ratio) if pair.worst else math.nan,
        "worst input": str(pair.worst.instance) if pair.worst else "",
        "evaluations ratio": pair.evaluations_ratio or math.nan,
    }


def headline(race: Race) -> str:
    """The best method against the best of those that it has met."""
    ranking = race.ranking
    if not ranking or not race.standings[0].solved:
        return NO_ANSWER
    pairs = (race.led_pair(ranking[0], other) for other in ranking[1:])
    pair = next((pair for pair in pairs if pair.duels), None)
    return pair_sentences(pair) if pair else lone_sentence(race, ranking[0])


def lone_sentence(race: Race, method: str) -> str:
    rows = [row for row in race.runs[method].values() if row.status != "unsupported"]
    times = sorted(row.seconds or 0.0 for row in rows if row.is_answer)
    span = " to ".join(dict.fromkeys(f"{time:.3g}" for time in (times[0], times[-1])))
    return f"{method} solved {len(times)} of {len(rows)}, in {span} s."


def pair_sentences(pair: Pair) -> str:
    method, peer, (own, theirs) = pair.method, pair.peer, pair.solved
    shared = " that both were run on" if pair.unshared else ""
    sentences = [f"{method} solved {own} of {len(pair.duels)}{shared}, and {peer} {theirs}."]
    if pair.ratio:
        sentences.append(_timing(pair, pair.ratio))
    for name, count in zip((method, peer), pair.declined, strict=True):
        if count:
            sentences.append(f"{name} declined {count} more, which count for neither.")
    for name, count in zip((method, peer), pair.bettered, strict=True):
        if count:
            sentences.append(f"The answers differ: on {count}, {name} has the worse optimum.")
    return " ".join(filter(None, [*sentences, loops_sentence(pair)]))


def _timing(pair: Pair, ratio: Ratio) -> str:
    found = verdict(ratio)
    relation = f"{found} {_PREPOSITIONS.get(found, 'than')}"
    text = f"{pair.method} is {relation} {pair.peer} (95% interval: {interval(ratio)})"
    if len(pair.duels) == 1:
        return f"In {pair.timed[0].own.seconds or 0.0:.3g} s, {text}."
    text = f"On the {len(pair.timed)} that both solved, {text}"
    if len(pair.timed) == 1 or not pair.worst:
        return f"{text}."
    return f"{text}, and ahead on {pair.faster[0]}; its worst is {worst_input(pair.worst)}."


def loops_sentence(pair: Pair) -> str:
    """Where one steps in Python and the other in machine code, times compare more than methods."""
    if not pair.unlike_loops:
        return ""
    kinds = [
        f"{name}'s loop {'is compiled' if is_compiled else 'runs in Python'}"
        for name, is_compiled in zip((pair.method, pair.peer), pair.unlike_loops, strict=True)
        if is_compiled is not None
    ]
    if (ratio := pair.evaluations_ratio) is None:
        return f"{' and '.join(kinds)}; they do not both count evaluations."
    return f"{' and '.join(kinds)}; in evaluations, {pair.method} needs {_work(ratio)}."


def _work(ratio: float) -> str:
    return pace(ratio, words=("fewer", "as many", "more"))


def validation_sentence(race: Race) -> str:
    """For a grid search, whose answer is the best `cv_error`."""
    titled = [(title, row) for title, case in race.cases.items() for row in case.values()]
    best = {*map(id, best_validated([row for _, row in titled]))}
    if len(titled) < 2 or not best:
        return ""
    found: dict[str, tuple[float, dict[str, None]]] = {}
    for title, row in titled:
        if id(row) in best:
            place = title if len(race.cases) > 1 else row.method
            found.setdefault(row.instance, (row.metrics["cv_error"], {}))[1][place] = None
    return " ".join(
        f"The best cv_error is {error:.4g}, for {listing(places, 3)}."
        for error, places in found.values()
    )
