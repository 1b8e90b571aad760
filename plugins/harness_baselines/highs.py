"""HiGHS, through highspy."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from harness import Candidate, Claim, Model, Settings, Unsupported

_TOLERANCES = (
    "primal_feasibility_tolerance",
    "dual_feasibility_tolerance",
    "pdlp_optimality_tolerance",
    "ipm_optimality_tolerance",
)
_NEARLY = ("kOptimal", "kUnknown")  # a tighter tolerance may yet pass
_TIGHTER = (None, 1e-8, 1e-9, 1e-10)  # its own default first; it accepts nothing below the last


@dataclass(frozen=True)
class Highs:
    """HiGHS with its default solver: simplex for an LP, active set for a QP."""

    name: ClassVar[str] = "highs"
    baseline: ClassVar[bool] = True
    requires: ClassVar[tuple[str, ...]] = ("highspy",)
    extra: ClassVar[str] = "baselines"
    algorithm: ClassVar[str] = "choose"

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        if self.algorithm != "choose" and model.explicit().hessian:
            raise Unsupported("it takes linear objectives only")
        for tolerance in _TIGHTER:
            highs = _load(model)
            options: dict[str, Any] = {
                "solver": self.algorithm,
                "threads": settings.threads,
                "time_limit": settings.time_limit,
            }
            if tolerance:
                options |= dict.fromkeys(_TOLERANCES, tolerance)
                options["qp_regularization_value"] = tolerance / 100
            for key, value in options.items():
                highs.setOptionValue(key, value)
            highs.run()
            status = highs.getModelStatus().name
            if status == "kUnboundedOrInfeasible":  # presolve cannot tell; simplex can
                highs.setOptionValue("presolve", "off")
                highs.run()
                status = highs.getModelStatus().name
            candidate = _candidate(highs, model)
            if status in ("kInfeasible", "kUnbounded"):
                yield _with_ray(highs, model, candidate, status)
                return
            yield replace(candidate, from_scratch=status in _NEARLY)
            if status not in _NEARLY:
                return


@dataclass(frozen=True)
class HighsPDLP(Highs):
    """HiGHS's first-order LP solver, PDLP."""

    name: ClassVar[str] = "highs-pdlp"
    algorithm: ClassVar[str] = "pdlp"


@dataclass(frozen=True)
class HighsIPM(Highs):
    """HiGHS's interior-point LP solver."""

    name: ClassVar[str] = "highs-ipm"
    algorithm: ClassVar[str] = "ipm"


def _load(model: Model) -> Any:
    import highspy

    objective, hessian, matrix, box = model.explicit()
    rows = model.rows
    if np.isfinite(rows.stiffness).any():
        raise Unsupported("it takes constraints and L1 costs, but no squared rows")
    # An L1 row gets two slack variables, which cost its weight.
    elastic = np.flatnonzero(np.isfinite(rows.cap))
    csr, cost, lower, upper = matrix.csr, objective.linear, box.lower, box.upper
    if elastic.size:
        slacks = sparse.eye_array(rows.count, format="csc")[:, elastic]
        csr = sparse.hstack([csr, slacks, -slacks], "csr")
        cost = np.concatenate([cost, rows.cap[elastic], rows.cap[elastic]])
        lower = np.pad(lower, (0, 2 * elastic.size))
        upper = np.pad(upper, (0, 2 * elastic.size), constant_values=np.inf)

    highs: Any = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    by_rows, minimise, continuous = 2, 1, np.zeros(cost.size, np.int32)
    sizes = (cost.size, rows.count, csr.nnz, by_rows, minimise, objective.constant)
    limits = (lower, upper, rows.lower, rows.upper)
    statuses = [
        highs.passModel(*sizes, cost, *limits, csr.indptr, csr.indices, csr.data, continuous)
    ]
    if hessian is not None:
        half = sparse.tril(hessian.csr, format="csc")
        half.resize(cost.size, cost.size)
        triangular = 1
        parts = (half.indptr, half.indices, half.data)
        statuses.append(highs.passHessian(cost.size, half.nnz, triangular, *parts))
    if highspy.HighsStatus.kError in statuses:
        raise Unsupported("HiGHS refuses the model, as it does for entries above 1e15")
    return highs


def _candidate(highs: Any, model: Model) -> Candidate:
    solution, info = highs.getSolution(), highs.getInfo()
    counts = (
        info.simplex_iteration_count,
        info.ipm_iteration_count,
        info.qp_iteration_count,
        info.pdlp_iteration_count,
    )
    return Candidate(
        np.array(solution.col_value[: model.size])
        if solution.value_valid
        else np.zeros(model.size),
        -np.array(solution.row_dual) if solution.dual_valid else None,
        iterations=sum(max(count, 0) for count in counts),
        note=f"HiGHS reports: {highs.modelStatusToString(highs.getModelStatus())}",
    )


def _with_ray(highs: Any, model: Model, candidate: Candidate, status: str) -> Candidate:
    if status == "kInfeasible":
        _, found, ray = highs.getDualRay()
        return replace(candidate, claim=Claim("infeasible", -np.array(ray) if found else None))
    _, found, ray = highs.getPrimalRay()
    claim = Claim("unbounded", np.array(ray[: model.size]) if found else None)
    return replace(_candidate(highs, model), claim=claim)
