"""The regularisation that is added to the Newton system's two diagonals.

More makes the solve stabler, and biases the step.
"""

# A linear solve whose relative residual is above this is repeated, with more regularisation.
_USABLE = 1e-3
# Above this residual the regularisation grows, since the steps' errors would outweigh their bias.
_CLEAN = 1e-7
# Relative to the paper's size, which leaves it at the rounding unit.
_LEAST_FRACTION = 1e-8
# The factors by which it grows after a failed solve, and shrinks after a clean one.
_STIFFEN, _RELAX = 100.0, 3.0
# A bias below this fraction of the duality gap is left alone, since less regularisation would only
# spoil the solves.
_NEGLIGIBLE = 1e-4
# Once the bias exceeds the gap, it shrinks by the first number, if the residual is below the
# second.
_RELEASE, _TOLERABLE = 10.0, 1e-5
# The most that the ratio of its two parts changes in one step, and in all.
_BALANCE_STEP, _MOST_UNBALANCED = 1.5, 1e6


class Regularisation:
    """Stability depends on the product of the two, so their ratio is free to even out the bias."""

    def __init__(self, size: float) -> None:
        self._size, self._least, self._balance = size, _LEAST_FRACTION * size, 1.0

    @property
    def primal(self) -> float:
        return self._size * self._balance

    @property
    def dual(self) -> float:
        return self._size / self._balance

    def stiffened(self, residual: float) -> bool:
        """Raise it after a solve whose residual was too large.

        False if there is no need, or no more room.
        """
        if residual <= _USABLE or self._size > 1:
            return False
        self._size *= _STIFFEN
        return True

    def adapt(self, residual: float, of_x: float, of_y: float, gap: float) -> None:
        """Adapt it after a solve. `of_x` is |x|·|Δx|, `of_y` is |y|·|Δy|, and `gap` is t·z."""
        primal, dual = self.primal * of_x, self.dual * of_y
        if primal + dual > gap and residual < _TOLERABLE:
            self._size /= _RELEASE
        elif residual > _CLEAN:
            self._size *= _RELAX
        elif primal + dual > _NEGLIGIBLE * gap:
            self._size /= _RELAX
        self._size = max(self._size, self._least)
        if primal > 0 and dual > 0:
            self._balance = _within(self._balance * _within((dual / primal) ** 0.5, _BALANCE_STEP))


def _within(ratio: float, most: float = _MOST_UNBALANCED) -> float:
    return min(max(ratio, 1 / most), most)
