"""PIQP."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from harness import Candidate, Model, Settings
from harness_baselines.calls import NO_CAP, Run
from harness_baselines.programs import Constraints, ProgramLibrary, reported, upper_hessian

_ENDINGS = ("PIQP_SOLVED", "PIQP_PRIMAL_INFEASIBLE", "PIQP_DUAL_INFEASIBLE")


@dataclass(frozen=True)
class PIQP(ProgramLibrary):
    """PIQP's proximal interior-point method, for LP and QP.

    It joins a primal-dual barrier with the proximal method of multipliers. It is the fastest peer
    on most small QPs.

    Schwan, Jiang, Kuhn and Jones, "PIQP: a proximal interior-point quadratic programming solver"
    (2023).
    """

    name: ClassVar[str] = "piqp"
    requires: ClassVar[tuple[str, ...]] = ("piqp",)
    looser: ClassVar[float] = 1e4

    def prepared(self, model: Model, settings: Settings) -> Run:
        import piqp

        objective, _, _, box = model.explicit()
        rows = Constraints(model, with_bounds=False)
        equal, ranged = rows.equal, rows.ranged
        data = (
            *(upper_hessian(model), objective.linear, rows.rows(equal), rows.lower[equal]),
            *(rows.rows(ranged), rows.lower[ranged], rows.upper[ranged], box.lower, box.upper),
        )

        def run(tolerance: float | None) -> Candidate:
            solver = piqp.SparseSolver()
            if tolerance:
                options = solver.settings
                options.eps_abs = options.eps_duality_gap_abs = tolerance
                options.eps_rel = options.eps_duality_gap_rel = tolerance
                options.max_iter = NO_CAP
            solver.setup(*data)
            status, found = solver.solve().name, solver.result
            x = np.array(found.x)
            y = rows.multipliers((equal, found.y), (ranged, found.z_u - found.z_l))
            return reported("PIQP", status, _ENDINGS, x, y, found.info.iter)

        return run
