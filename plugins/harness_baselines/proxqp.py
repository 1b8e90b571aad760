"""ProxQP, from ProxSuite."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from scipy import sparse

from harness import Candidate, Model, Settings, Unsupported, option
from harness_baselines.calls import NO_CAP, Run
from harness_baselines.programs import Constraints, ProgramLibrary, as_csc, reported

_MOST_DENSE = 6000  # variables and rows; its dense workspace then takes about 1 GB
_ENDINGS = ("PROXQP_SOLVED", "PROXQP_PRIMAL_INFEASIBLE", "PROXQP_DUAL_INFEASIBLE")


@dataclass(frozen=True)
class ProxQP(ProgramLibrary):
    """ProxQP's proximal augmented Lagrangian method, for LP and QP.

    Its inner problems are solved by semismooth Newton, so it is the peer nearest to
    `implicit-euler`.

    Bambade, El-Kazdadi, Taylor and Carpentier, "PROX-QP: yet another quadratic programming solver
    for robotics and beyond" (2022).
    """

    name: ClassVar[str] = "proxqp"
    requires: ClassVar[tuple[str, ...]] = ("proxsuite",)
    variants: ClassVar[dict[str, tuple[str, ...]]] = {"layout": ("sparse", "dense")}

    layout: Literal["sparse", "dense"] | None = option(None, "by default, whichever is faster")

    def prepared(self, model: Model, settings: Settings) -> Run:
        from proxsuite import proxqp

        objective, hessian, _, _ = model.explicit()
        rows = Constraints(model, with_bounds=True)
        equal, ranged = rows.equal, rows.ranged
        curvature = as_csc(hessian.csr if hessian else sparse.csr_array((model.size,) * 2))
        matrices, backend = [curvature, rows.rows(equal), rows.rows(ranged)], proxqp.sparse
        if self.layout == "dense":
            if model.size + rows.lower.size > _MOST_DENSE:
                raise Unsupported("the program is too large for the dense layout")
            matrices, backend = [matrix.toarray() for matrix in matrices], proxqp.dense
        data = (
            *(matrices[0], objective.linear, matrices[1], rows.lower[equal]),
            *(matrices[2], *np.clip([rows.lower[ranged], rows.upper[ranged]], -1e20, 1e20)),
        )

        def run(tolerance: float | None) -> Candidate:
            solver = backend.QP(model.size, equal.size, ranged.size)
            if tolerance:
                options = solver.settings
                options.eps_abs = options.eps_duality_gap_abs = tolerance
                options.eps_rel = options.eps_duality_gap_rel = tolerance
                options.eps_primal_inf = options.eps_dual_inf = min(tolerance, 1e-4) ** 2
                options.max_iter, options.check_duality_gap = NO_CAP, True
            solver.init(*data)
            solver.solve()
            found = solver.results
            x, y = np.array(found.x), rows.multipliers((equal, found.y), (ranged, found.z))
            return reported("ProxQP", found.info.status.name, _ENDINGS, x, y, found.info.iter)

        return run
