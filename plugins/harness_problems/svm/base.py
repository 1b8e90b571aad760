"""What all SVM problems have in common: their options, and how they read their data."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import KW_ONLY, dataclass
from itertools import chain
from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np

from harness import (
    ALONE,
    Example,
    InputError,
    Instance,
    Kernel,
    KernelMatrix,
    Predictor,
    Problem,
    Random,
    Team,
    as_file,
    is_frame,
    option,
)
from harness_problems.svm import records
from harness_problems.svm.classifier import Classifier
from harness_problems.svm.dataset import Dataset
from harness_problems.svm.encoding import Scale
from harness_problems.svm.preparation import Preparation, chosen_classes
from harness_problems.svm.reading import Files, Missing, dropped_rows
from harness_problems.svm.records import Records


@dataclass(frozen=True)
class SVMProblem(Problem):
    reads: ClassVar[tuple[str, ...]] = ("table", "libsvm")
    predicts: ClassVar[bool] = True
    label: str | None = option(None, "the label's column, by name or from 0; the last by default")
    drop: str | None = option(None, "columns to leave out, joined by +")
    classes: str | None = option(None, "the labels to tell apart, joined by +; all by default")
    scale: Scale | None = option(
        None, "how to scale features; by default to [−1, 1] for tables, otherwise not"
    )
    test: Path | None = option(None, "a file of test samples")
    split: float = option(
        1.0, "the fraction of the rows to train on; the rest are the test set", above=0
    )
    n: int | None = option(None, "the samples of the generated example", at_least=4)
    features: int = option(2, "the features of the generated example", at_least=1)
    _: KW_ONLY
    sheet: str | None = option(None, "which sheet of a workbook: its name, or its number from 0")
    folds: int | None = option(
        None, "also cross-validate with this many folds, for the metric cv_error", at_least=2
    )
    missing: Missing | None = option(
        None, "drop the rows with missing values, as is done up to a tenth; or fill in the mean"
    )

    def __post_init__(self) -> None:
        if self.split > 1 or (self.split < 1 and self.test):
            raise InputError("split is a fraction up to 1, and cannot go with test=")

    @classmethod
    def affinity(cls, file: Any) -> int:
        return 0

    @abstractmethod
    def pose(self, data: Dataset, rng: Random) -> Instance:
        """The problem on prepared data."""

    def examples(self) -> Mapping[str, Example]:
        return {"clouds": self._clouds}

    @property
    def fold_count(self) -> int:
        return self.folds or 0

    @classmethod
    def restore(cls, content: Mapping[str, Any]) -> Predictor:
        return Classifier.restored(content)

    def read(self, path: Path, rng: Random) -> Instance:
        return self._read(path, rng, ALONE)

    def from_arrays(self, data: object, rng: Random) -> Instance:
        if not (isinstance(data, tuple) and len(data) in (2, 3, 4)):
            raise InputError(
                f"{self.name} takes a DataFrame, (X, y), (X, y, weights) or (X, y, X_test, y_test)"
            )
        pairs = [*zip(data[::2], data[1::2], strict=False)]
        if is_frame(data[0]) and not all(is_plain(points) for points, _ in pairs):
            with ExitStack() as stack:
                paths = [stack.enter_context(as_file(labelled(*pair))) for pair in pairs]
                parts = Files(paths, None, self.drop, None, self.missing).records()
        else:
            parts = [records.from_arrays(*pair, self.missing == "mean") for pair in pairs]
        if len(data) == 3:
            if parts[0].labels.size < np.shape(data[0])[0]:
                raise InputError("with weights, no row may be dropped; fill in the missing values")
            parts = [parts[0].weighted(data[2])]
        return self._posed(parts, rng)

    def _read(self, path: Path, rng: Random, team: Team) -> Instance:
        paths = [path, self.test] if self.test else [path]
        files = Files(paths, self.label, self.drop, self.sheet, self.missing)
        return self._posed(files.records(team), rng, path, team)

    def _clouds(self, rng: Random) -> Instance:
        """Two overlapping Gaussian clouds."""
        signs = np.resize([-1, 1], self.n or 60)
        points = rng.normal(size=(signs.size, self.features)) + signs[:, None] / self.features**0.5
        return self.from_arrays((points, signs), rng)

    def _posed(
        self,
        parts: list[Records],
        rng: Random,
        path: Path | None = None,
        team: Team = ALONE,
        pose: Callable[[Dataset, Random], Instance] | None = None,
    ) -> Instance:
        """From the training rows, and any test rows."""
        classes = chosen_classes(parts[0], self.classes, team, path)
        known = sorted({*chain(*team.everyone({*parts[0].labels.tolist()}))})
        parts = [parts[0], *(part.labelled_as(known) for part in parts[1:])]
        train, *tests = (part.take(np.isin(part.labels, classes)) for part in parts)
        for given, kept in zip(parts[1:], tests, strict=True):
            strangers = sorted({*chain(*team.everyone({*given.labels.tolist()} - {*classes}))})
            if strangers and not (self.classes and team.total((kept.labels.size,))[0]):
                raise InputError(f"the test label {strangers[0]!r} is none of {classes}", self.test)
        scale = self.scale or ("none" if train.columns.numeric is None else "range")
        way = Preparation(
            self.name, classes, scale, self.missing == "mean", pose or self.pose, team
        )
        try:
            train, *tests = (
                way.split(train, self.split, rng)
                if self.split < 1 and not tests
                else (train, *tests)
            )
            instance = way.instance(train, tests[0] if tests else None, rng, self.fold_count)
        except InputError as error:
            raise InputError(str(error), path) from error
        instance.input_metrics = dropped_rows(parts)
        return instance


def is_plain(points: Any) -> bool:
    """Whether a DataFrame holds numbers only, and so can count as an array."""
    return all(kind.kind in "biuf" for kind in points.dtypes) and not points.isna().any(axis=None)


def labelled(points: Any, labels: Any) -> Any:
    if len(labels := np.ravel(labels)) != len(points):
        raise InputError(f"X has shape {points.shape}, and y has {len(labels)} labels")
    table = points.copy(deep=False)
    table.insert(table.shape[1], "label", labels, allow_duplicates=True)
    return table


@dataclass(frozen=True)
class KernelSVMProblem(SVMProblem):
    work_exponent: ClassVar[int] = 2
    kernel: Literal["rbf", "poly", "linear"] = option(
        "rbf", "exp(−γ‖z − z′‖²), (γzᵀz′ + 1)^degree or zᵀz′"
    )
    gamma: float | None = option(
        None,
        "γ; by default 1/features for rbf, and 1 for poly",
        above=0,
        only_with={"kernel": ("rbf", "poly")},
    )
    degree: int = option(
        3, "the polynomial kernel's degree", at_least=1, only_with={"kernel": "poly"}
    )
    memory: float | None = option(
        None, "GB of the kernel matrix to store; by default up to half of what is free", at_least=0
    )

    @property
    def stretch(self) -> float:
        """The factor on the points that gives the polynomial kernel its γ.

        A model then needs no kernel but the thesis's, in which the first saved ones were written.
        """
        return math.sqrt(self.gamma) if self.kernel == "poly" and self.gamma else 1.0

    def kernel_matrix(self, data: Dataset, ridge: float = 0.0) -> KernelMatrix:
        function = Kernel(self.kernel, self.gamma or 1 / data.features, self.degree)
        memory = None if self.memory is None else 1e9 * self.memory
        points, signs = data.train
        points = points if self.stretch == 1 else self.stretch * points
        return KernelMatrix(points, signs, function, ridge, memory)
