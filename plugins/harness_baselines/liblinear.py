"""LIBLINEAR, through scikit-learn."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from harness import Candidate, Model, Settings, Sparse, Unsupported, Vector, option
from harness_baselines.tightening import NO_CAP, clock_restart, tightening


@dataclass(frozen=True)
class Liblinear:
    """LIBLINEAR with the squared hinge, for the linear SVM.

    It uses a trust-region Newton method on the primal, or coordinate descent on the dual. It is the
    standard peer for linear classifiers.

    Fan, Chang, Hsieh, Wang and Lin, "LIBLINEAR: a library for large linear classification" (2008).
    """

    name: ClassVar[str] = "liblinear"
    baseline: ClassVar[bool] = True
    requires: ClassVar[tuple[str, ...]] = ("sklearn.svm",)
    extra: ClassVar[str] = "baselines"
    variants: ClassVar[dict[str, tuple[bool, ...]]] = {"dual": (False, True)}

    dual: bool | None = option(None, "its dual solver, or its primal; by default, the faster")

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        from sklearn.svm import LinearSVC

        points, signs = _samples(model)
        yield clock_restart(model)

        def run(tolerance: float) -> Candidate:
            fit = LinearSVC(
                C=model.rows.stiffness[0] / 2,
                tol=tolerance,
                dual=bool(self.dual),
                max_iter=NO_CAP,
                random_state=settings.seed,
            )
            fit.fit(points, signs)
            return Candidate(np.append(fit.coef_, fit.intercept_), iterations=int(fit.n_iter_))

        yield from tightening(run, min(10 * settings.tol**0.5, 1.0), dual=bool(self.dual))


def _samples(model: Model) -> tuple[Sparse, Vector]:
    """Recover the samples z and the labels y from the model's rows `y·(z, 1)`."""
    refusal = Unsupported("it only trains a linear SVM with a squared hinge")
    rows = model.rows
    if not (rows.count and np.all(rows.lower == 1) and np.isinf([rows.upper, rows.cap]).all()):
        raise refusal
    objective, hessian, matrix, box = model.explicit()
    signs = matrix.csr[:, [-1]].toarray().ravel()
    plain_ridge = hessian and hessian.csr.nnz == model.size and np.all(hessian.csr.diagonal() == 1)
    one_weight = np.isfinite(rows.stiffness[0]) and np.all(rows.stiffness == rows.stiffness[0])
    free = np.isinf([box.lower, box.upper]).all() and not objective.linear.any()
    if not (plain_ridge and one_weight and free and np.all(np.abs(signs) == 1)):
        raise refusal
    return matrix.csr[:, :-1].multiply(signs[:, None]).tocsr(), signs
