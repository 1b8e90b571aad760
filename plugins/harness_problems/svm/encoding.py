"""From records to points: filling, one-hot encoding and scaling, fitted on the training rows."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Literal, Self, TypeAlias

import numpy as np
from scipy import sparse

from harness import Array, Sparse, Team, Vector, require_memory
from harness_problems.svm.labels import matched
from harness_problems.svm.records import Records, to_sparse

Scale: TypeAlias = Literal["none", "range", "standard"]


@dataclass(frozen=True)
class Encoding:
    levels: list[list[str]]
    """The values that each categorical column takes."""
    scale: Scale = "none"
    centres: list[float] | None = None
    widths: list[float] | None = None
    """Each column's scale. It is 0 for a constant column, which becomes 0."""
    means: list[float] | None = None
    modes: list[str] | None = None
    """These two stand in for missing numbers and categories, where that is asked for."""

    @classmethod
    def fitted(cls, train: Records, scale: Scale, fills: bool, team: Team) -> Self:
        counts = [
            sum(team.everyone(Counter(values[values != ""].tolist())), Counter[str]())
            for values in train.categories
        ]
        encoding = cls([sorted(each) for each in counts])
        if fills:
            modes = [max(sorted(each), key=each.__getitem__, default="") for each in counts]
            encoding = replace(encoding, means=_means(train.numbers, team).tolist(), modes=modes)
        if scale == "none":
            return encoding
        centres, widths = _extent(team.agreed(lambda: _dense(encoding.points(train))), scale, team)
        return replace(encoding, scale=scale, centres=centres.tolist(), widths=widths.tolist())

    def points(self, records: Records) -> Sparse:
        matrix, categories = records.numbers, records.categories
        if self.means is not None and self.modes is not None:
            filled = np.where(
                np.isnan(matrix.data), np.take(self.means, matrix.indices), matrix.data
            )
            matrix = sparse.csr_array(
                (filled, matrix.indices, matrix.indptr), matrix.shape, copy=True
            )
            categories = [
                np.where(v == "", m, v) for v, m in zip(categories, self.modes, strict=True)
            ]
        if categories:
            matrix = sparse.hstack([matrix, *map(_one_hot, categories, self.levels)], "csr")
        if self.centres is not None and self.widths is not None:
            dense = _dense(matrix)
            dense -= self.centres
            dense /= [width or np.inf for width in self.widths]
            matrix = to_sparse(dense)
        return _compact(matrix)


def _means(numbers: Sparse, team: Team) -> Vector:
    holes, size = np.isnan(numbers.data), numbers.shape[1]
    sums = np.bincount(numbers.indices, np.where(holes, 0.0, numbers.data), size).astype(float)
    counts = np.full(size, float(numbers.shape[0]))
    counts -= np.bincount(numbers.indices[holes], minlength=size)
    return team.add(sums) / np.maximum(team.add(counts), 1.0)


def _extent(dense: Array, scale: Scale, team: Team) -> tuple[Vector, Vector]:
    low = np.min(team.everyone(dense.min(axis=0, initial=np.inf)), axis=0)
    high = np.max(team.everyone(dense.max(axis=0, initial=-np.inf)), axis=0)
    centres, widths = (low + high) / 2, (high - low) / 2
    if scale == "standard":
        (count,) = team.total((len(dense),))
        centres = team.add(dense.sum(axis=0)) / count
        dense -= centres
        widths = np.sqrt(team.add(np.einsum("ij,ij->j", dense, dense)) / count)
    return centres, np.where(high > low, widths, 0.0)


def _dense(matrix: Sparse) -> Array:
    way_out = "use scale=none, or drop= a column with very many categories"
    entries = float(matrix.shape[0]) * matrix.shape[1]
    require_memory(48 * entries, "scaling makes the data dense, which", way_out)
    return matrix.toarray()


def _one_hot(values: Array, levels: list[str]) -> Sparse:
    """A category that training never saw has no column."""
    values = np.array(matched(values.tolist(), levels), str)
    rows = np.flatnonzero(np.isin(values, levels))
    entries = (np.ones(rows.size), (rows, np.searchsorted(np.array(levels, str), values[rows])))
    return sparse.csr_array(entries, shape=(values.size, len(levels)))


def _compact(matrix: Sparse) -> Sparse:
    """With 32-bit indices, which are faster and which the baselines require."""
    matrix.eliminate_zeros()
    parts = (matrix.data, *(np.asarray(p, np.int32) for p in (matrix.indices, matrix.indptr)))
    return sparse.csr_array(parts, shape=matrix.shape)
