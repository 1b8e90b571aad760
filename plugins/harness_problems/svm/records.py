"""Labelled rows as they come from a file or from arrays, before encoding and scaling."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from harness import Array, InputError, Sparse, as_matrix, is_frame
from harness_problems.svm.labels import tidy, tidy_all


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
        return replace(
            self, numbers=self.numbers[rows], labels=self.labels[rows], categories=categories
        )


def from_arrays(points: Any, labels: Any, may_lack: bool = False) -> Records:
    """`may_lack` allows NaN among the points."""
    matrix, labels = matrix_of(points, may_lack), np.ravel(labels).tolist()
    if len(labels) != matrix.shape[0] or 0 in matrix.shape:
        raise InputError(f"X has shape {matrix.shape}, and y has {len(labels)} labels")
    if any(label is None or label != label for label in labels):
        raise InputError("y holds NaN")
    is_named = is_frame(points) and all(isinstance(name, str) for name in points.columns)
    header = [*points.columns, ""] if is_named else None
    return Records.of(matrix, labels, Columns.plain(matrix.shape[1], header=header))


def matrix_of(points: Any, may_lack: bool) -> Sparse:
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
