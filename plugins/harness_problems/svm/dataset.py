"""Training and test samples. Encoding and scaling are fitted on the training rows alone."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from harness import Array, InputError, Sparse, Vector, require_memory
from harness_problems.svm.labels import signs_of
from harness_problems.svm.records import Records, to_sparse

Scale: TypeAlias = Literal["none", "range", "standard"]
Decision: TypeAlias = Callable[[Sparse], Vector]
"""A classifier's value at each row; its sign is the class."""


class Samples(NamedTuple):
    points: Sparse
    signs: Vector

    def error(self, values: Vector) -> float:
        return float(np.mean((values > 0) != (self.signs > 0)))


@dataclass(frozen=True)
class Dataset:
    train: Samples
    test: Samples | None
    names: list[str] | None = None
    used: Array | None = None
    width: int = 0
    """These two are as in `Records`."""

    @property
    def features(self) -> int:
        return self.width or self.train.points.shape[1]

    def errors(self, decide: Decision, on_train: Vector | None = None) -> dict[str, Any]:
        values = decide(self.train.points) if on_train is None else on_train
        errors = {"train_error": self.train.error(values)}
        if self.test:
            errors["test_error"] = self.test.error(decide(self.test.points))
        return errors


def prepare(
    train: Records, test: Records | None, classes: tuple[str, str], scale: Scale
) -> Dataset:
    parts = [train, test] if test else [train]
    if test and test.numbers.shape[1] != train.numbers.shape[1]:
        raise InputError("the test samples must have the columns of the training samples")
    levels = {name: np.unique(values) for name, values in train.categories.items()}
    matrices = [
        sparse.hstack(
            [part.numbers, *(_one_hot(part.categories[n], levels[n]) for n in levels)], "csr"
        )
        if levels
        else part.numbers
        for part in parts
    ]
    if scale != "none":
        matrices = _scaled(matrices, scale)
    samples = [
        Samples(_compact(matrix), signs_of(part.labels.tolist(), classes))
        for matrix, part in zip(matrices, parts, strict=True)
    ]
    indicators = [f"{name}={level}" for name in levels for level in levels[name]]
    names = None if train.names is None else train.names + indicators
    return Dataset(samples[0], samples[1] if test else None, names, train.used, train.width)


def _one_hot(values: Any, levels: Any) -> Sparse:
    """A category that training never saw has no column."""
    columns = np.minimum(np.searchsorted(levels, values), levels.size - 1)
    entries = ((levels[columns] == values).astype(float), (np.arange(values.size), columns))
    return sparse.csr_array(entries, shape=(values.size, levels.size))


def _scaled(matrices: list[Sparse], scale: Scale) -> list[Sparse]:
    """A constant column becomes 0."""
    entries = sum(float(matrix.shape[0]) * matrix.shape[1] for matrix in matrices)
    way_out = "use scale=none, or drop= a column with very many categories"
    require_memory(48 * entries, "scaling makes the data dense, which", way_out)
    train, *others = (matrix.toarray() for matrix in matrices)
    low, high = train.min(axis=0), train.max(axis=0)
    if scale == "range":
        centre, width = (low + high) / 2, (high - low) / 2
    else:
        centre, width = train.mean(axis=0), train.std(axis=0)
    width = np.where(high > low, width, np.inf)
    for dense in (train, *others):
        dense -= centre
        dense /= width
    return [to_sparse(dense) for dense in (train, *others)]


def _compact(matrix: Sparse) -> Sparse:
    """With 32-bit indices, which are faster and which the baselines require."""
    matrix.eliminate_zeros()
    parts = (matrix.data, *(np.asarray(p, np.int32) for p in (matrix.indices, matrix.indptr)))
    return sparse.csr_array(parts, shape=matrix.shape)
