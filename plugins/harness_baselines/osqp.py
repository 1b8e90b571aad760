"""OSQP."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import sparse

from harness import Candidate, Claim, Model, Settings
from harness_baselines.programs import as_csc, program_of
from harness_baselines.tightening import tightening


@dataclass(frozen=True)
class OSQP:
    """OSQP's ADMM, with polishing, for LP and QP."""

    name: ClassVar[str] = "osqp"
    baseline: ClassVar[bool] = True
    requires: ClassVar[tuple[str, ...]] = ("osqp",)
    extra: ClassVar[str] = "baselines"

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        import osqp

        objective, hessian, matrix, box = program_of(model)
        rows, count = model.rows.above(box.bound_rows()), model.rows.count
        stacked = as_csc(sparse.vstack([matrix, box.bound_rows().operator.csr]))  # type: ignore[attr-defined]

        def run(tolerance: float) -> Candidate:
            solver = osqp.OSQP()
            limits = {"max_iter": 10**9, "time_limit": settings.time_limit}
            accuracy = {"eps_abs": tolerance, "eps_rel": tolerance, "polishing": True}
            accuracy |= dict.fromkeys(("eps_prim_inf", "eps_dual_inf"), tolerance / 10)
            solver.setup(
                hessian,
                objective.linear,
                stacked,
                rows.lower,
                rows.upper,
                verbose=False,
                **limits,
                **accuracy,
            )
            found = solver.solve(raise_error=False)
            status, claim = found.info.status, None
            x, y = found.x, found.y[:count]  # its multipliers have our signs
            if status.startswith("primal infeasible"):
                x, claim = np.zeros(model.size), Claim("infeasible", found.prim_inf_cert[:count])
            elif status.startswith("dual infeasible"):
                x, claim = np.zeros(model.size), Claim("unbounded", found.dual_inf_cert)
            return Candidate(
                x,
                None if claim else y,
                found.info.iter,
                claim=claim,
                note=f"OSQP reports: {status}",
            )

        return tightening(run, 1e-3)
