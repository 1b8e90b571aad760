"""The lasso's options, and its data from files, arrays and a generator."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from harness import (
    ALONE,
    Array,
    Example,
    InputError,
    InputFile,
    Instance,
    KnownAnswer,
    Problem,
    Random,
    Samples,
    Sparse,
    Team,
    Vector,
    as_array,
    as_file,
    as_matrix,
    as_vector,
    is_frame,
    option,
)
from harness_problems.lasso.instance import ElasticNet
from harness_problems.lasso.least_squares import LeastSquares
from harness_problems.svm.base import is_plain, labelled
from harness_problems.svm.encoding import Encoding, Scale
from harness_problems.svm.reading import Files, Missing, dropped_rows
from harness_problems.svm.records import Columns, Records

_DENSE_FROM = 0.5  # a file with this fraction of nonzeros takes less memory as a dense array


@dataclass(frozen=True)
class Lasso(Problem):
    """Sparse regression, by the lasso or the elastic net, from a table or a LIBSVM file.

    minimise ‖y − Xw − b‖²/(2m) + α·ρ·‖w‖₁ + ½·α·(1 − ρ)·‖w‖²
    """

    name: ClassVar[str] = "lasso"
    reads: ClassVar[tuple[str, ...]] = ("table", "libsvm")
    recommended: ClassVar[tuple[str, ...]] = ("coordinate-descent",)
    known_answers: ClassVar[tuple[KnownAnswer, ...]] = (
        KnownAnswer("sensing", options="n=40", on_ranks=True, last_resort=True),
    )
    alpha: float = option(1.0, "the penalty's weight α", at_least=0, only_with={"fraction": None})
    l1_ratio: float = option(1.0, "ρ: 1 for the lasso, and less for the elastic net", at_least=0)
    intercept: bool = option(True, "whether to fit the constant b")
    fraction: float | None = option(
        None, "set α to this fraction of the smallest α that makes every weight 0", above=0
    )
    label: str | None = option(None, "the target's column, by name or from 0; the last by default")
    drop: str | None = option(None, "columns to leave out, joined by +")
    scale: Scale = option("none", "how to scale the features")
    missing: Missing | None = option(
        None, "drop the rows with missing values, as is done up to a tenth; or fill in the mean"
    )
    sheet: str | None = option(None, "which sheet of a workbook: its name, or its number from 0")
    n: int | None = option(None, "the measurements of the generated example", at_least=4)
    features: int | None = option(None, "its unknowns; by default 256", at_least=1)

    def __post_init__(self) -> None:
        if self.l1_ratio > 1:
            raise InputError(f"l1_ratio lies between 0 and 1, unlike {self.l1_ratio:g}")
        if self.fraction and not self.l1_ratio:
            raise InputError("with l1_ratio=0 no α makes every weight 0; give alpha, not fraction")

    @classmethod
    def affinity(cls, file: InputFile) -> int:
        return 0

    def examples(self) -> Mapping[str, Example]:
        return {"sensing": self._sensing}

    def read(self, path: Path, rng: Random) -> Instance:
        return self.read_share(path, rng, ALONE)

    def read_share(self, path: Path, rng: Random, team: Team) -> Instance:
        files = Files([path], self.label, self.drop, self.sheet, self.missing, is_regression=True)
        (records,) = files.records(team)
        assert records.targets is not None
        encoding = Encoding.fitted(records, self.scale, self.missing == "mean", team)
        points = encoding.points(records)
        stored, count = team.total((points.nnz, points.shape[0]))
        is_dense = stored >= _DENSE_FROM * count * points.shape[1]
        names = _names(records.columns, encoding)
        points = points.toarray() if is_dense else points
        instance = self._posed(points, records.targets, names, team)
        instance.input_metrics = dropped_rows([records])
        return instance

    def from_arrays(self, data: object, rng: Random) -> Instance:
        if not (isinstance(data, tuple) and len(data) == 2):
            raise InputError("lasso takes (X, y), or a DataFrame")
        given, targets = data
        if is_frame(given) and (self.drop or not is_plain(given)):
            with as_file(labelled(given, targets)) as path:
                return replace(self, label=None).read(path, rng)
        points: Any = as_matrix("X", given) if sparse.issparse(given) else as_array("X", given)
        if points.ndim != 2 or 0 in points.shape or np.size(targets) != points.shape[0]:
            raise InputError(f"X has shape {points.shape}, and y has {np.size(targets)} numbers")
        targets = as_vector("y", np.ravel(targets))
        if sparse.issparse(points):
            points.sum_duplicates()
        if self.scale != "none":
            records = Records(sparse.csr_array(points), targets, Columns.plain(0), {})
            points = Encoding.fitted(records, self.scale, False, ALONE).points(records).toarray()
        is_named = is_frame(given) and all(isinstance(name, str) for name in given.columns)
        return self._posed(points, targets, [*given.columns] if is_named else None)

    def _sensing(self, rng: Random) -> Instance:
        """Compressed sensing: noisy Gaussian measurements of a signal with few nonzeros."""
        count, size = self.n or 100, self.features or 256
        signal, support = np.zeros(size), rng.permutation(size)[: max(min(count, size) // 12, 1)]
        signal[support] = rng.choice([-1, 1], support.size) * rng.uniform(10, 20, support.size)
        points = rng.normal(size=(count, size))
        return self._posed(points, points @ signal + rng.normal(size=count), None, truth=signal)

    def _posed(
        self,
        points: Array | Sparse,
        targets: Vector,
        names: list[str] | None,
        team: Team = ALONE,
        truth: Vector | None = None,
    ) -> Instance:
        points = points if sparse.issparse(points) else np.ascontiguousarray(points)
        count = int(team.total((targets.size,))[0])
        samples, alpha = Samples(points, targets, count, 0.0, self.intercept, team), self.alpha
        if self.fraction:
            largest = np.abs(samples.correlations(samples.centred(targets))[0]).max()
            alpha = self.fraction * float(largest or 1.0) / self.l1_ratio
        samples = replace(samples, ridge=alpha * (1 - self.l1_ratio))
        if not alpha:
            return LeastSquares(samples, 0.0, names, truth)
        return ElasticNet(samples, alpha * self.l1_ratio, names, truth)


def _names(columns: Columns, encoding: Encoding) -> list[str] | None:
    """A table's headings, with each category's value; or a LIBSVM file's own indices."""
    if columns.numeric is None:
        return [str(j + columns.first) for j in columns.used or range(columns.label)]
    if not (columns.header or columns.textual):
        return None
    categories = zip(columns.textual, encoding.levels, strict=True)
    return [columns.name(j) for j in columns.numeric] + [
        f"{columns.name(j)}={level}" for j, levels in categories for level in levels
    ]
