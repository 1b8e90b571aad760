"""Terms that are not smooth, but have a cheap proximal operator."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from harness.core.errors import Unsupported
from harness.core.vectors import Vector
from harness.linalg.operators import Operator, SparseMatrix
from harness.model.rows import Rows


class ProxTerm(ABC):
    """A convex term g(x) of the objective, known by its proximal operator.

    Give it to a model as `Model(objective, term.rows(size), Box.of(size))`. Methods then reach it
    through `Model.prox`.
    """

    @abstractmethod
    def value(self, x: Vector) -> float:
        """Return g(x)."""

    @abstractmethod
    def prox(self, x: Vector, step: float) -> Vector:
        """Return the z that minimises `g(z) + ‖z − x‖²/(2·step)`, as a new vector."""

    def rows(self, size: int) -> Rows:
        """Return the term as the rows of a model with this many variables.

        By default a method that does not use the prox is `unsupported`. A term that is also a sum
        of rows' costs overrides this, and every method can then take it.
        """
        return replace(Rows.of(_Opaque(size), 0.0, 0.0, cap=1.0), term=self)


@dataclass(frozen=True)
class L1Norm(ProxTerm):
    """The term `weight·‖x‖₁`, whose prox is soft thresholding.

    Parameters
    ----------
    weight : float
        It is not negative.
    """

    weight: float

    def value(self, x: Vector) -> float:
        return self.weight * float(np.abs(x).sum())

    def prox(self, x: Vector, step: float) -> Vector:
        return x - np.clip(x, -step * self.weight, step * self.weight)

    def rows(self, size: int) -> Rows:
        identity = SparseMatrix(sparse.eye_array(size))
        return replace(Rows.of(identity, 0.0, 0.0, cap=self.weight), term=self)


class _Opaque(Operator):
    def __init__(self, size: int) -> None:
        self.shape = (1, size)

    def apply(self, x: Vector) -> Vector:
        raise Unsupported("the model has a term that is known only by its prox: use model.prox")

    def adjoint(self, y: Vector) -> Vector:
        return self.apply(y)
