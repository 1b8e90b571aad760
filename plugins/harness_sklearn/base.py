"""The estimators' base class: a verified fit in the caller's process, and its predictions."""

import warnings
from dataclasses import replace
from itertools import combinations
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
from harness import Array


class Classifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """After `fit`: `error_` is the certificate's, `status_` the verdict, and `result_` the row."""

    problem: ClassVar[str]

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Train it. A sample of weight k counts as k copies of itself."""
        X, y = validate_data(self, X, y, accept_sparse="csr", dtype=np.float64)
        check_classification_targets(y)
        weights: tuple[Array, ...] = ()
        if sample_weight is not None:
            given = np.asarray(sample_weight, np.float64)
            given = np.full(y.size, given) if given.ndim == 0 else given
            if given.shape != y.shape:
                raise ValueError(f"sample_weight has shape {given.shape}, and y has {y.shape}")
            if not (given.min() >= 0 and 0 < given.max() < np.inf):
                raise ValueError("sample weights must be finite, not negative, and not all zero")
            X, y, weights = X[given > 0], y[given > 0], (given[given > 0],)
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
        # One that is left at its default must not be warned of where it has no effect.
        usual = harness.find_problem(self.problem)
        changed = {k: v for k, v in options.items() if v is not None and v != getattr(usual, k)}
        written = ",".join(f"{key}={value}" for key, value in changed.items())
        problem: Any = harness.find_problem(f"{self.problem}:{written}".rstrip(":"))
        if self.classes_.size > 2:  # named, they cannot be taken for measurements
            problem = replace(problem, classes="+".join(map(str, range(self.classes_.size))))
        result = harness.solve_here((X, numbers, *weights), problem, method, seed=seed, **settings)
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
        """As scikit-learn's SVC gives it. For two classes it is positive for the second, and ±1 on
        the margin. For more it is each class's votes, with its summed values to break a tie.
        """
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse="csr", dtype=np.float64, reset=False)
        model: Any = self.result_.model
        values = model.margins(X)
        if len(values) == 1:
            return values[0]
        votes, sums = np.zeros((2, self.classes_.size, X.shape[0]))
        for (i, j), value in zip(combinations(range(len(votes)), 2), values, strict=True):
            votes[[i, j]] += value <= 0, value > 0
            sums[[i, j]] += -value, value
        return (votes + sums / (3 * (np.abs(sums) + 1))).T

    def predict(self, X: Any) -> Array:
        values = self.decision_function(X)
        return self.classes_[
            (values > 0).astype(int) if values.ndim == 1 else values.argmax(axis=1)
        ]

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
