"""The finite limits of variables and rows, each with a gap t > 0 and a multiplier z > 0."""

import numpy as np

from harness import Array, Vector, kernel


class Limits:
    """Limit k says `signs[k]·(values[items[k]] − levels[k]) = t[k]`, where values = (x, Ax)."""

    def __init__(self, lower: Vector, upper: Vector) -> None:
        self.is_fixed = lower == upper
        below, above = (
            np.flatnonzero(np.isfinite(side) & ~self.is_fixed) for side in (lower, upper)
        )
        self.items = np.concatenate([below, above])
        self.signs = np.repeat([1.0, -1.0], [below.size, above.size])
        self.levels = np.concatenate([lower[below], upper[above]])
        self.t, self.z = np.ones((2, self.items.size))
        self._size = lower.size

    def gaps(self, values: Vector) -> Vector:
        return self.signs * (values[self.items] - self.levels)

    def mean_product(self) -> float:
        return float(self.t.dot(self.z)) / max(self.t.size, 1)

    def linearise(self, values: Vector) -> tuple[Vector, Vector]:
        """For each item, the barrier's curvature Σ z/t and its pull."""
        self._misfit, curvature, pull = _linearise(
            self.items, self.signs, self.levels, self.t, self.z, values
        )
        return curvature, pull

    def shift_for(self, targets: Vector) -> Vector:
        """How each item's pull changes when the products t·z aim at `targets` and it stays put."""
        return _shift(self.items, self.signs, self.t, self.z, self._misfit, targets, self._size)

    def follow(self, moves: Vector, targets: Vector) -> tuple[Vector, Vector, float, float]:
        """Δt and Δz for the items' moves, and the steps along each that reach the boundary."""
        return _follow(self.items, self.signs, self.t, self.z, self._misfit, targets, moves)


@kernel
def _linearise(
    items: Array, signs: Vector, levels: Vector, t: Vector, z: Vector, values: Vector
) -> tuple[Vector, Vector, Vector]:
    misfit, curvature, pull = np.empty(t.size), np.zeros(values.size), np.zeros(values.size)
    for k in range(t.size):
        misfit[k] = signs[k] * (values[items[k]] - levels[k]) - t[k]
        curvature[items[k]] += z[k] / t[k]
        pull[items[k]] -= signs[k] * z[k]
    return misfit, curvature, pull


@kernel
def _shift(
    items: Array, signs: Vector, t: Vector, z: Vector, misfit: Vector, targets: Vector, size: int
) -> Vector:
    out = np.zeros(size)
    for k in range(t.size):
        out[items[k]] -= signs[k] * ((targets[k] - z[k] * misfit[k]) / t[k] - z[k])
    return out


@kernel
def _follow(
    items: Array,
    signs: Vector,
    t: Vector,
    z: Vector,
    misfit: Vector,
    targets: Vector,
    moves: Vector,
) -> tuple[Vector, Vector, float, float]:
    dt, dz = np.empty(t.size), np.empty(t.size)
    primal = dual = 1e-30  # the fastest fall, as a share of what is left
    for k in range(t.size):
        dt[k] = signs[k] * moves[items[k]] + misfit[k]
        dz[k] = (targets[k] - z[k] * dt[k]) / t[k] - z[k]
        primal, dual = max(primal, -dt[k] / t[k]), max(dual, -dz[k] / z[k])
    return dt, dz, 1 / primal, 1 / dual
