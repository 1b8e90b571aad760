"""The options and the way to the data that all SVM problems share."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np

from harness import Example, InputError, Instance, Kernel, KernelMatrix, Problem, Random, option
from harness_problems.svm import records
from harness_problems.svm.dataset import Dataset, Scale, prepare
from harness_problems.svm.labels import choose_classes
from harness_problems.svm.records import Records


@dataclass(frozen=True)
class SVMProblem(Problem):
    reads: ClassVar[tuple[str, ...]] = ("table", "libsvm")
    label: str | None = option(None, "the label's column, by name or from 0; the last by default")
    drop: str | None = option(None, "columns to leave out, joined by +")
    classes: str | None = option(None, "two labels joined by +, where there are more")
    scale: Scale | None = option(None, "range, to [−1, 1], for tables; otherwise none")
    test: Path | None = option(None, "a file of test samples")
    split: float = option(1.0, "the share of the rows to train on; the rest test", above=0)
    n: int | None = option(None, "the samples of the generated example", at_least=4)
    features: int = option(2, "the features of the generated example", at_least=1)
    _: KW_ONLY
    sheet: str | None = option(None, "of a workbook: its name, or its number from 0")

    def __post_init__(self) -> None:
        if self.split > 1 or (self.split < 1 and self.test):
            raise InputError("split is a share up to 1, and cannot go with test=")

    @classmethod
    def affinity(cls, file: Any) -> int:
        return 0

    @abstractmethod
    def pose(self, data: Dataset, rng: Random) -> Instance:
        """The problem on prepared data."""

    def examples(self) -> Mapping[str, Example]:
        return {"clouds": self._clouds}

    def read(self, path: Path, rng: Random) -> Instance:
        train, test = records.from_files(path, self.test, self.label, self.drop, self.sheet)
        data = self._dataset(train, test, rng, path)
        try:
            return self.pose(data, rng)
        except InputError as error:
            raise InputError(str(error), path) from error

    def from_arrays(self, data: Any, rng: Random) -> Instance:
        if not (isinstance(data, tuple) and len(data) in (2, 4)):
            raise InputError(f"{self.name} takes (X, y) or (X, y, X_test, y_test)")
        test = records.from_arrays(*data[2:]) if data[2:] else None
        return self.pose(self._dataset(records.from_arrays(*data[:2]), test, rng), rng)

    def _clouds(self, rng: Random) -> Instance:
        """Two overlapping Gaussian clouds."""
        signs = np.resize([-1, 1], self.n or 60)
        points = rng.normal(size=(signs.size, self.features)) + signs[:, None] / self.features**0.5
        return self.from_arrays((points, signs), rng)

    def _dataset(
        self, train: Records, test: Records | None, rng: Random, path: Path | None = None
    ) -> Dataset:
        classes = choose_classes(train.labels.tolist(), self.classes, path)
        train = train.take(np.flatnonzero(np.isin(train.labels, classes)))
        if test:
            known = np.isin(test.labels, classes)
            if not (known.any() if self.classes else known.all()):
                cause = f"the test label {str(test.labels[~known][0])!r} is neither of {classes}"
                raise InputError(cause, self.test)
            test = test.take(np.flatnonzero(known))
        elif self.split < 1:
            order = rng.permutation(train.labels.size)
            cut = min(round(self.split * order.size), order.size - 1)
            train, test = train.take(np.sort(order[:cut])), train.take(np.sort(order[cut:]))
            if np.unique(train.labels).size < 2:
                raise InputError(f"split={self.split:g} leaves one class only; raise it", path)
        return prepare(
            train, test, classes, self.scale or ("range" if train.from_table else "none")
        )


@dataclass(frozen=True)
class KernelSVMProblem(SVMProblem):
    work_exponent: ClassVar[int] = 2
    kernel: Literal["rbf", "poly", "linear"] = option(
        "rbf", "exp(−γ‖z − z′‖²), (zᵀz′ + 1)^degree or zᵀz′"
    )
    gamma: float | None = option(None, "γ; 1/features by default", above=0)
    degree: int = option(3, "of the polynomial kernel", at_least=1)
    memory: float | None = option(
        None, "GB of Q to store; by default up to half of what is free", at_least=0
    )

    def kernel_matrix(self, data: Dataset, ridge: float = 0.0) -> KernelMatrix:
        function = Kernel(self.kernel, self.gamma or 1 / data.features, self.degree)
        memory = None if self.memory is None else 1e9 * self.memory
        return KernelMatrix(*data.train, function, ridge, memory)
