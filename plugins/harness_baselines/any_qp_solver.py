"""Any installed solver of the package qpsolvers, by its name."""

import warnings
from contextlib import redirect_stdout
from dataclasses import dataclass
from io import StringIO
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from harness import Candidate, Model, Settings, Unsupported, option
from harness_baselines.calls import NO_CAP, Run, tuned
from harness_baselines.programs import Constraints, ProgramLibrary, as_csc

_EPS = ("eps_abs", "eps_rel")
_GAPS = ("eps_duality_gap_abs", "eps_duality_gap_rel")
_CONES = ("abstol", "reltol", "feastol")
_TOLERANCES = {
    "clarabel": ("tol_feas", "tol_gap_abs", "tol_gap_rel"),
    "cvxopt": _CONES,
    "daqp": ("primal_tol", "dual_tol"),
    "ecos": _CONES,
    "highs": ("primal_feasibility_tolerance", "dual_feasibility_tolerance"),
    "kvxopt": _CONES,
    "osqp": _EPS,
    "piqp": (*_EPS, *_GAPS),
    "proxqp": (*_EPS, *_GAPS),
    "qpalm": _EPS,
    "scs": _EPS,
}
"""qpsolvers has no common name for them. Any other solver runs at its own."""
_CAPS = dict.fromkeys(("clarabel", "osqp", "piqp", "proxqp", "qpalm"), "max_iter")
_CAPS |= {"scs": "max_iters", "daqp": "iter_limit"}


@dataclass(frozen=True)
class AnyQPSolver(ProgramLibrary):
    """Any installed solver of qpsolvers, with its own options, for LP and QP.

    Its time includes that package's conversion of the data to the solver's form.

    Caron and others, "qpsolvers: quadratic programming solvers in Python" (2024).
    """

    name: ClassVar[str] = "qpsolvers"
    approximate: ClassVar[bool] = True
    requires: ClassVar[tuple[str, ...]] = ("qpsolvers",)
    extra: ClassVar[str] = "qpsolvers"
    looser: ClassVar[float] = 1e5  # polishing can make a rough answer exact

    solver: str = option("osqp", "its name in qpsolvers")
    polishing: bool | None = option(None, "for OSQP; by default, whichever is faster")
    library_options: tuple = option((), "they go to the solver")  # type: ignore[type-arg]

    @property
    def variants(self) -> dict[str, tuple[bool, ...]]:
        return {"polishing": (True, False)} if self.solver == "osqp" else {}

    def prepared(self, model: Model, settings: Settings) -> Run:
        import qpsolvers

        if self.solver not in qpsolvers.available_solvers:
            others = ", ".join(qpsolvers.available_solvers) or "none"
            raise Unsupported(f"qpsolvers finds no {self.solver}; installed are {others}")
        rows, box = Constraints(model, with_bounds=False), model.explicit().box
        if (box.lower > box.upper).any():
            raise Unsupported("not all its solvers take a lower bound that is above its upper one")
        problem = qpsolvers.Problem(*_data(model, rows, self.solver in qpsolvers.sparse_solvers))
        caps = {_CAPS[self.solver]: NO_CAP} if self.solver in _CAPS else {}
        options = dict(self.library_options)
        options |= {} if self.polishing is None else {"polishing": self.polishing}

        def run(tolerance: float | None) -> Candidate:
            accuracy = tuned(tolerance, *_TOLERANCES.get(self.solver, ()), **caps)
            with warnings.catch_warnings(), redirect_stdout(StringIO()):
                warnings.simplefilter("ignore")  # that it found nothing, which `found` says too
                try:
                    found = qpsolvers.solve_problem(problem, self.solver, **accuracy | options)
                except qpsolvers.ProblemError as error:
                    raise Unsupported(f"{self.solver} refuses the program: {error}") from None
            if not found.found:
                note = f"{self.solver} found no solution"
                return Candidate(model.starting_point(), note=note, success=False)
            # They are added in the Lagrangian, for Ax = b and then for Gx ≤ h.
            duals = np.concatenate([[] if part is None else part for part in (found.y, found.z)])
            return Candidate(np.array(found.x), rows.from_conic(duals), success=True)

        return run


def _data(model: Model, rows: Constraints, is_sparse: bool) -> list[Any]:
    """P, q, G, h, A, b and the bounds, with None for what the program lacks."""
    objective, hessian, _, box = model.explicit()
    laid_out = as_csc if is_sparse else lambda matrix: matrix.toarray()
    matrix, sides = rows.conic()
    data = [laid_out(hessian.csr if hessian else sparse.csr_array((model.size,) * 2))]
    data.append(objective.linear)
    for part in (slice(rows.equal.size, None), slice(rows.equal.size)):
        data += [laid_out(matrix[part]), sides[part]] if sides[part].size else [None, None]
    return data + [bound if np.isfinite(bound).any() else None for bound in (box.lower, box.upper)]
