"""The lasso with α = 0, where no scaling makes the residual a feasible dual point."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from harness import EPSILON, Array, Candidate, Unsupported, Verdict, require_memory
from harness_problems.lasso.instance import ElasticNet


class LeastSquares(ElasticNet):
    def certify(self, candidate: Candidate) -> Verdict:
        """The objective's excess is the part of the residual that the features can still fit."""
        samples = self._samples
        residuals = samples.residuals(candidate.x)
        square, excess = (v.dot(v) for v in (residuals, self._range.T @ residuals))
        # An exact fit has the objective 0, so the targets' own spread sets a floor.
        targets = samples.centred(samples.targets)
        scale = square + EPSILON * targets.dot(targets)
        gap = 0.0 if self._is_flat(candidate.x) else excess / scale
        return Verdict(square / (2 * samples.count), {"excess over the least squares": gap})

    @cached_property
    def _range(self) -> Array:
        """An orthonormal basis of what the features can fit."""
        from scipy.linalg import orth

        samples = self._samples
        if samples.team.size > 1:
            raise Unsupported("with alpha=0 the answer is checked on one rank only")
        given: Any = samples.points
        require_memory(32.0 * np.prod(given.shape), "the check for alpha=0", "give a small alpha")
        points = given.toarray() if sparse.issparse(given) else given
        if samples.intercept:
            points = points - points[0]  # so that a constant feature becomes exactly 0
            points = points - points.mean(axis=0)
        lengths = np.linalg.norm(points, axis=0)
        return np.asarray(orth(points / np.where(lengths > 0, lengths, 1.0)))
