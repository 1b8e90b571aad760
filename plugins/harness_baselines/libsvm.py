"""LIBSVM through scikit-learn, and oneDAL through its Intel extension."""

from collections.abc import Iterator
from dataclasses import dataclass
from importlib import import_module
from typing import ClassVar

import numpy as np
from scipy import sparse

from harness import (
    BoxWithSums,
    Candidate,
    KernelMatrix,
    Library,
    Model,
    Quadratic,
    Settings,
    Unsupported,
)
from harness_baselines.calls import Run, tuned


@dataclass(frozen=True)
class Libsvm(Library):
    """LIBSVM's sequential minimal optimisation (SMO), for the ν-SVM.

    Each step solves for two multipliers exactly. It is the standard peer for kernel classifiers.

    Chang and Lin, "LIBSVM: a library for support vector machines" (2011).
    """

    name: ClassVar[str] = "libsvm"
    baseline: ClassVar[bool] = True
    requires: ClassVar[tuple[str, ...]] = ("sklearn.svm",)
    extra: ClassVar[str] = "baselines"
    looser: ClassVar[float] = 316.0  # it is on single margins; on a9a the gap is 100 times smaller
    loosest: ClassVar[float] = 1.0
    dense_from: ClassVar[float] = 0.05
    """The share of nonzeros from which dense input is the faster layout."""
    precisions: ClassVar[dict[str, float]] = {"float64": 1e-13}
    """The floating-point types to try, the fastest first, each with the tightest tolerance that it
    can meet.
    """

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        first = self.first_tolerance(model, settings)
        for precision, tightest in self.precisions.items():
            if precision == "float64" or (first >= tightest and not self.as_shipped):
                run = self.prepared(model, settings, precision)
                yield from self.ladder(run, model, settings, tightest)

    def prepared(self, model: Model, settings: Settings, precision: str = "float64") -> Run:
        objective, domain = model.objective, model.domain
        matrix = objective.hessian if isinstance(objective, Quadratic) else None
        if not (
            isinstance(matrix, KernelMatrix)
            and isinstance(domain, BoxWithSums)
            and domain.totals.size == 2
        ):
            raise Unsupported("it only trains a ν-SVM")
        if (domain.box.upper != 1).any():
            raise Unsupported("it is not given the samples' weights")
        points, total = matrix.points, domain.totals.sum()
        dense = points.nnz >= self.dense_from * np.prod(points.shape)
        points = points.toarray() if dense else sparse.csr_matrix(points)
        function = matrix.function
        options = {
            "nu": total / model.size,
            "kernel": function.kind,
            "gamma": function.gamma if function.kind == "rbf" else 1.0,
            "degree": function.degree,
            "coef0": 1.0,
            "cache_size": max(matrix.budget / 2**20, 1),
        }

        points, signs = points.astype(precision), matrix.signs.astype(precision)
        metrics = {"settings": {"layout": "dense" if dense else "sparse", "precision": precision}}

        def run(tolerance: float | None) -> Candidate:
            try:
                fit = import_module(self.requires[0]).NuSVC(**tuned(tolerance, "tol"), **options)
                fit.fit(points, signs)
            except ValueError as error:  # as when a loose tolerance leaves no margin to divide by
                return Candidate(model.starting_point(), note=f"it failed: {error}", success=False)
            found = fit.dual_coef_.toarray() if sparse.issparse(fit.dual_coef_) else fit.dual_coef_
            weights, alpha = np.abs(found[0], dtype=float), np.zeros(model.size)
            alpha[fit.support_] = weights * total / weights.sum()
            steps = getattr(fit, "n_iter_", None)
            steps = None if steps is None else int(np.sum(steps))
            return Candidate(alpha, iterations=steps, metrics=metrics, success=True)

        return run


@dataclass(frozen=True)
class OneDAL(Libsvm):
    """Intel's oneDAL, for the ν-SVM.

    It is SMO on large working sets, vectorised. Choose it as the fastest peer on x86-64.

    Wen, Shi, Li, He and Chen, "ThunderSVM: a fast SVM library on GPUs and CPUs" (2018), describes
    that method.
    """

    name: ClassVar[str] = "onedal"
    requires: ClassVar[tuple[str, ...]] = ("sklearnex.svm",)
    dense_from: ClassVar[float] = 0.02
    precisions: ClassVar[dict[str, float]] = {"float32": 1e-4, "float64": 1e-13}

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        import_module("daal4py").daalinit(settings.threads)  # it ignores the usual variables
        return super().solve(model, settings)
