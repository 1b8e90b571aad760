"""HiGHS, through highspy."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from harness import Candidate, Claim, Library, Model, Settings, Unsupported, option
from harness_baselines.calls import Run, tuned
from harness_baselines.proofs import with_found_proofs

_Data = tuple[tuple[Any, ...], tuple[Any, ...] | None]

_TOLERANCES = (
    "primal_feasibility_tolerance",
    "dual_feasibility_tolerance",
    "pdlp_optimality_tolerance",
    "ipm_optimality_tolerance",
)
_FAILURES = ("kNotset", "kLoadError", "kModelError", "kMemoryLimit")
_SMALLEST_ENTRY = 1e-12  # the least that it allows; by default it drops entries below 1e-9


@dataclass(frozen=True)
class Highs(Library):
    """HiGHS with its default solver: simplex for an LP, active set for a QP.

    It moves between vertices, and ends on an exact one. It is the peer to choose for small and
    medium LPs.

    Huangfu and Hall, "Parallelizing the dual revised simplex method" (2018).
    """

    name: ClassVar[str] = "highs"
    baseline: ClassVar[bool] = True
    requires: ClassVar[tuple[str, ...]] = ("highspy",)
    extra: ClassVar[str] = "baselines"
    algorithm: ClassVar[str] = "choose"
    looser: ClassVar[float] = 100.0
    tightest: ClassVar[float] = 1e-10  # it accepts nothing below

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        return with_found_proofs(model, settings, super().solve(model, settings))

    def prepared(self, model: Model, settings: Settings) -> Run:
        if self.algorithm != "choose" and model.explicit().hessian:
            raise Unsupported("it takes linear objectives only")
        data = _laid_out(model)

        def run(tolerance: float | None) -> Candidate:
            options = {
                "solver": self.algorithm,
                "threads": settings.threads,
                "time_limit": self._seconds(settings),
            }
            if tolerance:
                # It biases y in proportion to x, so the last run, for a huge x, goes without.
                bias = min(tolerance / 100, 1e-7) if tolerance > self.tightest else 0.0
                options |= tuned(tolerance, *_TOLERANCES, qp_regularization_value=bias)
                options["small_matrix_value"] = _SMALLEST_ENTRY
            highs = _load(data, options | self._options)
            _run(highs)
            if highs.getModelStatus().name == "kUnboundedOrInfeasible":  # presolve cannot tell
                highs.setOptionValue("presolve", "off")
                _run(highs)
            return _answer(highs, model)

        return run

    @property
    def _options(self) -> dict[str, Any]:
        return {}

    def _seconds(self, settings: Settings) -> float:
        return settings.time_limit


@dataclass(frozen=True)
class HighsPDLP(Highs):
    """HiGHS's first-order LP solver, PDLP.

    It is restarted PDHG, and so the peer to choose for `pdhg` and for flows on LPs.

    Applegate and others, "Practical large-scale linear programming using primal-dual hybrid
    gradient" (2021).
    """

    name: ClassVar[str] = "highs-pdlp"
    algorithm: ClassVar[str] = "pdlp"

    def _seconds(self, settings: Settings) -> float:
        """HiGHS's time limit. PDLP's clock ticks in whole seconds, so it would stop up to one too
        early.
        """
        return math.ceil(settings.time_limit) + 1.0


@dataclass(frozen=True)
class HighsIPM(Highs):
    """HiGHS's interior-point LP solver.

    It takes Newton steps along the central path. It is the peer to choose for large LPs.

    Schork and Gondzio, "Implementation of an interior point method with basis preconditioning"
    (2020).
    """

    name: ClassVar[str] = "highs-ipm"
    algorithm: ClassVar[str] = "ipm"
    variants: ClassVar[dict[str, tuple[bool, ...]]] = {"crossover": (True, False)}

    crossover: bool | None = option(None, "end on a vertex; by default, whichever is faster")

    @property
    def _options(self) -> dict[str, Any]:
        return {"run_crossover": "off" if self.crossover is False else "on"}


def _laid_out(model: Model) -> _Data:
    """The arguments of `passModel` and, for a QP, of `passHessian`."""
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

    by_rows, minimise, continuous = 2, 1, np.zeros(cost.size, np.int32)
    # A constant would loosen its relative gap.
    sizes = (cost.size, rows.count, csr.nnz, by_rows, minimise, 0.0)
    limits = (lower, upper, rows.lower, rows.upper)
    linear = (*sizes, cost, *limits, csr.indptr, csr.indices, csr.data, continuous)
    if hessian is None:
        return linear, None
    half, triangular = sparse.tril(hessian.csr, format="csc"), 1
    half.resize(cost.size, cost.size)
    return linear, (cost.size, half.nnz, triangular, half.indptr, half.indices, half.data)


def _load(data: _Data, options: dict[str, Any]) -> Any:
    import highspy

    highs = highspy.Highs()
    refused = highspy.HighsStatus.kError
    for key, value in ({"output_flag": False} | options).items():
        if highs.setOptionValue(key, value) == refused:
            raise RuntimeError(f"HiGHS {highs.version()} refuses the option {key}={value}")
    linear, quadratic = data
    if highs.passModel(*linear) == refused or (
        quadratic and highs.passHessian(*quadratic) == refused
    ):
        raise Unsupported("HiGHS refuses the model, as it does for entries above 1e15")
    return highs


def _run(highs: Any) -> None:
    """Solve, and raise where HiGHS fails without an answer or a verdict."""
    if highs.run().name == "kError" and highs.getModelStatus().name == "kNotset":
        # Its pool of threads is global, and an earlier use may have made it with another size.
        highs.resetGlobalScheduler(True)
        highs.run()
    status = highs.getModelStatus()
    if status.name == "kSolveError" and highs.getHessianNumNz():
        _, limit = highs.getOptionValue("qp_nullspace_limit")
        if highs.getNumCol() > limit:
            raise Unsupported(
                "HiGHS's active-set method failed, as it does once the null space of the active "
                f"constraints has over {limit:,} dimensions (its option qp_nullspace_limit)"
            )
    if status.name in _FAILURES and not highs.getSolution().value_valid:
        raise RuntimeError(f"HiGHS failed: {highs.modelStatusToString(status)}")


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
        success=highs.getModelStatus().name == "kOptimal",
    )


def _answer(highs: Any, model: Model) -> Candidate:
    candidate, status = _candidate(highs, model), highs.getModelStatus().name
    if status == "kInfeasible":
        _, found, ray = highs.getDualRay()
        return replace(candidate, claim=Claim("infeasible", -np.array(ray) if found else None))
    if status == "kUnbounded":
        _, found, ray = highs.getPrimalRay()  # this solves again, and leaves a feasible point
        claim = Claim("unbounded", np.array(ray[: model.size]) if found else None)
        return replace(_candidate(highs, model), claim=claim)
    return candidate
