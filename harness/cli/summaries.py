"""The summary below a study's printed rows."""

from collections.abc import Sequence

from harness.cli.tables import print_table, say
from harness.measuring.results import Row
from harness.reports import wording
from harness.reports.races import SHIFT, Race, entries_of, races_of


def print_summary(title: str, rows: Sequence[Row], time_limit: float) -> None:
    """One instance needs none, but for a word where its fastest two have unlike loops."""
    races = [race for race in races_of(entries_of(rows), time_limit) if race.ranking]
    unread = dict.fromkeys(row.instance for row in rows if row.is_unreadable)
    for race in races:
        if len(race.cases) + len(unread) > 1:
            _print_race(f"{title} ({race.title})" if len(races) > 1 else title, race)
        elif (pair := next(race.pairs(), None)) and None not in (pair.unlike_loops or [None]):
            say(wording.loops_sentence(pair), "dim")
    if unread:
        say(f"Left out, since it could not be read: {', '.join(unread)}.", "yellow")


def _print_race(title: str, race: Race) -> None:
    say("")
    say(title, "bold")
    say(" ".join(filter(None, [wording.validation_sentence(race), wording.headline(race)])))
    say("")
    print_table(
        ("method", ">solved", ">declined", ">fastest", ">tied", ">shifted mean seconds"),
        [
            (
                standing.method,
                f"{standing.solved} of {standing.runs}",
                *map(str, (standing.declined, standing.fastest, standing.tied)),
                "" if standing.shifted_mean is None else f"{standing.shifted_mean:.4f}",
            )
            for standing in race.standings
        ],
    )
    best = race.ranking[0]
    pairs = [race.pair(best, other) for other in race.ranking[1:]]
    if len(cells := [wording.pair_cells(pair) for pair in pairs if pair.duels]) > 1:
        names = [name for name in cells[0] if any(row[name] for row in cells)]
        say("")
        print_table(names, [[row[name] for name in names] for row in cells])
    rows = [row for case in race.cases.values() for row in case.values()]
    if differing := {row.instance for row in rows if row.metrics.get("worse_than")}:
        say(f"The answers differ on {len(differing)}; a worse optimum is never fastest.", "yellow")
    if any(row.is_answer and row.status != "solved" for row in rows):
        say("A proof that there is no optimum counts as solved.", "dim")
    say(
        f"The mean is geometric, shifted by {1000 * SHIFT:g} ms, over the {len(race.common)} that "
        f"every method accepted; an unsolved run counts as {race.time_limit:g} s.",
        "dim",
    )
