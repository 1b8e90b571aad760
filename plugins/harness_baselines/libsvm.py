"""LIBSVM through scikit-learn, and oneDAL through its Intel extension."""

from collections.abc import Iterator
from dataclasses import dataclass
from importlib import import_module
from typing import ClassVar

import numpy as np
from scipy import sparse

from harness import BoxWithSums, Candidate, KernelMatrix, Model, Quadratic, Settings, Unsupported
from harness_baselines.tightening import laid_out, tightening

_CACHE_BYTES = 2e9  # about what our own kernel matrix takes at full size


@dataclass(frozen=True)
class Libsvm:
    """LIBSVM's SMO, for the ν-SVM."""

    name: ClassVar[str] = "libsvm"
    baseline: ClassVar[bool] = True
    requires: ClassVar[tuple[str, ...]] = ("sklearn.svm",)
    extra: ClassVar[str] = "baselines"
    dense_from: ClassVar[float] = 0.2
    """The share of nonzeros from which dense input is the faster layout."""

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        objective, domain = model.objective, model.domain
        matrix = objective.hessian if isinstance(objective, Quadratic) else None
        if not (
            isinstance(matrix, KernelMatrix)
            and isinstance(domain, BoxWithSums)
            and domain.totals.size == 2
        ):
            raise Unsupported("it only trains a ν-SVM")
        points, function, total = matrix.points, matrix.function, domain.totals.sum()
        dense = points.nnz >= self.dense_from * np.prod(points.shape)
        points = points.toarray() if dense else sparse.csr_matrix(points)
        yield laid_out(model)

        def run(tolerance: float) -> Candidate:
            fit = (
                import_module(self.requires[0])
                .NuSVC(
                    nu=total / model.size,
                    kernel=function.kind,
                    gamma=function.gamma if function.kind == "rbf" else 1.0,
                    degree=function.degree,
                    coef0=1.0,
                    tol=tolerance,
                    cache_size=max(
                        (_CACHE_BYTES if matrix.memory is None else matrix.memory) / 2**20, 1
                    ),
                )
                .fit(points, matrix.signs)
            )
            weights = (
                fit.dual_coef_.toarray() if sparse.issparse(fit.dual_coef_) else fit.dual_coef_
            )
            alpha = np.zeros(model.size)
            alpha[fit.support_] = np.abs(weights[0]) * total / np.abs(weights).sum()
            steps = getattr(fit, "n_iter_", None)
            return Candidate(alpha, iterations=None if steps is None else int(np.sum(steps)))

        yield from tightening(run, 1e-3)


@dataclass(frozen=True)
class OneDAL(Libsvm):
    """Intel's oneDAL, for the ν-SVM."""

    name: ClassVar[str] = "onedal"
    requires: ClassVar[tuple[str, ...]] = ("sklearnex.svm",)
    dense_from: ClassVar[float] = 0.02

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        import_module("daal4py").daalinit(settings.threads)  # it ignores the usual variables
        return super().solve(model, settings)
