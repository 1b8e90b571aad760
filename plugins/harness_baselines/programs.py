"""What the wrappers of the QP libraries have in common: the forms in which they take a model, and
how they are run.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import ClassVar

import numpy as np
from scipy import sparse

from harness import (
    Array,
    Candidate,
    Claim,
    Library,
    Model,
    Quadratic,
    Settings,
    Sparse,
    Unsupported,
    Vector,
)
from harness_baselines.proofs import with_found_proofs


@dataclass(frozen=True)
class ProgramLibrary(Library):
    baseline: ClassVar[bool] = True
    extra: ClassVar[str] = "baselines"

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        model.explicit()
        if not model.rows.hard.all():
            raise Unsupported("it takes linear and quadratic programs, whose rows are constraints")
        call = self.prepared(model, settings)

        def run(tolerance: float | None) -> Candidate:
            found: Candidate = call(tolerance)
            # A ray of descent needs a feasible point to start from.
            if found.claim and found.claim.status == "unbounded":
                feasibility = replace(model, objective=Quadratic(np.zeros(model.size)))
                feasible = self.prepared(feasibility, settings)(tolerance)
                return replace(found, x=feasible.x, claim=feasible.claim or found.claim)
            return found

        yield from with_found_proofs(model, settings, self.ladder(run, model, settings))


class Constraints:
    """The rows of a model, with or without its bounds, sorted by kind."""

    def __init__(self, model: Model, with_bounds: bool) -> None:
        self._count = model.rows.count
        rows = model.rows.above(model.explicit().box.bound_rows()) if with_bounds else model.rows
        self.matrix = replace(model, rows=rows).explicit().matrix.csr
        self.lower, self.upper = rows.lower, rows.upper
        unequal = rows.lower != rows.upper
        self.equal = np.flatnonzero(~unequal)
        self.below = np.flatnonzero(unequal & np.isfinite(rows.lower))
        self.above = np.flatnonzero(unequal & np.isfinite(rows.upper))
        self.ranged = np.union1d(self.below, self.above)

    def rows(self, which: Array) -> Sparse:
        return as_csc(self.matrix[which])

    def conic(self) -> tuple[Sparse, Vector]:
        """`Ax + s = b`, where s is 0 in the equalities, which come first, and nonnegative after."""
        blocks = [self.matrix[self.equal], self.matrix[self.above], -self.matrix[self.below]]
        sides = [self.upper[self.equal], self.upper[self.above], -self.lower[self.below]]
        return as_csc(sparse.vstack(blocks)), np.concatenate(sides)

    def from_conic(self, duals: Vector) -> Vector:
        equal, above, below = np.split(duals, np.cumsum([self.equal.size, self.above.size]))
        return self.multipliers((self.equal, equal), (self.above, above), (self.below, -below))

    def multipliers(self, *parts: tuple[Array, Vector]) -> Vector:
        """Put the multipliers of each kind of row back in the order of the model's own rows."""
        y = np.zeros(self.lower.size)
        for which, values in parts:
            y[which] += values
        return y[: self._count]


def reported(
    library: str, status: str, endings: tuple[str, str, str], x: Vector, y: Vector, iterations: int
) -> Candidate:
    """The library's last iterate. Where there is no optimum, that has run far along a ray.

    `endings` are patterns for its statuses that mean solved, infeasible and unbounded.
    """
    is_solved, is_infeasible, is_unbounded = (fnmatchcase(status, each) for each in endings)
    claim = None
    if is_infeasible:
        claim = Claim("infeasible", y)
    elif is_unbounded:
        claim = Claim("unbounded", x)
    note = f"{library} reports: {status}"
    return Candidate(x, y, iterations, claim=claim, note=note, success=is_solved)


def upper_hessian(model: Model) -> Sparse:
    hessian = model.explicit().hessian
    return as_csc(sparse.triu(hessian.csr) if hessian else sparse.csr_array((model.size,) * 2))


def as_csc(matrix: Sparse) -> Sparse:
    csc = sparse.csc_matrix(matrix)
    csc.sort_indices()
    csc.indices, csc.indptr = csc.indices.astype(np.int32), csc.indptr.astype(np.int32)
    return csc
