"""A box in which groups of variables have fixed signed sums."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from harness.core.jit import kernel
from harness.core.vectors import Array, Vector
from harness.linalg.operators import SparseMatrix
from harness.model.domains import Box, Domain, Face
from harness.model.rows import Rows


@dataclass(frozen=True, eq=False)
class BoxWithSums(Domain):
    """A box in which each group g of variables has a fixed signed sum: `Σ signs·x = totals[g]`.

    The ν-SVM's dual has such a domain. With an unbounded box and one group, it is a hyperplane.

    Parameters
    ----------
    box : Box
        The bounds.
    groups : ndarray
        The number of each variable's group.
    signs : ndarray
        1 or −1 for each variable; on a hyperplane, any number but 0.
    totals : ndarray
        The sum of each group.
    """

    box: Box
    groups: Array
    signs: Vector
    totals: Vector

    @property
    def size(self) -> int:
        return self.box.size

    def project(self, x: Vector) -> Vector:
        return _project(x, self.box.lower, self.box.upper, self.groups, self.signs, self.totals)

    def reduce(self, x: Vector, gradient: Vector) -> None:
        bounds = (self.box.lower, self.box.upper)
        _subtract_multipliers(x, gradient, *bounds, self.groups, self.signs, self.totals.size)

    def stationarity(self, x: Vector, gradient: Vector) -> float:
        return self.box.stationarity(x, gradient)

    def face(self, x: Vector, gradient: Vector) -> Face:
        return self._face_of(self.box.face(x, gradient).free)

    def narrow(self, face: Face, x: Vector, step: Vector) -> tuple[Face, Vector] | None:
        if (narrower := self.box.narrow(face, x, step)) is None:
            return None
        (free, _), move = narrower
        assert free is not None
        if not (counts := np.bincount(self.groups, free * self.signs**2, self.totals.size)).all():
            return None
        excess = np.bincount(self.groups, self.signs * move, self.totals.size)
        return self._face_of(free), move - free * self.signs * (excess / counts)[self.groups]

    def _face_of(self, free: Array | None) -> Face:
        normals = self._normals() * (1.0 if free is None else free)
        lengths = np.linalg.norm(normals, axis=1)
        return Face(free, normals[lengths > 0] / lengths[lengths > 0, None])

    def as_constraints(self) -> tuple[Rows, Box]:
        matrix = SparseMatrix(sparse.csr_array(self._normals()))
        return Rows.of(matrix, self.totals, self.totals), self.box

    def _normals(self) -> Vector:
        return (self.groups == np.arange(self.totals.size)[:, None]) * self.signs


@kernel
def _project(
    x: Vector, lower: Vector, upper: Vector, groups: Array, signs: Vector, totals: Vector
) -> Vector:
    """`clip(x − shift·signs)`, with each group's shift found by bracketed Newton steps."""
    out = np.empty(x.size)
    for group in range(totals.size):
        shift, low, high, reach = 0.0, -math.inf, math.inf, 1.0
        for _ in range(200):
            excess, size, free = -totals[group], abs(totals[group]), 0.0
            for j in range(x.size):
                value = x[j] - shift * signs[j]
                inside = min(max(value, lower[j]), upper[j])
                # Nothing is read under a condition, or the loop would not vectorise.
                sign = signs[j]
                sign = sign if groups[j] == group else 0.0
                excess += sign * inside
                size += abs(sign * inside)
                free += sign * (sign if value == inside else 0.0)
            if not abs(excess) > 1e-14 * size:
                break
            low, high = (shift, high) if excess > 0 else (low, shift)
            reach *= 8.0
            step = shift + (excess / free if free > 0 else math.copysign(reach, excess))
            if step == shift:
                break
            shift = step if low < step < high else 0.5 * (low + high)
            if not low < shift < high:
                break
        for j in range(x.size):
            if groups[j] == group:
                out[j] = min(max(x[j] - shift * signs[j], lower[j]), upper[j])
    return out


@kernel
def _subtract_multipliers(
    x: Vector,
    gradient: Vector,
    lower: Vector,
    upper: Vector,
    groups: Array,
    signs: Vector,
    count: int,
) -> None:
    """Subtract each sum's multiplier from the gradient.

    It is the mean of the signed gradient over the group's free variables, or over all of them where
    none is free.
    """
    for group in range(count):
        total = weight = 0.0
        for j in range(x.size):
            member_weight = 1.0 if lower[j] < x[j] < upper[j] else 1e-12
            member_weight = member_weight if groups[j] == group else 0.0
            total += member_weight * signs[j] * gradient[j]
            weight += member_weight * signs[j] ** 2
        mean = total / weight
        for j in range(x.size):
            gradient[j] -= mean * signs[j] if groups[j] == group else 0.0
