"""The standard solver for complementarity problems."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from harness import Candidate, Conditions, Model, Settings, Unsupported


@dataclass(frozen=True)
class FischerBurmeister:
    """Semismooth Newton on the Fischer-Burmeister equations, for variational inequalities.

        φ(a, b) = a + b − √(a² + b²) = 0  exactly where a ≥ 0, b ≥ 0 and ab = 0

    Each step is a dense or sparse LU solve with a line search, and is damped where the Jacobian is
    singular. It converges quadratically, and is the peer to choose for `vi`.

    De Luca, Facchinei and Kanzow, "A semismooth equation approach to the solution of nonlinear
    complementarity problems" (1996).
    """

    name: ClassVar[str] = "fischer-burmeister"
    baseline: ClassVar[bool] = True
    requires: ClassVar[tuple[str, ...]] = ("scipy.linalg", "scipy.sparse.linalg")

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        if model.objective.has_energy:
            raise Unsupported("it is for variational inequalities; a program has better solvers")
        conditions = Conditions(model)
        points = conditions.newton(0.0, conditions.bounds.project(conditions.start))
        for count, (z, _) in enumerate(points):
            yield Candidate(*conditions.split(z), count, note="no step lowers the residual")
