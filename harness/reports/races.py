"""A race: the runs on one kind of problem, whatever its options, under one set of conditions."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from statistics import fmean
from typing import NamedTuple

from harness.measuring.results import Row
from harness.reports.pairing import Pair, compare_methods
from harness.reports.summary import fastest_rows
from harness.studies.sweeps import parts_of_label, varying

SHIFT = 0.01  # seconds; the shifted mean hardly sees differences far below it
MOST_RIVALS = 12  # the leading methods, of which each is compared with every other


class Entry(NamedTuple):
    """A run, with the names under which it competes."""

    method: str
    case: str
    row: Row


@dataclass(frozen=True)
class Standing:
    method: str
    solved: int
    """The instances that it solved, or proved to have no optimum."""
    runs: int
    """Those that it accepted."""
    declined: int
    fastest: int
    tied: int
    shifted_mean: float | None
    """In seconds, over the instances that every method accepted."""
    unsolved: list[str]


class Race:
    def __init__(self, entries: Iterable[Entry], time_limit: float) -> None:
        entries = [*entries]
        labels = [*dict.fromkeys(entry.row.problem for entry in entries)]
        self.title = labels[0] if len(labels) == 1 else parts_of_label(labels[0])[0]
        self.time_limit, self._swept = time_limit, varying(labels)
        self.runs: dict[str, dict[Hashable, Row]] = defaultdict(dict)
        """By method, and then by the instance's title."""
        self.cases: dict[str, dict[str, Row]] = defaultdict(dict)
        """The other way round."""
        for method, case, row in entries:
            title = self.case_title(row.problem, case)
            self.runs[method][title] = self.cases[title][method] = row
        self._pairs: dict[tuple[str, str], Pair] = {}

    def case_title(self, problem: str, case: str) -> str:
        """The instance, and its problem's options where those vary."""
        if len(self._swept) == 1:
            return case
        options = ",".join(f"{key}={value}" for key, value in self._swept[problem].items())
        return f"{case} ({options or problem})"

    def is_contested(self, case: dict[str, Row]) -> bool:
        """Whether being the fastest on it is a win: no other method may have been run there."""
        return len(case) > 1 or len(self.runs) == 1

    def pair(self, method: str, peer: str) -> Pair:
        if (method, peer) not in self._pairs:
            self._pairs[method, peer] = compare_methods(self.runs, method, peer)
        return self._pairs[method, peer]

    def led_pair(self, one: str, other: str) -> Pair:
        """From the side of whichever is ahead."""
        pair = self.pair(one, other)
        return pair if pair.lead >= 0 else self.pair(other, one)

    def pairs(self) -> Iterator[Pair]:
        """The leading methods with each other, and the best with the rest, where they have met."""
        rivals, rest = self.ranking[:MOST_RIVALS], self.ranking[MOST_RIVALS:]
        names = [*combinations(rivals, 2), *((rivals[0], other) for other in rest)]
        return (pair for each in names if (pair := self.led_pair(*each)).duels)

    @cached_property
    def ranking(self) -> list[str]:
        """The methods that accepted anything. The best is behind the fewest others."""
        methods = sorted(self._accepted, key=self._rough_rank)
        rivals, wins, losses = methods[: 2 * MOST_RIVALS], Counter[str](), Counter[str]()
        for one, other in combinations(rivals, 2):
            if (pair := self.led_pair(one, other)).lead:
                wins[pair.method] += 1
                losses[pair.peer] += 1

        def rank(method: str) -> tuple[bool, bool, int, int]:
            is_untried = not any(self.pair(method, other).duels for other in {*rivals} - {method})
            return not self._solved(method), is_untried, losses[method], -wins[method]

        rivals = sorted(rivals, key=rank)
        return rivals + methods[len(rivals) :]

    @cached_property
    def common(self) -> list[Hashable]:
        """The instances that every method of the ranking accepted."""
        accepted = self._accepted.values()
        return [title for title in self.cases if all(title in own for own in accepted)]

    @cached_property
    def standings(self) -> list[Standing]:
        wins = Counter[tuple[str, bool]]()
        for case in filter(self.is_contested, self.cases.values()):
            front = {*map(id, fastest_rows([*case.values()]))}
            wins.update((name, len(front) > 1) for name, row in case.items() if id(row) in front)
        return [
            Standing(
                method,
                solved=self._solved(method),
                runs=len(own := self._accepted[method]),
                declined=len(self.runs[method]) - len(own),
                fastest=wins[method, False],
                tied=wins[method, True],
                shifted_mean=self._shifted_mean([own[title] for title in self.common]),
                unsolved=[str(title) for title, row in own.items() if not row.is_answer],
            )
            for method in self.ranking
        ]

    @cached_property
    def _accepted(self) -> dict[str, dict[Hashable, Row]]:
        accepted = {
            method: {title: row for title, row in own.items() if row.status != "unsupported"}
            for method, own in self.runs.items()
        }
        return {method: own for method, own in accepted.items() if own}

    def _solved(self, method: str) -> int:
        return sum(row.is_answer for row in self.runs[method].values())

    def _rough_rank(self, method: str) -> tuple[float, float | None]:
        """By its own runs alone, which only picks the rivals and settles draws."""
        own = self._accepted[method]
        return -self._solved(method) / len(own), self._shifted_mean([*own.values()])

    def _shifted_mean(self, rows: list[Row]) -> float | None:
        """The shifted geometric mean, which charges an unsolved run the time limit."""
        times = [row.seconds or 0.0 if row.is_answer else self.time_limit for row in rows]
        return math.exp(fmean(math.log(time + SHIFT) for time in times)) - SHIFT if rows else None


def races_of(entries: Iterable[Entry], time_limit: float) -> list[Race]:
    """An input that could not be read says nothing about any method, and is left out."""
    kinds, names = defaultdict(list), dict[str, str]()
    for entry in entries:
        if entry.row.method and not entry.row.is_unreadable:
            if (label := entry.row.problem) not in names:
                names[label] = parts_of_label(label)[0]
            kinds[names[label]].append(entry)
    return [Race(own, time_limit) for own in kinds.values()]


def entries_of(rows: Iterable[Row]) -> Iterator[Entry]:
    """For the rows of one study at one tolerance. Two of its inputs may have the same name, and an
    instance counts once for each kind of machine that ran it.
    """
    seen, first_machine = Counter[tuple[str, str, str]](), dict[tuple[str, str], object]()
    for row in rows:
        seen[key := (row.problem, row.instance, row.method)] += 1
        case = row.instance if seen[key] == 1 else f"{row.instance} (no. {seen[key]})"
        machine = row.metrics.get("machine")
        if machine != first_machine.setdefault((row.problem, case), machine):
            case = f"{case} on {machine}"
        yield Entry(row.method, case, row)
