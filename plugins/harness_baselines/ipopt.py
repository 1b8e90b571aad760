"""IPOPT, through the `ipyopt` package."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from harness import Array, Box, Candidate, Model, Settings, Sparse, Vector
from harness_baselines.scipy_nonlinear import first_tolerance, nonlinear_box
from harness_baselines.tightening import NO_CAP, tightening

_CONVERGED = (0, 1, 6)  # its codes for an optimal, an acceptable and a feasible point


@dataclass(frozen=True)
class Ipopt:
    """IPOPT's interior-point method with a filter line search.

    It takes Newton steps on the KKT conditions of barrier problems, with the model's Hessians if
    it has any, and otherwise with L-BFGS. It is the peer to choose for nonlinear programs.

    Wächter and Biegler, "On the implementation of an interior-point filter line-search algorithm
    for large-scale nonlinear programming" (2006).
    """

    name: ClassVar[str] = "ipopt"
    baseline: ClassVar[bool] = True
    gives_way: ClassVar[bool] = True
    requires: ClassVar[tuple[str, ...]] = ("ipyopt",)
    extra: ClassVar[str] = "ipopt"

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        box = nonlinear_box(model)
        start = box.project(model.starting_point())
        problem = _posed(model, box, start, settings.seed)

        def run(tolerance: float) -> Candidate:
            problem.set(tol=tolerance, max_cpu_time=float(settings.time_limit))
            y = np.zeros(model.rows.count)
            x, _, status = problem.solve(start.copy(), mult_g=y)
            failure = None if status in _CONVERGED else f"IPOPT reports the status {status}"
            return Candidate(x, y, problem.stats["n_iter"], problem.stats["n_eval_f"], note=failure)

        return tightening(run, first_tolerance(settings), 1e-15, gives_up=True)


class _Pattern:
    """The places of a matrix's entries, which IPOPT must be told in advance."""

    def __init__(self, samples: list[Sparse]) -> None:
        stored = [sparse.csr_array((np.ones(m.nnz), m.indices, m.indptr), m.shape) for m in samples]
        self.places: tuple[Array, Array] = sum(stored[1:], stored[0]).nonzero()

    def fill(self, matrix: Sparse, out: Vector) -> Vector:
        if out.size:
            out[:] = matrix[self.places]
        return out


def _posed(model: Model, box: Box, start: Vector, seed: int) -> Any:
    import ipyopt

    objective, rows = model.objective, model.rows
    has_hessian = model.hessian(start, np.ones(rows.count)) is not None

    def jacobian(x: Vector) -> Sparse:
        return rows.operator.derivative(x).csr  # type: ignore[attr-defined]

    def hessian(x: Vector, y: Vector, weight: float) -> Sparse:
        return sparse.tril(model.hessian(x, y, weight), format="csr")

    def write(values: Vector, out: Vector) -> Vector:
        out[:] = values
        return out

    # An entry that is 0 at the start need not be stored there, so random points are tried too.
    rng = np.random.default_rng(seed)
    moves = rng.normal(size=(2, start.size)) * np.where(start == 0, 1.0, 0.1 * np.abs(start))
    points = [start, *(box.project(start + side * move) for move in moves for side in (1, -1))]
    slopes = _Pattern([jacobian(x) for x in points])
    curvatures = _Pattern(
        [hessian(x, rng.normal(size=rows.count), 1.0) for x in points]
        if has_hessian
        else [sparse.csr_array((start.size,) * 2)]
    )
    return ipyopt.Problem(
        *(start.size, box.lower, box.upper, rows.count, rows.lower, rows.upper),
        *(slopes.places, curvatures.places),
        lambda x: float(objective.values(x[None])[0]),
        lambda x, out: write(objective.evaluate(x)[1], out),
        lambda x, out: write(rows.operator.apply(x), out),
        lambda x, out: slopes.fill(jacobian(x), out),
        (lambda x, y, w, out: curvatures.fill(hessian(x, y, w), out)) if has_hessian else None,
        ipopt_options={
            "print_level": 0,
            "sb": "yes",
            "max_iter": NO_CAP,
            "bound_relax_factor": 0.0,  # or it solves another problem, with wider bounds
            "check_derivatives_for_naninf": "yes",  # MUMPS may crash on them
            "hessian_approximation": "exact" if has_hessian else "limited-memory",
        },
    )
