"""SPGL1."""

import logging
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from harness import (
    Candidate,
    Library,
    Model,
    Operator,
    Settings,
    SignSplit,
    Unsupported,
    Vector,
    norm,
)
from harness_baselines.calls import NO_CAP, Run, tuned

_OWN_TOLERANCE = 1e-4  # its default
_CONVERGED = (1, 2, 3, 4)  # its codes for a root, or for a solution


@dataclass(frozen=True)
class SPGL1(Library):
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
    looser: ClassVar[float] = 1e4

    def prepared(self, model: Model, settings: Settings) -> Run:
        split, signal = model.rows.operator, model.rows.lower
        if not isinstance(split, SignSplit):
            raise Unsupported("it only solves basis pursuit")
        from scipy.sparse.linalg import LinearOperator
        from spgl1 import spg_bp

        logging.getLogger("spgl1").setLevel(logging.ERROR)
        atoms, size = split.inner, norm(signal) or 1.0  # its tolerances suit a signal of length 1
        operator = LinearOperator(atoms.shape, atoms.apply, atoms.adjoint, dtype=float)

        def run(tolerance: float | None) -> Candidate:
            accuracy = tuned(tolerance, "opt_tol", iter_lim=NO_CAP)
            accuracy |= tuned(tolerance and tolerance / 100, "bp_tol", "ls_tol")
            alpha, residual, _, info = spg_bp(operator, signal / size, **accuracy)
            x = size * np.concatenate([np.maximum(alpha, 0), np.maximum(-alpha, 0)])
            return Candidate(
                x,
                -multiplier(atoms, signal, alpha, residual, tolerance or _OWN_TOLERANCE),
                info["niters"],
                info["nprodA"],
                note=f"SPGL1 stopped with status {info['stat']}",
                success=info["stat"] in _CONVERGED,
            )

        return run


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
