"""The least residual of one system, and its certificates."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from harness import (
    Box,
    Candidate,
    Instance,
    Model,
    Quadratic,
    Rows,
    SharedMatrix,
    Solution,
    Sparse,
    SparseMatrix,
    Team,
    Units,
    Vector,
    Verdict,
    max_relative_error,
    norm,
    partition_entries,
)
from harness_problems.linear_system.span import Span

# Relative to a row's terms: so much of its residual is not the method's fault.
_RESIDUAL_NOISE = 1e-15
# Relative to a row's size: a least residual below it is b's own rounding.
_CONSISTENT = 1e-11
# A residual of over this many times its row's size is an outlier.
_OUTLIER = 10.0
# The most steps of LSMR: for the reference fit, and for each multiplier.
_FIT_STEPS, _CHECK_STEPS = 20_000, 30
_WORTH_PROJECTING = 1e-2  # a multiplier that is further off fails anyway


class _Reference(NamedTuple):
    span: Span
    fit: Vector
    """The projection of b on the span of A's columns."""
    sizes: Vector
    """The size of each row: its own b, or what the other rows suggest for it if that is more."""
    is_consistent: bool


class Residual(Instance):
    def __init__(
        self, matrix: Sparse, b: Vector, order: int, names: Sequence[str] | None = None
    ) -> None:
        """A `SharedMatrix` must give each row to one rank."""
        self._matrix = matrix if isinstance(matrix, SharedMatrix) else SparseMatrix(matrix)
        self._b, self._order, self._names = b, order, names
        self.holds_share = self._matrix.team.size > 1
        self._magnitudes = self._matrix.magnitudes()
        cost = {"cap": 1.0} if order == 1 else {"stiffness": 1.0}
        size = self._matrix.shape[1]
        self.model = Model(
            Quadratic(np.zeros(size)), Rows.of(self._matrix, b, b, **cost), Box.of(size)
        )

    def certify(self, candidate: Candidate) -> Verdict:
        fitted = self._matrix.apply(candidate.x)
        noise = _RESIDUAL_NOISE * (self._magnitudes.apply(np.abs(candidate.x)) + np.abs(self._b))
        # An x so long that its rounding would pass for an answer gets no such allowance.
        noise = np.minimum(noise, 1e-6 * self._reference.sizes)
        if self._order == 2:
            return self._by_fit(fitted, noise)
        residual, reference = fitted - self._b, self._reference
        objective = float(np.abs(residual).sum())
        if reference.is_consistent:
            error = max_relative_error(_beyond(residual, noise), reference.sizes)
            return Verdict(objective, {"residual": error}, float(reference.sizes.sum()))
        return Verdict(objective, self._gaps(_beyond(residual, noise), candidate.y), objective)

    def solution(self, candidate: Candidate) -> Solution:
        return Solution(candidate.x, self._names, candidate.y)

    def share(self, team: Team) -> Model:
        return partition_entries(self.model, team)

    def _by_fit(self, fitted: Vector, noise: Vector) -> Verdict:
        """The errors for the L2 norm.

        The objective exceeds its minimum by exactly half the squared distance from the best fit.
        """
        _, fit, sizes, is_consistent = self._reference
        miss, objective = _beyond(fitted - fit, noise), 0.5 * norm(fitted - self._b) ** 2
        if is_consistent:
            scale = objective + 1e-6 * sizes.dot(sizes)
            return Verdict(objective, {"residual": max_relative_error(miss, sizes)}, scale)
        errors = {
            "distance from the best fit": max_relative_error(
                miss, np.maximum(sizes, np.abs(fit - self._b))
            ),
            "objective's excess": (norm(miss) / norm(fit - self._b)) ** 2,
        }
        return Verdict(objective, errors, objective)

    def _gaps(self, residual: Vector, y: Vector | None) -> dict[str, float]:
        """The duality gaps for the L1 norm, with the multiplier made dual feasible.

        An outlier could lie anywhere on its side of the fit without moving it, and would inflate
        the objective. So the gap is also taken with the outliers moved in.
        """
        span, sizes = self._reference.span, self._reference.sizes
        y = np.sign(residual) if y is None else np.clip(y, -1.0, 1.0)
        reach = _OUTLIER * np.minimum(sizes, np.abs(residual + self._b) + np.median(sizes))

        def errors(y: Vector) -> dict[str, float]:
            gaps = (
                abs(1 - y.dot(r) / (np.abs(r).sum() or 1.0))
                for r in (residual, np.clip(residual, -reach, reach))
            )
            return {"duality gap": max(gaps), "dual residual": span.leaning(y)}

        if not span.is_exact and max((unprojected := errors(y)).values()) > _WORTH_PROJECTING:
            return unprojected
        y = y - span.part(y, _CHECK_STEPS)
        return errors(y / max(np.abs(y).max(), 1.0))

    @cached_property
    def _reference(self) -> _Reference:
        b, units = self._b, Units(self.model)
        span = Span(self._matrix, units.rows, units.columns)
        fit = span.part(b, _FIT_STEPS)
        fit += span.part(b - fit, _FIT_STEPS)
        usual = (
            np.quantile(np.abs(b * units.rows)[b != 0], 0.25, method="lower") if b.any() else 1.0
        )
        sizes = np.maximum(np.abs(b), usual / units.rows)
        is_consistent = bool(np.all(np.abs(fit - b) <= _CONSISTENT * sizes))
        # Values that have a huge offset in common, such as timestamps, are only as large as their
        # range.
        sizes = np.minimum(sizes, max(np.ptp(b), 1e-8 * np.abs(b).max()) if np.ptp(b) else np.inf)
        return _Reference(span, b if is_consistent else fit, sizes, is_consistent)


def _beyond(values: Vector, noise: Vector) -> Vector:
    return values - np.clip(values, -noise, noise)
