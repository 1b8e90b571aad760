"""The estimators' base class: a verified fit in the caller's process, and its predictions."""

import warnings
from dataclasses import replace
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

import harness
from harness import Array, Predictions


class Classifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """After `fit`: `error_` is the certificate's, `status_` the verdict, and `result_` the row."""

    problem: ClassVar[str]

    def fit(self, X: Any, y: Any) -> Self:
        X, y = validate_data(self, X, y, accept_sparse="csr", dtype=np.float64)
        check_classification_targets(y)
        self.classes_, numbers = np.unique(y, return_inverse=True)
        if self.classes_.size < 2:
            raise ValueError("a classifier needs two classes, and y has 1 class")
        options = self.get_params(deep=False)
        method, seed = options.pop("method"), options.pop("random_state", 0)
        settings = {name: options.pop(name) for name in ("tol", "time_limit")}
        if not isinstance(seed, Integral):
            seed = check_random_state(seed).randint(2**31 - 1)
        if isinstance(gamma := options.get("gamma"), str):
            options["gamma"] = _named_gamma(gamma, X)
        written = ",".join(f"{key}={value}" for key, value in options.items() if value is not None)
        problem: Any = harness.find_problem(f"{self.problem}:{written}")
        if self.classes_.size > 2:  # named, they cannot be taken for measurements
            problem = replace(problem, classes="+".join(map(str, range(self.classes_.size))))
        result = harness.solve_here((X, numbers), problem, method, seed=seed, **settings)
        if result.model is None:
            raise RuntimeError(f"the fit gave no answer: {result.status}: {result.reason}")
        if result.status != "solved":
            warnings.warn(
                f"the fit is not verified: {result.reason}", ConvergenceWarning, stacklevel=2
            )
        self.result_, self.status_, self.error_ = result, result.status, result.error
        self.n_iter_ = result.iterations
        return self

    def decision_function(self, X: Any) -> Array:
        """For two classes, positive for the second; for more, each one's votes."""
        values = self._predictions(X).by_class
        assert values is not None
        return values

    def predict(self, X: Any) -> Array:
        numbers = self._predictions(X).labels
        return self.classes_[np.array(numbers, int)]

    def _predictions(self, X: Any) -> Predictions:
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse="csr", dtype=np.float64, reset=False)
        assert self.result_.model
        return self.result_.model.predict(X)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


def _named_gamma(name: str, X: Any) -> float:
    """As scikit-learn has them."""
    if name not in ("scale", "auto"):
        raise ValueError(f"gamma is a number, 'scale' or 'auto', not {name!r}")
    variance = X.multiply(X).mean() - X.mean() ** 2 if sparse.issparse(X) else X.var()
    return 1 / (X.shape[1] * (variance if name == "scale" and variance > 0 else 1.0))
