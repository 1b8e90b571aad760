"""SPGL1."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from harness import Candidate, Model, Operator, Settings, SignSplit, Unsupported, Vector, norm
from harness_baselines.tightening import NO_CAP, tightening


@dataclass(frozen=True)
class SPGL1:
    """SPGL1's spectral projected gradient, for basis pursuit.

    It finds the root of the Pareto curve between ‖α‖₁ and the residual. It is the standard peer
    where the dictionary is an operator.

    Van den Berg and Friedlander, "Probing the Pareto frontier for basis pursuit solutions" (2008).
    """

    name: ClassVar[str] = "spgl1"
    baseline: ClassVar[bool] = True
    approximate: ClassVar[bool] = True
    requires: ClassVar[tuple[str, ...]] = ("spgl1",)
    extra: ClassVar[str] = "baselines"

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        split, signal = model.rows.operator, model.rows.lower
        if not isinstance(split, SignSplit):
            raise Unsupported("it only solves basis pursuit")
        from scipy.sparse.linalg import LinearOperator
        from spgl1 import spg_bp

        logging.getLogger("spgl1").setLevel(logging.ERROR)
        atoms, size = split.inner, norm(signal) or 1.0  # its tolerances suit a signal of length 1
        operator = LinearOperator(atoms.shape, atoms.apply, atoms.adjoint, dtype=float)

        def run(tolerance: float) -> Candidate:
            accuracy = {"opt_tol": tolerance, "bp_tol": tolerance / 100, "ls_tol": tolerance / 100}
            alpha, residual, _, info = spg_bp(operator, signal / size, iter_lim=NO_CAP, **accuracy)
            x = size * np.concatenate([np.maximum(alpha, 0), np.maximum(-alpha, 0)])
            return Candidate(
                x,
                -multiplier(atoms, signal, alpha, residual, tolerance),
                info["niters"],
                info["nprodA"],
                note=f"SPGL1 stopped with status {info['stat']}",
            )

        return tightening(run, min(1e4 * settings.tol, 0.1))


def multiplier(
    atoms: Operator, signal: Vector, alpha: Vector, residual: Vector, tolerance: float
) -> Vector:
    """Of two guesses, the one with the better lower bound. The certificate scales it.

    The residual is SPGL1's own, but says little once it has vanished. The other is the shortest
    vector whose correlation with each chosen atom is that atom's sign.
    """
    from scipy.sparse.linalg import LinearOperator, lsqr

    chosen = np.abs(alpha) > np.sqrt(tolerance) * np.abs(alpha).max()
    correlations = LinearOperator(
        atoms.shape[::-1],
        lambda y: chosen * atoms.adjoint(y),
        lambda weights: atoms.apply(chosen * weights),
        dtype=float,
    )
    fitted = lsqr(correlations, chosen * np.sign(alpha), atol=1e-10, btol=1e-10, iter_lim=200)[0]
    return max(residual, fitted, key=lambda y: signal @ y / (np.abs(atoms.adjoint(y)).max() or 1.0))
