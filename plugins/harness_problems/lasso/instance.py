"""One elastic net: its model, its duality gap and its weights."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from harness import (
    Box,
    Candidate,
    Instance,
    L1Norm,
    Model,
    Picture,
    Plot,
    Regression,
    Samples,
    Series,
    Solution,
    Team,
    Vector,
    Verdict,
    norm,
)

# Relative to the sum of its terms' sizes: what rounding leaves in a correlation.
_CORRELATION_ERROR = 4e-16


@dataclass(frozen=True)
class Weights(Solution):
    """The features' weights. A saved file has the intercept after them, if there is one."""

    intercept: float | None = None

    def _write(self, path: Path) -> None:
        whole = Solution(self.values, self.names)
        if self.intercept is not None:
            names = self.names or [f"x{index}" for index in range(self.values.size)]
            whole = Solution(np.append(self.values, self.intercept), [*names, "intercept"])
        whole._write(path)


class ElasticNet(Instance):
    def __init__(
        self,
        samples: Samples,
        weight: float,
        names: Sequence[str] | None = None,
        truth: Vector | None = None,
    ) -> None:
        """`weight` is that of ‖w‖₁, and `truth` the signal behind generated samples."""
        self._samples, self._weight, self._names, self._truth = samples, weight, names, truth
        size, self.holds_share = samples.shape[0], samples.team.size > 1
        self.model = Model(Regression.of(samples), L1Norm(weight).rows(size), Box.of(size))

    def certify(self, candidate: Candidate) -> Verdict:
        """The duality gap, at the better of two dual points. Each is written as a sum of terms
        that are not negative, so that nothing cancels.
        """
        w, weight, ridge = candidate.x, self._weight, self._samples.ridge
        correlations, square = self._samples.correlations(self._samples.residuals(w))
        smooth, sizes = (square + ridge * w.dot(w)) / 2, weight * np.abs(w)
        # The residual, scaled until it is feasible for the lasso that has the ridge as more rows.
        pulls = correlations - ridge * w
        scale = min(weight / largest, 1.0) if (largest := np.abs(pulls).max()) else 1.0
        gap = (1 - scale) ** 2 * smooth + (sizes - scale * pulls * w).sum()
        if ridge:  # then the residual itself is feasible
            held = np.clip(correlations, -weight, weight)
            excess = correlations - held - ridge * w
            gap = min(gap, excess.dot(excess) / (2 * ridge) + (sizes - held * w).sum())
        primal = smooth + sizes.sum()
        return Verdict(primal, {"duality gap": 0.0 if self._is_flat(w) else abs(gap) / primal})

    def _is_flat(self, w: Vector) -> bool:
        """Whether the targets vary by rounding alone, so that w = 0 leaves nothing to fit."""
        if w.any():
            return False
        samples = self._samples
        spread, size = (samples.mean(v**2) for v in (samples.residuals(w), samples.targets))
        return spread <= _CORRELATION_ERROR**2 * size

    def metrics(self, candidate: Candidate) -> dict[str, Any]:
        w, samples = candidate.x, self._samples
        metrics = {"nonzeros": np.count_nonzero(w), "mse": samples.mean(samples.residuals(w) ** 2)}
        if self._truth is not None:
            metrics["recovery_error"] = norm(w - self._truth) / norm(self._truth)
        alpha = {"alpha": self._weight + samples.ridge}
        return metrics | ({"intercept": self._intercept(w)} if samples.intercept else {}) | alpha

    def solution(self, candidate: Candidate) -> Solution:
        intercept = self._intercept(candidate.x) if self._samples.intercept else None
        return Weights(candidate.x, self._names, intercept=intercept)

    def variables(self, candidate: Candidate) -> Vector:
        return candidate.x

    def picture(self, candidate: Candidate, path: Sequence[Candidate]) -> Picture:
        w = candidate.x
        series = [Series.of("weights", np.flatnonzero(w), w[w != 0], "stems")] if w.any() else []
        if (truth := self._truth) is not None:
            series.append(Series.of("signal", np.flatnonzero(truth), truth[truth != 0], "points"))
        own = [Plot("Nonzero weights", "feature", "weight", series)] if series else []
        return [*own, *super().picture(candidate, path)]

    def share(self, team: Team) -> Model:
        if self.holds_share:
            return self.model
        whole, objective = self._samples, self.model.objective
        own = slice(*(whole.count * rank // team.size for rank in (team.rank, team.rank + 1)))
        part = replace(whole, points=whole.points[own], targets=whole.targets[own], team=team)
        assert isinstance(objective, Regression)
        return replace(self.model, objective=replace(objective, hessian=part))

    def _intercept(self, w: Vector) -> float:
        return self._samples.mean(self._samples.targets - self._samples.points @ w)
