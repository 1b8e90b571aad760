"""The lasso on a working set, from its Gram matrix alone."""

import numpy as np

from harness import Array, Vector, kernel

_LEAST_SWEEPS = 5  # between two Newton steps; the support has then mostly settled
_BLAS_SPEED = 12  # a factorisation of k features costs about k/12 sweeps over them
_MOST_ROUNDS = 50  # the outer loop then computes the gradient afresh, and looks at the time
_SHIFT = 1e-12  # relative to the diagonal, so that features that repeat can be factorised
_MOST_DROPS = 5  # features that leave the support in one round, each for a new factorisation


def minimise(gram: Array, gradient: Vector, w: Vector, weight: float, goal: float) -> int:
    """Lower the worst violation to `goal`, in place, and return the number of sweeps."""
    total = 0
    for _ in range(_MOST_ROUNDS):
        most = max(_LEAST_SWEEPS, int(np.count_nonzero(w)) // _BLAS_SPEED)
        total += (sweeps := _sweeps(gram, gradient, w, weight, goal, most))
        if sweeps < most:
            break
        for _ in range(_MOST_DROPS):
            if _newton_step(gram, gradient, w, weight):
                break
    return total


def _newton_step(gram: Array, gradient: Vector, w: Vector, weight: float) -> bool:
    """Move toward the minimum with the present signs, and say whether there is no more to gain.

    If some weights would change sign, it takes the better of stopping at the first, and of going
    all the way with those set to 0.
    """
    from scipy.linalg.lapack import dposv

    if not (support := np.flatnonzero(w)).size:
        return True
    rows, own = gram[support], w[support]
    matrix, signs = rows[:, support], np.sign(own)
    matrix.flat[:: support.size + 1] *= 1 + _SHIFT
    slope = gradient[support] + weight * signs
    _, move, failed = dposv(matrix.T, -slope)
    if failed:
        return True
    if (crosses := (own + move) * signs < 0).any():
        lengths = np.where(crosses, -own / np.where(crosses, move, 1.0), np.inf)
        short = np.where(lengths <= lengths.min(), -own, lengths.min() * move)
        moves = (short, np.where(crosses, -own, move))
        move = min(moves, key=lambda d: d.dot(slope + matrix.dot(d) / 2))
    w[support] += move
    gradient += move @ rows
    return not crosses.any()


@kernel
def _sweeps(gram: Array, gradient: Vector, w: Vector, weight: float, goal: float, most: int) -> int:
    """Sweep until no step is larger than `goal`, in the gradient's unit; at most `most` times."""
    for sweep in range(most):
        worst = 0.0
        for j in range(w.size):
            curvature = gram[j, j]
            pull = curvature * w[j] - gradient[j]
            new = (pull - min(max(pull, -weight), weight)) / curvature if curvature > 0 else 0.0
            if new != w[j]:
                move = new - w[j]
                w[j] = new
                row = gram[j]
                worst = max(worst, abs(move) * curvature)
                for k in range(w.size):
                    gradient[k] += move * row[k]
        if worst <= goal:
            return sweep
    return most
