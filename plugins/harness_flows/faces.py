"""A scaling for the face on which an explicit method moves.

The augmented Lagrangian has the Hessian Q + σ·AᵀA, where A keeps only the active rows and the free
variables. A scaling of the whole matrix can leave that part badly scaled. So its rows, and then its
columns, are brought to equal lengths, which is nearly the best diagonal preconditioner.

Van der Sluis, "Condition numbers and equilibration of matrices" (1969).
"""

import numpy as np

from harness import Array, Model, Vector

# By trial on the 40 Netlib programs that `pdhg` solves in half a second.
_MEMORY = 0.7  # the weight of the earlier stages, in how often a variable was free or a row active
_HELD, _INACTIVE = 0.01, 0.3  # what is added to those frequencies, since the face may yet change


class FaceScaling:
    def __init__(self, model: Model) -> None:
        _, hessian, self._matrix, _ = model.explicit(shared=True)
        self._curvatures = np.abs(hessian.diagonal()) if hessian else np.zeros(model.size)
        self._free, self._active = np.ones(model.size), np.ones(model.rows.count)

    def observe(self, is_free: Array, is_active: Array) -> None:
        self._free += (1 - _MEMORY) * (is_free - self._free)
        self._active += (1 - _MEMORY) * (is_active - self._active)

    def columns(self, slope: float) -> Vector:
        """The scales of the model's columns, for the penalty parameter σ = `slope`."""
        weights = slope * self.rows(np.ones(self._free.size)) ** 2 * (self._active + _INACTIVE)
        return _evening(self._curvatures + self._matrix.gram_diagonal(weights))

    def rows(self, columns: Vector) -> Vector:
        """The scales of its rows, once the columns have these."""
        on_the_face = columns * np.sqrt(self._free + _HELD)
        matrix = self._matrix.scaled(np.ones(self._active.size), on_the_face)
        return _evening(matrix.squared_row_lengths())


def _evening(squared_lengths: Vector) -> Vector:
    """The scales that make the lengths equal, and leave their geometric mean as it is."""
    is_used = squared_lengths > 0
    if not is_used.any():
        return np.ones(is_used.size)
    logs = np.log(np.where(is_used, squared_lengths, 1.0))
    return np.exp((logs[is_used].mean() - logs) / 2 * is_used)
