"""scikit-learn, celer and skglm, for the lasso and the elastic net."""

import warnings
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
from scipy import sparse

from harness import (
    Candidate,
    L1Norm,
    Library,
    Model,
    Regression,
    Samples,
    Settings,
    Sparse,
    Unsupported,
    Vector,
    option,
)
from harness_baselines.calls import NO_CAP, Run, tuned
from harness_baselines.programs import as_csc

_MOST_DENSE = 5e7  # entries up to which sparse data are also tried as a dense array
_MOST_GRAM = 5000  # features
_MOST_ROUNDS = 10_000  # of working sets; never reached, but celer allocates for each


@dataclass(frozen=True)
class ScikitLearn(Library):
    """scikit-learn's `ElasticNet`, for the lasso.

    It is cyclic coordinate descent with screening, on the samples or on their Gram matrix. It is
    the peer that most users run.

    Pedregosa and others, "Scikit-learn: machine learning in Python" (2011).
    """

    name: ClassVar[str] = "sklearn-lasso"
    baseline: ClassVar[bool] = True
    requires: ClassVar[tuple[str, ...]] = ("sklearn.linear_model",)
    extra: ClassVar[str] = "baselines"
    looser: ClassVar[float] = np.inf  # it always starts at the loosest
    tightest: ClassVar[float] = 1e-15
    variants: ClassVar[dict[str, tuple[str, ...]]] = {"layout": ("sparse", "gram", "dense")}

    layout: Literal["sparse", "dense", "gram"] | None = option(
        None, "how it holds the data; by default, whichever is fastest"
    )

    def prepared(self, model: Model, settings: Settings) -> Run:
        objective, term = model.objective, model.rows.term
        if not (isinstance(objective, Regression) and isinstance(term, L1Norm)):
            raise Unsupported("it takes only a lasso or an elastic net")
        samples = objective.samples
        if not term.weight + samples.ridge:
            raise Unsupported("it is not meant for alpha=0")
        layout = self.layout or ("sparse" if sparse.issparse(samples.points) else "dense")
        points, alpha = _laid_out(samples, layout), term.weight + samples.ridge
        from sklearn import config_context

        def run(tolerance: float | None) -> Candidate:
            unchecked = config_context(assume_finite=True, skip_parameter_validation=True)
            with unchecked, warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                w, count = self._fit(points, samples, alpha, term.weight / alpha, tolerance)
            has_warned = any(each.category.__name__ == "ConvergenceWarning" for each in caught)
            return Candidate(w, iterations=int(count), success=not has_warned)

        return run

    def _fit(
        self, points: Sparse, samples: Samples, alpha: float, ratio: float, tol: float | None
    ) -> tuple[Vector, int]:
        from sklearn.linear_model import ElasticNet

        # It centres the points in place, which leaves the same problem for the next run.
        options = {"precompute": self.layout == "gram", "copy_X": False}
        options |= tuned(tol, "tol", max_iter=NO_CAP)
        fit = ElasticNet(alpha, l1_ratio=ratio, fit_intercept=samples.intercept, **options)
        fit.fit(points, samples.targets.copy(), check_input=False)
        return fit.coef_, fit.n_iter_


@dataclass(frozen=True)
class Celer(ScikitLearn):
    """celer, for the lasso.

    It is coordinate descent on working sets, which it chooses from an extrapolated dual point. It
    is among the fastest peers on wide data.

    Massias, Gramfort and Salmon, "Celer: a fast solver for the Lasso with dual extrapolation"
    (2018).
    """

    name: ClassVar[str] = "celer"
    requires: ClassVar[tuple[str, ...]] = ("celer",)
    variants: ClassVar[dict[str, tuple[str, ...]]] = {"layout": ("sparse", "dense")}

    layout: Literal["sparse", "dense"] | None = option(
        None, "how it holds the data; by default, whichever is faster"
    )

    def _fit(
        self, points: Sparse, samples: Samples, alpha: float, ratio: float, tol: float | None
    ) -> tuple[Vector, int]:
        from celer import ElasticNet

        fit = ElasticNet(
            alpha,
            ratio,
            fit_intercept=samples.intercept,
            **tuned(tol, "tol", max_iter=_MOST_ROUNDS),
        )
        return fit.fit(points, samples.targets).coef_, fit.n_iter_


@dataclass(frozen=True)
class Skglm(ScikitLearn):
    """skglm, for the lasso.

    It is coordinate descent with Anderson's acceleration, on working sets or on the Gram matrix. It
    is among the fastest peers on wide data.

    Bertrand, Klopfenstein, Bannier, Gidel and Massias, "Beyond L1: faster and better sparse models
    with skglm" (2022).
    """

    name: ClassVar[str] = "skglm"
    requires: ClassVar[tuple[str, ...]] = ("skglm",)

    def _fit(
        self, points: Sparse, samples: Samples, alpha: float, ratio: float, tol: float | None
    ) -> tuple[Vector, int]:
        from skglm.datafits import Quadratic
        from skglm.penalties import L1, L1_plus_L2
        from skglm.solvers import AndersonCD, GramCD

        # Its tolerance is on the gradient, and so has the unit of α.
        penalty, tol = L1(alpha) if ratio == 1 else L1_plus_L2(alpha, ratio), tol and tol * alpha
        targets, size = samples.targets, points.shape[1]
        if self.layout == "gram":
            if samples.intercept:  # which this solver cannot fit
                points, targets = points - points.mean(axis=0), targets - targets.mean()
            solver = GramCD(fit_intercept=False, **tuned(tol, "tol", max_iter=NO_CAP))
            w, history, _ = solver.solve(points, targets, None, penalty)
        else:
            solver = AndersonCD(
                fit_intercept=samples.intercept, **tuned(tol, "tol", max_iter=_MOST_ROUNDS)
            )
            w, history, _ = solver.solve(points, targets, Quadratic(), penalty)
        return w[:size], len(history)


def _laid_out(samples: Samples, layout: str) -> Any:
    """The samples by columns, as each of these libraries wants them."""
    points: Any = samples.points
    count, size = points.shape
    if layout == "sparse":
        return as_csc(points)
    if layout == "gram" and size > _MOST_GRAM:
        raise Unsupported(f"the Gram matrix of over {_MOST_GRAM:,} features is too large")
    if not sparse.issparse(points):
        return np.array(points, float, order="F")
    if count * size > _MOST_DENSE:
        raise Unsupported("the data are too large for a dense array")
    return points.toarray("F")
