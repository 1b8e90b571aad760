"""OSQP."""

from contextlib import redirect_stdout
from dataclasses import dataclass
from io import StringIO
from typing import ClassVar

import numpy as np

from harness import Candidate, Claim, Model, Settings, Unsupported, option
from harness_baselines.programs import Constraints, ProgramLibrary, Run, as_csc, upper_hessian
from harness_baselines.tightening import NO_CAP


@dataclass(frozen=True)
class OSQP(ProgramLibrary):
    """OSQP's ADMM, for LP and QP.

    It alternates a linear solve, with one factorisation, and a projection on the limits. It is the
    peer to choose at a loose tolerance.

    Stellato, Banjac, Goulart, Bemporad and Boyd, "OSQP: an operator splitting solver for quadratic
    programs" (2020).
    """

    name: ClassVar[str] = "osqp"
    requires: ClassVar[tuple[str, ...]] = ("osqp",)
    looser: ClassVar[float] = 1e5  # polishing can make a rough answer exact
    variants: ClassVar[dict[str, tuple[bool, ...]]] = {"polishing": (True, False)}

    polishing: bool | None = option(None, "by default, whichever is faster")

    def prepared(self, model: Model, settings: Settings) -> Run:
        import osqp

        rows, count = Constraints(model, with_bounds=True), model.rows.count
        if (rows.lower > rows.upper).any():
            raise Unsupported("OSQP refuses a lower limit that is above its upper one")
        costs = model.explicit().objective.linear
        data = (upper_hessian(model), costs, as_csc(rows.matrix), rows.lower, rows.upper)
        options = {"verbose": False, "max_iter": NO_CAP, "time_limit": settings.time_limit}

        def run(tolerance: float) -> Candidate:
            accuracy = dict.fromkeys(("eps_abs", "eps_rel"), tolerance)
            accuracy |= dict.fromkeys(("eps_prim_inf", "eps_dual_inf"), min(tolerance / 10, 1e-4))
            solver = osqp.OSQP()
            solver.setup(*data, polishing=self.polishing is not False, **options, **accuracy)
            with redirect_stdout(StringIO()):  # it remarks on its polishing, verbose or not
                found = solver.solve(raise_error=False)
            status, claim = found.info.status, None
            x, y = found.x, found.y[:count]  # its multipliers have our signs
            if status.startswith("primal infeasible"):
                x, claim = np.zeros(model.size), Claim("infeasible", found.prim_inf_cert[:count])
            elif status.startswith("dual infeasible"):
                x, claim = np.zeros(model.size), Claim("unbounded", found.dual_inf_cert)
            note = f"OSQP reports: {status}"
            return Candidate(x, None if claim else y, found.info.iter, claim=claim, note=note)

        return run
