"""PIQP."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from harness import Candidate, Claim, Model, Settings
from harness_baselines.programs import as_csc, program_of
from harness_baselines.tightening import laid_out, tightening

_CLAIMS = {
    "PIQP_PRIMAL_INFEASIBLE": Claim("infeasible"),
    "PIQP_DUAL_INFEASIBLE": Claim("unbounded"),
}


@dataclass(frozen=True)
class PIQP:
    """PIQP's proximal interior-point method, for LP and QP."""

    name: ClassVar[str] = "piqp"
    baseline: ClassVar[bool] = True
    requires: ClassVar[tuple[str, ...]] = ("piqp",)
    extra: ClassVar[str] = "baselines"

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        import piqp

        objective, hessian, matrix, box = program_of(model)
        lower, upper = model.rows.lower, model.rows.upper
        equal = np.flatnonzero(lower == upper)
        ranged = np.flatnonzero((lower != upper) & (np.isfinite(lower) | np.isfinite(upper)))
        rows = (
            as_csc(matrix[equal]),
            lower[equal],
            as_csc(matrix[ranged]),
            lower[ranged],
            upper[ranged],
        )
        yield laid_out(model)

        def run(tolerance: float) -> Candidate:
            solver = piqp.SparseSolver()
            options = solver.settings
            options.eps_abs = options.eps_duality_gap_abs = tolerance
            options.eps_rel = options.eps_duality_gap_rel = tolerance / 10
            solver.setup(hessian, objective.linear, *rows, box.lower, box.upper)
            status, found = solver.solve().name, solver.result
            y = np.zeros(lower.size)
            y[equal], y[ranged] = found.y, found.z_u - found.z_l
            note = f"PIQP reports: {status}"
            return Candidate(
                np.array(found.x), y, found.info.iter, claim=_CLAIMS.get(status), note=note
            )

        yield from tightening(run, 1e-8)
