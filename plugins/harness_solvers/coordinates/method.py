"""The outer loop: which features are in the working set, and how well to solve on them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from harness import Array, Candidate, L1Norm, Model, Regression, Settings, Unsupported, Vector
from harness_solvers.coordinates.gram import Gram
from harness_solvers.coordinates.inner import minimise
from harness_solvers.fista import FISTA

_FIRST = 30  # features in the first working set
_FEW = 64  # with no more features than this, choosing among them costs more than it saves
_MOST = 6000  # features in a working set; its Gram matrix then takes 300 MB
# The inner problem's violation must fall to this fraction of the worst one that is left outside.
_BALANCE = 0.1
_FINEST_VIOLATION = 1e-15  # relative to the threshold
_PATIENCE = 5  # rounds that gain nothing, after which only rounding is left


@dataclass(frozen=True)
class CoordinateDescent:
    """Coordinate descent on a growing working set, with Newton steps on the support.

        wⱼ ← soft(wⱼ − ∇ⱼf/Gⱼⱼ, λ/Gⱼⱼ),  with G = XᵀX/m

    Only the features that violate the optimality conditions most are in play. Their Gram matrix is
    formed once, so a sweep does not touch the samples. Choose it for the lasso and the elastic net.

    Friedman, Hastie and Tibshirani, "Regularization paths for generalized linear models via
    coordinate descent" (2010); the working sets are as in Massias, Gramfort and Salmon's celer
    (2018).
    """

    name: ClassVar[str] = "coordinate-descent"
    distributed: ClassVar[bool] = True
    requires: ClassVar[tuple[str, ...]] = ("scipy.linalg",)

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        objective, term = model.objective, model.rows.term
        if not (isinstance(objective, Regression) and isinstance(term, L1Norm)):
            raise Unsupported("it takes only a lasso or an elastic net")
        w, gram = model.starting_point(), Gram(objective.samples)
        found, least, idle = Candidate(w, None, 0, 0), np.inf, 0
        unit = term.weight
        while idle < _PATIENCE:
            gradient = gram.gradient(w)
            violations = _violations(w, gradient, term.weight)
            unit = unit or float(violations.max())  # ridge regression has no threshold
            new = _entering(violations, w, gram.features)
            if gram.features.size + new.size > _MOST:
                rest = FISTA().solve(replace(model, start=w), settings)
                yield from (later.after(found) for later in rest)
                return
            idle = 0 if new.size or violations.max() < least else idle + 1
            least = min(least, violations.max())
            gram.extend(new)
            violations[gram.features] = 0.0
            finest = max(1e-2 * settings.tol, _FINEST_VIOLATION) * unit * 0.1**idle
            goal = max(_BALANCE * violations.max(), finest)
            own = w[gram.features]
            sweeps = minimise(gram.matrix, gradient[gram.features], own, term.weight, goal)
            w[gram.features] = own
            yield (found := Candidate(w, None, sweeps, 1).after(found))


def _violations(w: Vector, gradient: Vector, weight: float) -> Vector:
    """The distance of each entry of the gradient from minus the subdifferential."""
    at_zero = np.maximum(np.abs(gradient) - weight, 0.0)
    return np.where(w == 0, at_zero, np.abs(gradient + weight * np.sign(w)))


def _entering(violations: Vector, w: Vector, present: Array) -> Array:
    """The worst features outside the working set, up to as many as the support has."""
    scores = np.where(w != 0, np.inf, violations + (w.size <= _FEW))
    scores[present] = 0.0
    candidates, most = np.flatnonzero(scores), max(int(np.count_nonzero(w)), _FIRST)
    if candidates.size > most and w.size > _FEW:
        candidates = np.sort(candidates[np.argpartition(-scores[candidates], most)[:most]])
    return candidates
