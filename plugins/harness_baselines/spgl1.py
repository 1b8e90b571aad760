"""SPGL1."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from harness import Candidate, Model, Settings, SignSplit, Unsupported, norm
from harness_baselines.tightening import tightening


@dataclass(frozen=True)
class SPGL1:
    """SPGL1's spectral projected gradient, for basis pursuit."""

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
            alpha, residual, _, info = spg_bp(operator, signal / size, iter_lim=10**6, **accuracy)
            x = size * np.concatenate([np.maximum(alpha, 0), np.maximum(-alpha, 0)])
            # The residual, scaled, is its dual solution; the certificate does that scaling.
            return Candidate(
                x,
                -residual,
                info["niters"],
                info["nprodA"],
                note=f"SPGL1 stopped with status {info['stat']}",
            )

        return tightening(run, 1e-4)
