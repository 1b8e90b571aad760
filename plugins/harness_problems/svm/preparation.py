"""From records to a data set: its classes, its split, and its folds."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from harness import Array, InputError, Instance, Random, Team
from harness_problems.svm.classifier import Classifier
from harness_problems.svm.dataset import Dataset, Folds, Samples
from harness_problems.svm.encoding import Encoding, Scale
from harness_problems.svm.labels import choose_classes
from harness_problems.svm.records import Records
from harness_problems.svm.several import OneAgainstOne


@dataclass(frozen=True)
class Preparation:
    """Each rank of the team has some of the rows, in the ranks' order."""

    problem: str
    classes: list[str]
    scale: Scale
    fills: bool
    pose: Callable[[Dataset, Random], Instance]
    team: Team

    def instance(
        self, train: Records, test: Records | None, rng: Random, folds: int = 0
    ) -> Instance:
        if test and test.numbers.shape[1] != train.numbers.shape[1]:
            raise InputError("the test samples must have the columns of the training samples")
        encoding = Encoding.fitted(train, self.scale, self.fills, self.team)
        spellings = {
            k: v for own in self.team.everyone(train.spellings)[::-1] for k, v in own.items()
        }
        written = [spellings[label] for label in self.classes]

        def samples(records: Records) -> Samples:
            numbers = self._numbers(records).astype(float)
            return Samples(
                encoding.points(records), 2 * numbers - 1 if len(written) == 2 else numbers
            )

        untrained = Classifier(self.problem, written, train.columns, encoding)
        data = Dataset(samples(train), samples(test) if test else None, untrained, team=self.team)
        data = replace(data, weights=train.weights)
        if folds:  # from a generator of their own, so that they do not change the run itself
            data = replace(data, folds=self._folds(train, folds, rng.spawn(1)[0]))
        if len(written) == 2:
            return self.pose(data, rng)
        return OneAgainstOne(data, lambda pair: self.pose(pair, rng))

    def split(self, records: Records, share: float, rng: Random) -> tuple[Records, Records]:
        numbers, own = self._all_numbers(records)
        order, trains = rng.permutation(numbers.size), np.zeros(numbers.size, bool)
        trains[order[: min(round(share * order.size), order.size - 1)]] = True
        if (left := np.unique(numbers[trains]).size) < len(self.classes):
            what = "one class only" if left < 2 else "out a class"
            raise InputError(f"split={share:g} leaves {what}; raise it")
        return records.take(trains[own]), records.take(~trains[own])

    def _folds(self, records: Records, count: int, rng: Random) -> Folds:
        """Stratified folds: each class is shuffled, and its rows go to the folds in turn."""
        numbers, own = self._all_numbers(records)
        if count > numbers.size or np.bincount(numbers).min() < 2:
            raise InputError(f"folds={count} needs that many rows, and two of each class")
        order, folds = rng.permutation(numbers.size), np.empty(numbers.size, int)
        folds[order[np.argsort(numbers[order], kind="stable")]] = np.arange(numbers.size) % count
        sizes = np.bincount(folds).tolist()
        folds = folds[own].copy()
        seed = int(rng.integers(2**32))

        def instances() -> Iterator[Instance]:
            for k in range(count):
                rest, held = records.take(folds != k), records.take(folds == k)
                yield self.instance(rest, held, np.random.default_rng([seed, k]))

        return Folds(instances, sizes)

    def _numbers(self, records: Records) -> Array:
        order = np.argsort(self.classes)
        return order[np.searchsorted(self.classes, records.labels, sorter=order)].astype(np.int16)

    def _all_numbers(self, records: Records) -> tuple[Array, slice]:
        """Of every rank's rows; and which are this rank's."""
        parts = self.team.everyone(self._numbers(records))
        start = sum(part.size for part in parts[: self.team.rank])
        return np.concatenate(parts), slice(start, start + records.labels.size)


def chosen_classes(
    records: Records, wanted: str | None, team: Team, path: Path | None
) -> list[str]:
    present = sum(team.everyone(Counter(records.labels.tolist())), Counter[str]())
    return choose_classes(present, wanted, path)
