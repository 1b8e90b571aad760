"""Coordinate ascent on the dual of a linear SVM, with Newton steps where those are cheaper."""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from harness import (
    Array,
    Candidate,
    Model,
    Settings,
    SparseMatrix,
    Unsupported,
    Vector,
    find_method,
    kernel,
    option,
)

# Products with the samples. Newton steps come first if their matrix costs less than the first
# number to form and factorise, and take over if the sweeps would still cost more than the second.
_CHEAP_NEWTON, _SLOW = 30.0, 200.0
_TALL = 4  # samples for each feature, above which the dual is too badly conditioned
_RELAXATION = 1.3  # ω: any below 2 converges, and this one saves a quarter of the sweeps on text
_FALL = 0.02  # of the working set's duality gap, between two looks at all the samples
_LONGEST_ROUND = 30.0  # products with the samples, after which they are all looked at anyway
# A sample with no multiplier leaves the working set if its margin exceeds 1 by this many times the
# root mean square of the others' violations.
_SAFE = 2.0


@dataclass(frozen=True)
class DualCoordinates:
    """Dual coordinate descent on a shrinking working set, for the linear SVM.

        αᵢ ← max(0, αᵢ − ω·(aᵢᵀw − 1 + αᵢ/c)/(‖aᵢ‖² + 1/c)),  with w = Σ αᵢaᵢ

    It converges linearly, and fastest on wide, sparse data such as text. With few features, on
    several ranks, or where its own rate proves slow, it hands over to `implicit-euler`. Choose it
    for any linear SVM; it is the default there.

    Hsieh, Chang, Lin, Keerthi and Sundararajan, "A dual coordinate descent method for large-scale
    linear SVM" (2008).
    """

    name: ClassVar[str] = "dual-coordinates"
    distributed: ClassVar[bool] = True
    requires: ClassVar[tuple[str, ...]] = ("scipy.linalg", "pymetis")
    newton: bool = option(True, "hand over to Newton steps where they are cheaper")

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        matrix, last = _samples_of(model), None
        if model.spread.rows.size > 1 and not self.newton:
            raise Unsupported("a sweep needs all the samples on one rank")
        newton_cost = matrix.gram_cost() + model.size**3 / 100
        is_narrow = newton_cost < _CHEAP_NEWTON * matrix.product_cost()
        is_narrow |= model.rows.count > _TALL * model.size
        if not (self.newton and (is_narrow or model.spread.rows.size > 1)):
            last = yield from self._rounds(model, matrix, settings)
            model = replace(model, start=last.x)
        for found in find_method("implicit-euler").solve(model, settings) if self.newton else ():
            yield found.after(last)

    def _rounds(
        self, model: Model, matrix: SparseMatrix, settings: Settings
    ) -> Generator[Candidate, None, Candidate]:
        """Each round sweeps the working set, and then looks at all the samples to choose anew."""
        samples, count = (*matrix.parts, model.rows.lower, model.rows.stiffness), model.rows.count
        curvatures = matrix.squared_row_lengths() + 1 / model.rows.stiffness
        w, alphas, working = np.zeros(model.size), np.zeros(count), np.arange(count)
        random = np.array([2 * settings.seed + 1], np.uint64)
        gap, size, fall = float(model.rows.stiffness @ model.rows.lower**2) / 2, count, _FALL
        found, spent, first = Candidate(w, None, 0, 0), 0.0, None
        while True:
            budget = _LONGEST_ROUND * matrix.product_cost()
            state = curvatures, w, alphas, working[:size], random
            sweeps, work = _sweep(*samples, *state, fall * gap, budget)
            gradient = w.copy()
            loss, gap, size = _look(*samples, w, alphas, working, gradient)
            error = 0.5 * gradient.dot(gradient) / (0.5 * w.dot(w) + loss)
            yield (found := Candidate(w, None, sweeps, sweeps + 1, error).after(found))
            if not (gap > 0 and error > 0):
                return found
            fall = min(max(0.3 * settings.tol / error, _FALL**2 if first else _FALL), 0.3)
            spent += 1 + work / max(matrix.product_cost(), 1)
            first, rate = first or gap, math.log((first or gap) / gap) / spent
            is_slow = math.log(max(error / settings.tol, 2.0)) > _SLOW * rate
            if is_slow and spent > (_LONGEST_ROUND if self.newton else math.inf):
                return found


def _samples_of(model: Model) -> SparseMatrix:
    """The rows of a model that is ½‖w‖² plus squared hinges."""
    refusal = Unsupported("it only trains a linear SVM with a squared hinge")
    rows = model.rows
    if not (rows.count and np.isinf([rows.upper, rows.cap]).all()):
        raise refusal
    objective, hessian, matrix, box = model.explicit()
    is_ridge = hessian and hessian.product_cost() == model.size and np.all(hessian.diagonal() == 1)
    is_hinge = np.isfinite(rows.stiffness * rows.lower).all() and rows.stiffness.all()
    if not (is_ridge and is_hinge and box.tuned().is_free) or objective.linear.any():
        raise refusal
    return matrix


@kernel(allocates=False)
def _sweep(
    starts: Array,
    columns: Array,
    values: Vector,
    levels: Vector,
    weights: Vector,
    curvatures: Vector,
    w: Vector,
    alphas: Vector,
    working: Array,
    random: Array,
    goal: float,
    budget: float,
) -> tuple[int, float]:
    """Sweep in random orders until the duality gap, as each sample finds it, is below the goal.

    Returns the sweeps, and the nonzeros that they read.
    """
    size, sweeps, work, safe = working.size, 0, 0.0, math.inf
    while size and work < budget:
        for k in range(size - 1):  # Fisher and Yates's shuffle, by Knuth's generator
            random[0] = random[0] * np.uint64(6364136223846793005) + np.uint64(1)
            other = k + np.int64(
                ((random[0] >> np.uint64(32)) * np.uint64(size - k)) >> np.uint64(32)
            )
            working[k], working[other] = working[other], working[k]
        gap = squares = 0.0
        kept = 0
        for k in range(size):
            i = working[k]
            excess = _margin(starts, columns, values, i, w) - levels[i]
            work += starts[i + 1] - starts[i]
            if alphas[i] == 0.0 and excess > safe:
                continue
            working[kept], kept = i, kept + 1
            gap += _gap(alphas[i], excess, weights[i])
            slope = excess + alphas[i] / weights[i]
            change = max(-_RELAXATION * slope / curvatures[i], -alphas[i])
            if change != 0.0:
                alphas[i] += change
                squares += (change * curvatures[i]) ** 2
                for at in range(starts[i], starts[i + 1]):
                    w[columns[at]] += change * values[at]
        size, sweeps, safe = kept, sweeps + 1, _SAFE * math.sqrt(squares / kept)
        if not gap > goal:
            break
    return sweeps, work


@kernel(allocates=False)
def _look(
    starts: Array,
    columns: Array,
    values: Vector,
    levels: Vector,
    weights: Vector,
    w: Vector,
    alphas: Vector,
    working: Array,
    gradient: Vector,
) -> tuple[float, float, int]:
    """Add the hinges' gradient, and list the samples that have a multiplier or need one.

    Returns the hinges' cost, the duality gap and the length of that list.
    """
    loss, gap, size = 0.0, 0.0, 0
    for i in range(alphas.size):
        excess = _margin(starts, columns, values, i, w) - levels[i]
        gap += _gap(alphas[i], excess, weights[i])
        if excess < 0.0 or alphas[i] > 0.0:
            working[size], size = i, size + 1
        if excess < 0.0:
            pull = weights[i] * excess
            loss += 0.5 * pull * excess
            for at in range(starts[i], starts[i + 1]):
                gradient[columns[at]] += pull * values[at]
    return loss, gap, size


@kernel(allocates=False)
def _margin(starts: Array, columns: Array, values: Vector, i: int, w: Vector) -> float:
    total = 0.0
    for at in range(starts[i], starts[i + 1]):
        total += values[at] * w[columns[at]]
    return total


@kernel(allocates=False)
def _gap(alpha: float, excess: float, weight: float) -> float:
    """One sample's term of the duality gap, written so that nothing cancels."""
    inside = min(excess, 0.0)
    return 0.5 * (weight * inside + alpha) ** 2 / weight + alpha * (excess - inside)
