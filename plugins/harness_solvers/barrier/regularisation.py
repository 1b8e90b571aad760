"""What is added to the Newton system's two diagonals. More steadies a solve, and biases a step."""

_USABLE = 1e-3  # the linear solve's residual, above which the solve is repeated
_CLEAN = 1e-7  # and above which the size must grow: the steps' errors would outweigh their bias
_LEAST_SHARE = 1e-8  # of the paper's size, which leaves it at the rounding unit
_STIFFEN, _RELAX = 100.0, 3.0  # a failed solve must be cured at once; a clean one earns a small cut
_NEGLIGIBLE = 1e-4  # a bias's share of the gap, below which a cut would only spoil the solves
_RELEASE, _BEARABLE = 10.0, 1e-5  # the cut, and the residual accepted, once bias exceeds the gap
_TILT, _MOST_TILTED = 1.5, 1e6  # the balance's change in one step, and in all


class Regularisation:
    """Stability depends on the product of the two, so their ratio is free to even out the bias."""

    def __init__(self, size: float) -> None:
        self._size, self._least, self._balance = size, _LEAST_SHARE * size, 1.0

    @property
    def primal(self) -> float:
        return self._size * self._balance

    @property
    def dual(self) -> float:
        return self._size / self._balance

    def stiffened(self, residual: float) -> bool:
        """Grow after a solve that left too much. False if there is no need, or no more room."""
        if residual <= _USABLE or self._size > 1:
            return False
        self._size *= _STIFFEN
        return True

    def adapt(self, residual: float, of_x: float, of_y: float, gap: float) -> None:
        """After a solve. `of_x` is |x|·|Δx| and `of_y` is |y|·|Δy|; `gap` is t·z."""
        primal, dual = self.primal * of_x, self.dual * of_y
        if primal + dual > gap and residual < _BEARABLE:
            self._size /= _RELEASE
        elif residual > _CLEAN:
            self._size *= _RELAX
        elif primal + dual > _NEGLIGIBLE * gap:
            self._size /= _RELAX
        self._size = max(self._size, self._least)
        if primal > 0 and dual > 0:
            self._balance = _within(self._balance * _within((dual / primal) ** 0.5, _TILT))


def _within(ratio: float, most: float = _MOST_TILTED) -> float:
    return min(max(ratio, 1 / most), most)
