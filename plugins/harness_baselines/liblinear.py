"""LIBLINEAR, through scikit-learn."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from harness import Candidate, Library, Model, Settings, Sparse, Unsupported, Vector, option
from harness_baselines.calls import NO_CAP, Run, tuned


@dataclass(frozen=True)
class Liblinear(Library):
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

    def first_tolerance(self, model: Model, settings: Settings) -> float:
        return min(10 * math.sqrt(settings.tol), 1.0)

    def prepared(self, model: Model, settings: Settings) -> Run:
        from sklearn.svm import LinearSVC

        points, signs = _samples(model)

        def run(tolerance: float | None) -> Candidate:
            fit = LinearSVC(
                C=model.rows.stiffness[0] / 2,
                dual="auto" if self.as_shipped and self.dual is None else bool(self.dual),
                random_state=settings.seed,
                **tuned(tolerance, "tol", max_iter=NO_CAP),
            )
            fit.fit(points, signs)
            x, steps = np.append(fit.coef_, fit.intercept_), int(fit.n_iter_)
            return Candidate(x, iterations=steps, success=steps < fit.max_iter)

        return run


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
