"""Training and test samples, ready for a problem; and the base of every classifier's instance."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from harness import ALONE, Instance, Solution, Sparse, Team, Vector
from harness_problems.svm.classifier import Classifier
from harness_problems.svm.machines import Machine

Decision: TypeAlias = Callable[[Sparse], Vector]
"""A classifier's value at each row; its sign is the class."""


class Samples(NamedTuple):
    points: Sparse
    signs: Vector
    """The labels as −1 and +1; or, with more than two classes, as their numbers."""

    def error(self, values: Vector, team: Team = ALONE) -> float:
        return partition_of((values > 0) != (self.signs > 0), team)


def partition_of(marks: Any, team: Team) -> float:
    marked, count = team.total((float(np.sum(marks)), float(marks.size)))
    return marked / count


class Folds(NamedTuple):
    instances: Callable[[], Iterable[Instance]]
    sizes: Sequence[int]


@dataclass(frozen=True)
class Dataset:
    train: Samples
    test: Samples | None
    untrained: Classifier
    """A classifier with this data's classes, columns and encoding, and no weights yet."""
    folds: Folds | None = None
    team: Team = ALONE
    """The ranks among which the samples are partitioned."""
    weights: Vector | None = None
    """How many times each training sample counts; None if each counts once."""

    @property
    def counts(self) -> Vector:
        """The weights, or else ones."""
        return np.ones(self.train.signs.size) if self.weights is None else self.weights

    @property
    def features(self) -> int:
        columns = self.untrained.columns
        return self.train.points.shape[1] if columns.used is None else columns.label

    @property
    def names(self) -> list[str] | None:
        columns, levels = self.untrained.columns, self.untrained.encoding.levels
        if columns.numeric is None:
            return None
        is_unique = len({*map(columns.name, range(columns.count))}) == columns.count
        heads = (columns.name(j) if is_unique else f"column {j}" for j in columns.textual)
        marks = (
            f"{head}={level}" for head, own in zip(heads, levels, strict=True) for level in own
        )
        return [*map(columns.name, columns.numeric), *marks]

    def errors(self, decide: Decision, on_train: Vector | None = None) -> dict[str, Any]:
        values = decide(self.train.points) if on_train is None else on_train
        errors = {"train_error": self.train.error(values, self.team)}
        if self.test:
            errors["test_error"] = self.test.error(decide(self.test.points), self.team)
        return errors

    def extras(self, *machines: Machine) -> dict[str, Any]:
        """The keywords of a solution that holds these."""
        scale = self.untrained.encoding.scale
        units = {
            "none": "the input's own units",
            "range": "features scaled to [−1, 1] (scale=range), not the input's own",
            "standard": "standardised features (scale=standard), not the input's own",
        }
        remark = f"its weights are for {units[scale]}; --model saves all that a prediction needs"
        return {"predictor": replace(self.untrained, machines=machines), "remark": remark}


class Classification(Instance):
    _data: Dataset

    @property
    def holds_share(self) -> bool:  # type: ignore[override]
        return self._data.team.size > 1

    def folds(self) -> Iterable[Instance]:
        return self._data.folds.instances() if self._data.folds else ()

    def over_folds(self, metrics: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
        errors: list[Any] = [each.get("test_error") for each in metrics]
        if None in errors or not self._data.folds:
            return {"cv_error": None}
        sizes = self._data.folds.sizes
        wrong = sum(round(error * size) for error, size in zip(errors, sizes, strict=True))
        return {"cv_error": wrong / sum(sizes)}


def machine_of(solution: Solution) -> Machine:
    assert isinstance(solution.predictor, Classifier)
    return solution.predictor.machines[0]
