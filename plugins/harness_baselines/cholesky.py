"""A direct solve of the LS-SVM's system."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from harness import BoxWithSums, Candidate, KernelMatrix, Model, Quadratic, Settings, Unsupported


@dataclass(frozen=True)
class Cholesky:
    """LAPACK's Cholesky factorisation of the whole kernel matrix, for the LS-SVM.

    It solves the LS-SVM's linear system directly, in O(m³) for m samples. Compare with it on up to
    a few thousand.

    Anderson and others, "LAPACK Users' Guide" (1999).
    """

    name: ClassVar[str] = "cholesky"
    baseline: ClassVar[bool] = True
    requires: ClassVar[tuple[str, ...]] = ("scipy.linalg",)

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        from scipy.linalg import cho_factor, cho_solve

        objective, plane = model.objective, model.domain
        if not (
            isinstance(objective, Quadratic)
            and isinstance(objective.hessian, KernelMatrix)
            and isinstance(plane, BoxWithSums)
            and plane.totals.tolist() == [0]
            and np.isinf([plane.box.lower, plane.box.upper]).all()
        ):
            raise Unsupported("it only solves the LS-SVM, in its quadratic form")
        factor = cho_factor(objective.hessian.written_out().T, overwrite_a=True, check_finite=False)
        sides = np.column_stack([-objective.linear, plane.signs])
        free, push = cho_solve(factor, sides, check_finite=False).T
        yield Candidate(free - push * plane.signs.dot(free) / plane.signs.dot(push))
