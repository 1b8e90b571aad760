"""The least-squares SVM (Ferreira §5.6)."""

from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np

from harness import (
    Box,
    BoxWithSums,
    Candidate,
    DenseMatrix,
    Instance,
    KernelMatrix,
    KnownAnswer,
    Model,
    Operator,
    Quadratic,
    Random,
    Rows,
    Symmetric,
    Vector,
    Verdict,
    max_relative_error,
    norm,
    option,
)
from harness_problems.svm.base import KernelSVMProblem
from harness_problems.svm.dataset import Dataset
from harness_problems.svm.expansion import KernelInstance


@dataclass(frozen=True)
class LeastSquaresSVM(KernelSVMProblem):
    """A kernel classifier from one linear system."""

    name: ClassVar[str] = "ls-svm"
    known_answers: ClassVar[tuple[KnownAnswer, ...]] = (KnownAnswer("clouds"),)
    recommended: ClassVar[tuple[str, ...]] = ("implicit-euler",)
    b: float = option(10.0, "the weight of the squared errors", above=0)
    form: Literal["quadratic", "l1"] = option("quadratic", "l1 minimises the system's residual")

    def pose(self, data: Dataset, rng: Random) -> Instance:
        form = OnHyperplane if self.form == "quadratic" else LeastResidual
        matrix = self.kernel_matrix(data, ridge=1 / self.b)
        # In the variables α/√weight the ridge stays uniform, and the labels become ±√weight.
        return form(data, replace(matrix, signs=matrix.signs * np.sqrt(data.counts)), self.stretch)


class _System(KernelInstance):
    @property
    def _targets(self) -> Vector:
        """The margins that the samples aim at: 1, unless they have weights."""
        return np.abs(self._signs)

    def _residual(self, x: Vector) -> Vector:
        alpha = self._alpha(x)
        return np.append(
            self._product(alpha) + self._signs * self._bias(x) - self._targets,
            self._signs.dot(alpha),
        )

    def _verdict(self, objective: float, x: Vector, scale: float | None = None) -> Verdict:
        """Measure the system's two residuals.

        The margins have no unit, but the sum of α has: b and the kernel set its size.
        """
        residual, root = self._residual(x), norm(self._targets)
        errors = {
            "residual": norm(residual) / root,
            "imbalance of the classes": max_relative_error(
                residual[-1:], norm(self._targets * self._alpha(x))
            ),
        }
        return Verdict(objective, errors, scale)


class OnHyperplane(_System):
    def _model_with(self, matrix: KernelMatrix) -> Model:
        size = self._signs.size
        plane = BoxWithSums(Box.of(size), np.zeros(size, np.int64), self._signs, np.zeros(1))
        return Model(
            Quadratic(-self._targets, matrix), Rows.none(size), plane, estimate=_residual_estimate
        )

    def _bias(self, x: Vector) -> float:
        return float(
            self._signs.dot(self._targets - self._product(x)) / self._signs.dot(self._signs)
        )

    def certify(self, candidate: Candidate) -> Verdict:
        alpha = candidate.x
        return self._verdict(alpha.dot(0.5 * self._product(alpha) - self._targets), alpha)


class LeastResidual(_System):
    """The variables are α, then the bias."""

    def _model_with(self, matrix: KernelMatrix) -> Model:
        size = self._signs.size + 1
        b = np.append(self._targets, 0.0)
        rows = Rows.of(_Bordered(matrix, self._signs), b, b, cap=1.0)
        return Model(Quadratic(np.zeros(size)), rows, Box.of(size))

    def _bias(self, x: Vector) -> float:
        return float(x[-1])

    def certify(self, candidate: Candidate) -> Verdict:
        objective = float(np.abs(self._residual(candidate.x)).sum())
        return self._verdict(objective, candidate.x, scale=self._signs.size)


class _Bordered(Symmetric):
    """`[[Q, y], [yᵀ, 0]]`."""

    def __init__(self, inner: Operator, signs: Vector) -> None:
        self._inner, self._signs, self.shape = inner, signs, (signs.size + 1, signs.size + 1)

    def apply(self, x: Vector) -> Vector:
        return np.append(self._inner.apply(x[:-1]) + self._signs * x[-1], self._signs.dot(x[:-1]))

    def tuned(self) -> Operator:
        inner, border = self._inner.tuned(), self._signs[:, None]
        if (array := inner.as_dense()) is not None:
            return DenseMatrix(np.block([[array, border], [border.T, np.zeros((1, 1))]]))
        return _Bordered(inner, self._signs)


def _residual_estimate(model: Model, alpha: Vector, energy: float, gradient: Vector) -> float:
    """Estimate the residual from the gradient.

    The hyperplane's multiplier is the bias, which the flow has already subtracted.
    """
    assert isinstance(model.objective, Quadratic)
    return norm(gradient) / norm(model.objective.linear)
