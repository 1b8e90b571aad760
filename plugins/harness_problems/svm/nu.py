"""The ν-SVM (Ferreira §5.2, rescaled as in §5.5.1)."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from harness import (
    Box,
    BoxWithSums,
    Candidate,
    InputError,
    Instance,
    KernelMatrix,
    KnownAnswer,
    Model,
    Quadratic,
    Random,
    Rows,
    Vector,
    Verdict,
    max_relative_error,
    norm,
    option,
    warn,
)
from harness_problems.svm.base import KernelSVMProblem
from harness_problems.svm.dataset import Dataset
from harness_problems.svm.expansion import KernelInstance

# Relative to what the objective would be if the samples were orthogonal.
_ABOUT_ZERO = 1e-6
# Within this many times that, the optimum is near enough to 0 to ask whether the classifier is
# trivial.
_SUSPECT = 100
_SAMPLE = 200  # points from which the samples' variance is estimated


@dataclass(frozen=True)
class NuSVM(KernelSVMProblem):
    """A kernel classifier in which ν bounds the fraction of margin errors."""

    name: ClassVar[str] = "nu-svm"
    known_answers: ClassVar[tuple[KnownAnswer, ...]] = (KnownAnswer("clouds"),)
    nu: float | None = option(
        None, "ν; by default 0.5, or less where the classes are too unequal for that", above=0
    )

    def pose(self, data: Dataset, rng: Random) -> Instance:
        # Scaling all the weights changes no classifier.
        positive, counts = data.train.signs > 0, data.counts / data.counts.mean()
        largest = 2 * min(counts[positive].sum(), counts[~positive].sum()) / counts.size
        nu = self.nu or min(0.5, 0.9 * largest)
        if nu > largest:
            feasible = math.floor(largest * 1e4) / 1e4 or largest
            raise InputError(
                f"nu={nu:g} is infeasible for these classes; the largest is {feasible:g}"
            )
        return NuDual(data, self.kernel_matrix(data), nu, counts, self.stretch)


class NuDual(KernelInstance):
    def __init__(
        self, data: Dataset, matrix: KernelMatrix, nu: float, caps: Vector, stretch: float
    ) -> None:
        size, groups = caps.size, (data.train.signs > 0).astype(np.int64)
        box, totals = Box(np.zeros(size), caps), np.full(2, nu * size / 2)
        self._domain = BoxWithSums(box, groups, np.ones(size), totals)
        super().__init__(data, matrix, stretch)

    def _model_with(self, matrix: KernelMatrix) -> Model:
        domain, size = self._domain, self._domain.size
        caps = domain.box.upper
        even = caps * (domain.totals / np.bincount(domain.groups, caps))[domain.groups]
        objective = Quadratic(np.zeros(size), matrix)
        return Model(objective, Rows.none(size), domain, even, estimate=_gap_estimate)

    def certify(self, candidate: Candidate) -> Verdict:
        alpha, domain = candidate.x, self._domain
        gradient = self._product(alpha)
        objective = 0.5 * alpha.dot(gradient)
        sums = np.bincount(domain.groups, alpha) - domain.totals
        outside = math.hypot(norm(alpha - domain.box.project(alpha)), norm(sums))
        # 0 is a bound too.
        gap = min(abs(_frank_wolfe_gap(domain, alpha, gradient)), abs(objective))
        scale = max(objective, self._about_zero(alpha))
        errors = {
            "infeasibility": outside / norm(domain.totals),
            "Frank-Wolfe gap": gap / scale if scale > 0 else float(gap > 0),
        }
        return Verdict(objective, errors, scale)

    def metrics(self, candidate: Candidate) -> dict[str, Any]:
        alpha = candidate.x
        objective = 0.5 * alpha.dot(gradient := self._product(alpha))
        is_separated = objective > 2 * _frank_wolfe_gap(self._domain, alpha, gradient)
        if objective <= _SUSPECT * self._about_zero(alpha) and not is_separated:
            warn("the optimum is about 0, so the classifier is trivial; raise nu")
        return super().metrics(candidate)

    def _about_zero(self, alpha: Vector) -> float:
        """The objective below which the optimum counts as 0.

        For a polynomial kernel, the classes' weighted means must also agree in each feature.
        """
        if self._matrix.function.kind != "rbf":
            points = self._matrix.points
            apart = (self._signs * alpha) @ points
            if max_relative_error(apart, alpha.sum() * self._deviations) > math.sqrt(_ABOUT_ZERO):
                return 0.0
        return _ABOUT_ZERO * 0.5 * self._variance * float(alpha.dot(alpha))

    @cached_property
    def _deviations(self) -> Vector:
        """The difference of those means in each feature, relative to its range.

        A constant feature can only differ by rounding.
        """
        points = self._matrix.points
        ranges = (points.max(axis=0) - points.min(axis=0)).toarray().ravel()
        return np.where(ranges > 0, ranges, np.inf)

    @cached_property
    def _variance(self) -> float:
        """The samples' variance in the kernel's feature space.

        A shift there, as by a constant feature, changes no objective, since both classes weigh the
        same.
        """
        points = self._matrix.points[:: 1 + self._signs.size // _SAMPLE].toarray()
        values = self._matrix.function.between(points, points)
        return max(float(values.diagonal().mean() - values.mean()), 0.0)

    def _bias(self, x: Vector) -> float:
        """The bias, halfway between the two classes' margins."""
        negative, positive = self._class_margins(x)
        return (negative - positive) / 2

    def _margin(self, x: Vector) -> float:
        """ρ, by which LIBSVM divides its decision values. A trivial classifier has none."""
        return rho if (rho := sum(self._class_margins(x)) / 2) > 0 else 1.0

    def _class_margins(self, x: Vector) -> list[float]:
        """Each class's gradient at its free multipliers; with none, between those at the bounds."""
        gradient, domain = self._product(x), self._domain
        margins = []
        for group, total in enumerate(domain.totals):
            values, alpha, caps = (
                v[domain.groups == group] for v in (gradient, x, domain.box.upper)
            )
            inside = np.maximum(alpha * (caps - alpha), 0.0)
            if inside.sum() > 1e-6:
                margins.append(float(np.average(values, weights=inside)))
            else:
                order = np.argsort(values)
                last = int(np.abs(np.cumsum(caps[order]) - total).argmin())
                margins.append(float(values[order[last : last + 2]].mean()))
        return margins


def _frank_wolfe_gap(domain: BoxWithSums, alpha: Vector, gradient: Vector) -> float:
    """The Frank-Wolfe gap. The minimising vertex weights each class's smallest gradients."""
    gap, caps = gradient.dot(alpha), domain.box.upper
    are_equal = caps.min() == caps.max() == 1  # then no sort is needed, and it runs at every step
    for group, total in enumerate(domain.totals):
        values = gradient[members := domain.groups == group]
        if are_equal:
            whole = min(int(total), values.size - 1)
            values.partition(whole)
            gap -= values[:whole].sum() + (total - whole) * values[whole]
        else:
            order = np.argsort(values)
            filled = np.minimum(np.cumsum(caps[members][order]), total)
            gap -= values[order].dot(np.diff(filled, prepend=0.0))
    return float(gap)


def _gap_estimate(model: Model, alpha: Vector, energy: float, gradient: Vector) -> float:
    assert isinstance(model.domain, BoxWithSums)
    if energy < _ABOUT_ZERO**1.5 * alpha.dot(alpha):  # trivial: let the certificate decide
        return 0.0
    return _frank_wolfe_gap(model.domain, alpha, gradient) / energy
