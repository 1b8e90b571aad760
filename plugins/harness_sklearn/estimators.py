"""One estimator for each classifier. Its parameters are its problem's options; none scales X."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

from sklearn.utils.validation import check_is_fitted

from harness import Array
from harness_sklearn.base import Classifier


@dataclass(eq=False, repr=False)
class LinearSVC(Classifier):
    """A linear classifier with a squared hinge. `c` is twice scikit-learn's C."""

    problem: ClassVar[str] = "linear-svm"
    c: float = 5.0
    method: Any = None
    tol: float = 1e-6
    time_limit: float = 600.0

    @property
    def coef_(self) -> Array:
        """The weights, for two classes."""
        return self._only_pair("coef_")[:, :-1]

    @property
    def intercept_(self) -> Array:
        return self._only_pair("intercept_")[:, -1]

    @property
    def pair_coef_(self) -> Array:
        """A row for each pair of classes, (0, 1), (0, 2) and so on, positive for the later one."""
        return self._pairs[:, :-1]

    @property
    def pair_intercept_(self) -> Array:
        return self._pairs[:, -1]

    def _only_pair(self, name: str) -> Array:
        if len(self._pairs) > 1:
            raise AttributeError(
                f"{name} would be taken for a row for each class, but this classifier has one for "
                f"each pair of classes: use pair_{name}, or wrap it in OneVsRestClassifier"
            )
        return self._pairs

    @property
    def _pairs(self) -> Array:
        check_is_fitted(self)
        assert self.result_.x is not None
        return self.result_.x.reshape(-1, self.n_features_in_ + 1)


@dataclass(eq=False, repr=False)
class NuSVC(Classifier):
    """A kernel classifier in which ν bounds the fraction of margin errors."""

    problem: ClassVar[str] = "nu-svm"
    nu: float | None = None
    kernel: str = "rbf"
    gamma: float | str | None = None
    degree: int = 3
    memory: float | None = None
    method: Any = None
    tol: float = 1e-4
    time_limit: float = 600.0


@dataclass(eq=False, repr=False)
class LSSVC(Classifier):
    """A kernel classifier from one linear system."""

    problem: ClassVar[str] = "ls-svm"
    b: float = 10.0
    form: str = "quadratic"
    kernel: str = "rbf"
    gamma: float | str | None = None
    degree: int = 3
    memory: float | None = None
    method: Any = None
    tol: float = 1e-6
    time_limit: float = 600.0


@dataclass(eq=False, repr=False)
class ConsensusSVC(Classifier):
    """An SVM trained by agents on a graph, who exchange models and never samples."""

    problem: ClassVar[str] = "admm-svm"
    C: float = 1.0
    agents: int | None = None
    graph: Any = "ring"
    penalty: float = 10.0
    kernel: str = "linear"
    gamma: float | str | None = None
    anchors: int = 150
    deal: str = "shuffled"
    batches: int = 1
    batch_rounds: int = 10
    window: int | None = None
    rounds: int | None = None
    epsilon: float | None = None
    random_state: Any = 0
    method: Any = None
    tol: float = 1e-3
    time_limit: float = 600.0

    def fit(self, X: Any, y: Any, **others: Any) -> Self:  # type: ignore[override]
        """Train it. It names no `sample_weight`, by which scikit-learn knows that it takes none."""
        if unknown := [name for name, value in others.items() if value is not None]:
            raise ValueError(
                f"ConsensusSVC takes no {unknown[0]}; the other estimators take weights"
            )
        return super().fit(X, y)
