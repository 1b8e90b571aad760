"""Clarabel."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from harness import Candidate, Model, Settings
from harness_baselines.calls import NO_CAP, Run
from harness_baselines.programs import Constraints, ProgramLibrary, reported, upper_hessian

_ENDINGS = ("Solved", "*PrimalInfeasible", "*DualInfeasible")


@dataclass(frozen=True)
class Clarabel(ProgramLibrary):
    """Clarabel's interior-point method on a homogeneous embedding, for LP and QP.

    The embedding detects infeasibility as it solves. It is the peer to choose for robustness on
    QPs.

    Goulart and Chen, "Clarabel: an interior-point solver for conic programs with quadratic
    objectives" (2024).
    """

    name: ClassVar[str] = "clarabel"
    requires: ClassVar[tuple[str, ...]] = ("clarabel",)

    def prepared(self, model: Model, settings: Settings) -> Run:
        import clarabel

        rows = Constraints(model, with_bounds=True)
        matrix, b = rows.conic()
        equal = rows.equal.size
        cones = [clarabel.ZeroConeT(equal), clarabel.NonnegativeConeT(b.size - equal)]
        data = (upper_hessian(model), model.explicit().objective.linear, matrix, b, cones)

        def run(tolerance: float | None) -> Candidate:
            options = clarabel.DefaultSettings()
            options.verbose, options.max_threads = False, settings.threads
            options.time_limit = settings.time_limit
            if tolerance:
                options.max_iter = NO_CAP
                options.tol_feas = options.tol_gap_abs = options.tol_gap_rel = tolerance
                options.tol_infeas_abs = options.tol_infeas_rel = min(tolerance, 1e-8)
            found = clarabel.DefaultSolver(*data, options).solve()
            x, y = np.array(found.x), rows.from_conic(np.array(found.z))
            return reported("Clarabel", str(found.status), _ENDINGS, x, y, found.iterations)

        return run
