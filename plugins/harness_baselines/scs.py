"""SCS."""

from dataclasses import dataclass
from typing import ClassVar, Literal

from harness import Candidate, Model, Settings, Unsupported, option
from harness_baselines.calls import NO_CAP, Run, tuned
from harness_baselines.programs import Constraints, ProgramLibrary, reported, upper_hessian

_ENDINGS = ("solved", "infeasible*", "unbounded*")


@dataclass(frozen=True)
class SCS(ProgramLibrary):
    """SCS's operator splitting on a homogeneous embedding, for LP and QP.

    It is a first-order method that also detects infeasibility. It is a peer to choose at a loose
    tolerance.

    O'Donoghue, Chu, Parikh and Boyd, "Conic optimization via operator splitting and homogeneous
    self-dual embedding" (2016).
    """

    name: ClassVar[str] = "scs"
    requires: ClassVar[tuple[str, ...]] = ("scs",)
    variants: ClassVar[dict[str, tuple[str, ...]]] = {"linear_solver": ("qdldl", "auto")}

    linear_solver: Literal["qdldl", "auto"] | None = option(
        None, "auto is MKL where SCS has it; by default, whichever is faster"
    )

    def prepared(self, model: Model, settings: Settings) -> Run:
        import scs

        rows = Constraints(model, with_bounds=True)
        matrix, b = rows.conic()
        if not b.size:
            raise Unsupported("it needs at least one constraint or bound")
        objective, hessian, _, _ = model.explicit()
        data = {"A": matrix, "b": b, "c": objective.linear}
        data |= {"P": upper_hessian(model)} if hessian else {}
        cones = {"z": rows.equal.size, "l": b.size - rows.equal.size}
        options = {"verbose": False, "time_limit_secs": settings.time_limit}

        solver = self.linear_solver or "auto"

        def run(tolerance: float | None) -> Candidate:
            accuracy = tuned(tolerance, "eps_abs", "eps_rel", max_iters=NO_CAP)
            accuracy |= tuned(tolerance and min(tolerance, 1e-7), "eps_infeas")
            found = scs.SCS(data, cones, linear_solver=solver, **options, **accuracy).solve()
            x, y, info = found["x"], rows.from_conic(found["y"]), found["info"]
            return reported("SCS", info["status"], _ENDINGS, x, y, info["iter"])

        return run
