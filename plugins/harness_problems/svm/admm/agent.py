"""One agent: its samples, its local problem, and the model that it sends to its neighbours."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from harness import (
    Array,
    Box,
    DenseMatrix,
    Kernel,
    Model,
    Operator,
    Quadratic,
    Rows,
    Settings,
    Solver,
    Symmetric,
    Vector,
)

# How accurately a local problem is solved, and in at most how many steps. The next round changes it
# anyway.
_INNER_FRACTION, _MOST_INNER_STEPS = 0.1, 200
_DENSE_UP_TO = 150  # samples; so small a matrix is multiplied faster than its two factors


@dataclass(frozen=True, eq=False)
class Terms:
    """What all agents are told in advance."""

    box: float
    penalty: float
    function: Kernel
    anchors: Array | None = None
    """Where kernel agents compare their classifiers. Linear agents compare (w, bias)."""


class Agent:
    """One agent of consensus ADMM. Given the term r from its neighbours, it finds its multipliers
    μ, and sends `v = Gᵀμ − M·r`.
    """

    def __init__(self, points: Array, signs: Vector, degree: int, terms: Terms) -> None:
        self._points, self._signs, self._terms = points, signs, terms
        self._s = 2 * terms.penalty * degree
        self.mu = np.zeros(signs.size)
        self.steps = self.evaluations = 0
        self._held = slice(0)

    def hold(self, samples: slice) -> None:
        """Change the samples that it learns from. Those that stay keep their multipliers."""
        if samples == self._held:
            return
        self._held, terms, s = samples, self._terms, self._s
        self.mu[: samples.start] = 0.0
        points, signs = self._points[samples], self._signs[samples, None]
        self._hessian: Operator
        if terms.anchors is None:
            inverse = 1 / (np.append(np.ones(points.shape[1]), 0.0) + s)
            rows = np.hstack([signs * points, signs])
            self._g, self._m = rows * inverse, np.diag(inverse)
            root = rows * np.sqrt(inverse)
            self._hessian = _Dense(root @ root.T) if signs.size <= _DENSE_UP_TO else _LowRank(root)
        else:
            among = terms.function.between(terms.anchors, terms.anchors)
            across = signs * terms.function.between(points, terms.anchors)
            inverse = np.linalg.inv(np.eye(len(among)) + s * among)
            self._g = np.hstack([across @ inverse, signs / s])
            self._m = np.pad(inverse @ among, (0, 1))
            self._m[-1, -1] = 1 / s
            own = signs * (terms.function.between(points, points) + 1 / s) * signs.T
            self._hessian = _Dense(own - s * self._g[:, :-1] @ across.T)
        self._rows, self._box = Rows.none(signs.size), Box.of(signs.size, 0.0, terms.box)

    def respond(self, pull: Vector, solver: Solver, settings: Settings) -> Vector:
        """Solve the local problem from the last round's answer, and return the new v."""
        mu = self.mu[self._held]
        if mu.size:
            objective = Quadratic(-1 - self._g @ pull, self._hessian)
            model = Model(
                objective, self._rows, self._box, mu, estimate=_stationarity, always_project=True
            )
            goal = None
            for found in solver.solve(model, settings):
                if found.only_restarts:
                    continue
                goal = _INNER_FRACTION * (found.estimate or 0.0) if goal is None else goal
                settled = found.estimate is not None and not found.estimate > goal
                if settled or found.from_scratch or (found.iterations or 0) >= _MOST_INNER_STEPS:
                    break
            mu[:] = found.x
            self.steps += found.iterations or 0
            self.evaluations += found.evaluations or 0
        return mu @ self._g - self._m @ pull

    def classifier(self, v: Vector, pull: Vector) -> Vector:
        """(w, bias); or, with anchors, (β, bias)."""
        return v if self._terms.anchors is None else np.append(-pull[:-1] - self._s * v[:-1], v[-1])


def _stationarity(model: Model, mu: Vector, energy: float, gradient: Vector) -> float:
    return model.domain.stationarity(mu, gradient)


class _Dense(DenseMatrix):
    """A small local Hessian, stored whole. It serves every round, so its norm is found once."""

    def norm_bound(self) -> float:
        return self._bound

    @cached_property
    def _bound(self) -> float:
        return super().norm_bound()


class _LowRank(Symmetric):
    def __init__(self, root: Array) -> None:
        self._root, self.shape = np.asfortranarray(root), (len(root), len(root))
        self._bound = float(np.linalg.norm(root, 2)) ** 2

    def apply(self, x: Vector) -> Vector:
        return self._root.dot(x.dot(self._root))

    def norm_bound(self) -> float:
        return self._bound
