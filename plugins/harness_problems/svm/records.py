"""Labelled rows as they come from a file or from arrays, before encoding and scaling."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from harness import Array, InputError, Sparse, Vector, as_matrix, as_vector, is_frame
from harness_problems.svm.labels import matched, tidy, tidy_all


@dataclass(frozen=True)
class Columns:
    """Where the training input had its label and its features, and so where new rows have them."""

    count: int
    label: int
    header: list[str] | None = None
    numeric: list[int] | None = None
    """None where the input was no table, and every column but the label is a number."""
    textual: list[int] = field(default_factory=list)
    first: int = 1
    """The index of a LIBSVM file's first feature."""
    used: list[int] | None = None
    """Of a very wide file, the features that some sample has. Only those are kept."""
    decimal_comma: bool | None = None
    """Whether the training table's numbers had decimal commas, where that is known."""

    @classmethod
    def plain(cls, features: int, **more: Any) -> Self:
        return cls(features + 1, features, **more)

    def name(self, column: int) -> str:
        return self.header[column] if self.header else f"column {column}"


@dataclass(frozen=True)
class Records:
    """A missing number is NaN; a missing category or label is empty."""

    numbers: Sparse
    labels: Array
    """Tidied."""
    columns: Columns
    spellings: dict[str, Any]
    """How each label was first written."""
    categories: list[Array] = field(default_factory=list)
    weights: Vector | None = None
    """How many times each row counts, if the caller has said so."""
    targets: Vector | None = None
    """For a regression, the labels as numbers."""
    dropped: int = 0
    """How many rows of the input were left out for their missing values."""

    @classmethod
    def of(cls, numbers: Sparse, labels: Sequence[Any], columns: Columns, *more: Any) -> Self:
        written = (
            label.strip() if isinstance(label, str) else label for label in dict.fromkeys(labels)
        )
        spellings = {tidy(label): label for label in reversed([*written])}
        return cls(numbers, np.array(tidy_all(labels), str), columns, spellings, *more)

    @property
    def is_complete(self) -> Array:
        """For each row, whether it has all its features."""
        complete = np.ones(self.labels.size, bool)
        holes = np.flatnonzero(np.isnan(self.numbers.data))
        complete[np.searchsorted(self.numbers.indptr, holes, "right") - 1] = False
        for values in self.categories:
            complete &= values != ""
        return complete

    def take(self, wanted: Array) -> Self:
        if wanted.all():
            return self
        rows, categories = np.flatnonzero(wanted), [values[wanted] for values in self.categories]
        taken = replace(self, numbers=self.numbers[rows], labels=self.labels[rows])
        weights = None if self.weights is None else self.weights[rows]
        targets = None if self.targets is None else self.targets[rows]
        return replace(taken, categories=categories, weights=weights, targets=targets)

    def labelled_as(self, classes: Sequence[str]) -> Self:
        """With each label spelt as the class that it stands for."""
        return replace(self, labels=np.array(matched(self.labels.tolist(), classes), str))

    def weighted(self, given: object) -> Self:
        """With these weights, and without the rows whose weight is 0."""
        weights = as_vector("the weights", given, self.labels.size)
        if weights.min() < 0 or not weights.any():
            raise InputError("no weight may be negative, and not all may be zero")
        return replace(self, weights=weights).take(weights > 0)


def from_arrays(points: Any, labels: Any, may_lack: bool = False) -> Records:
    """`may_lack` allows NaN among the points."""
    matrix, labels = matrix_of(points, may_lack), np.ravel(labels).tolist()
    if len(labels) != matrix.shape[0] or 0 in matrix.shape:
        raise InputError(f"X has shape {matrix.shape}, and y has {len(labels)} labels")
    for row, label in enumerate(labels):
        if label is None or str(label != label) != "False":  # pandas's NA has no truth value
            raise InputError(f"y holds NaN or another missing value, in row {row} (from 0)")
    is_named = is_frame(points) and all(isinstance(name, str) for name in points.columns)
    header = [*points.columns, ""] if is_named else None
    return Records.of(matrix, labels, Columns.plain(matrix.shape[1], header=header))


def matrix_of(points: object, may_lack: bool) -> Sparse:
    if may_lack and not sparse.issparse(points) and np.asarray(points).dtype.kind == "f":
        dense = np.asarray(points, float)
        as_matrix("X", np.where(np.isnan(dense), 0.0, dense))  # for its other checks
        return to_sparse(dense)
    return as_matrix("X", points)


def to_sparse(dense: Array) -> Sparse:
    """SciPy's own conversion would hold five times the array's memory at once."""
    kept = dense != 0
    columns = np.broadcast_to(np.arange(dense.shape[1], dtype=np.int32), dense.shape)[kept]
    starts = np.append(0, np.cumsum(kept.sum(axis=1))).astype(np.int32)
    return sparse.csr_array((dense[kept], columns, starts), shape=dense.shape)
