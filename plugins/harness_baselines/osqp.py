"""OSQP."""

from contextlib import redirect_stdout
from dataclasses import dataclass
from io import StringIO
from typing import Any, ClassVar

import numpy as np

from harness import Candidate, Claim, Model, Settings, Unsupported, option
from harness_baselines.calls import NO_CAP, Run, tuned
from harness_baselines.programs import Constraints, ProgramLibrary, as_csc, upper_hessian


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
        options: dict[str, Any] = {"verbose": False, "time_limit": settings.time_limit}
        options |= {} if self.polishing is None else {"polishing": self.polishing}

        def run(tolerance: float | None) -> Candidate:
            accuracy = tuned(tolerance, "eps_abs", "eps_rel", max_iter=NO_CAP, polishing=True)
            accuracy |= tuned(
                tolerance and min(tolerance / 10, 1e-4), "eps_prim_inf", "eps_dual_inf"
            )
            solver = osqp.OSQP()
            solver.setup(*data, **accuracy | options)
            with redirect_stdout(StringIO()):  # it remarks on its polishing, verbose or not
                found = solver.solve(raise_error=False)
            status, claim = found.info.status, None
            x, y = found.x, found.y[:count]  # its multipliers have our signs
            if status.startswith("primal infeasible"):
                x, claim = np.zeros(model.size), Claim("infeasible", found.prim_inf_cert[:count])
            elif status.startswith("dual infeasible"):
                x, claim = np.zeros(model.size), Claim("unbounded", found.dual_inf_cert)
            said = {"note": f"OSQP reports: {status}", "success": status == "solved"}
            return Candidate(x, None if claim else y, found.info.iter, claim=claim, **said)

        return run
