"""Speed-up and efficiency on two real MPI ranks, inverted: to asv, any rise is a regression."""

from importlib.util import find_spec
from typing import Any, ClassVar

import harness

_PROBLEMS = ["linear-svm:n=100000,features=20", "nu-svm:n=6000,features=10", "restoration:n=262144"]
_PDHG = "lp:n=40000"


class TwoRanks:
    params: ClassVar[list[Any]] = [*_PROBLEMS, _PDHG]
    param_names = ("problem",)

    def setup_cache(self) -> dict[str, Any]:
        if find_spec("mpi4py") is None:
            return {}
        tables = {
            p: harness.scale(None, p, "euler-bb", ranks=[2], tol=1e-4, repeats=3) for p in _PROBLEMS
        }
        tables[_PDHG] = harness.scale(None, _PDHG, "pdhg:presolve=false", ranks=[2], tol=1e-3)
        return {problem: table.to_dict("records")[-1] for problem, table in tables.items()}

    def setup(self, rows: dict[str, Any], problem: str) -> None:
        if not rows or rows[problem]["oversubscribed"]:
            raise NotImplementedError("this needs mpi4py and two cores")
        if rows[problem]["status"] != "solved":
            raise RuntimeError(rows[problem]["reason"])

    def track_time_over_serial(self, rows: dict[str, Any], problem: str) -> float:
        return 1 / rows[problem]["speedup"]

    def track_cost_over_serial(self, rows: dict[str, Any], problem: str) -> float:
        return 1 / rows[problem]["efficiency"]

    track_time_over_serial.unit = track_cost_over_serial.unit = "ratio"  # type: ignore[attr-defined]
