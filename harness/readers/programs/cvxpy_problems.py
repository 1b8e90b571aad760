"""A `cvxpy.Problem` as a linear or quadratic program, and the way back to its variables."""

import sys
from types import SimpleNamespace
from typing import Any

import numpy as np

from harness.core.errors import InputError
from harness.core.vectors import Vector

_CONES = {
    "soc": "a second-order cone",
    "exp": "an exponential cone",
    "psd": "a semidefinite cone",
    "p3d": "a power cone",
    "pnd": "a power cone",
}
# CVXPY takes an answer in a solver's own terms. Clarabel's cones come nearest to the rows here.
_STATUSES = {"solved": "Solved", "infeasible": "PrimalInfeasible", "unbounded": "DualInfeasible"}


def is_cvxpy_problem(data: object) -> bool:
    return "cvxpy" in sys.modules and isinstance(data, sys.modules["cvxpy"].Problem)


class CvxpyProgram:
    def __init__(self, problem: Any) -> None:
        cvxpy, self._problem = sys.modules["cvxpy"], problem
        if problem.is_mixed_integer():
            raise InputError(
                "the CVXPY problem has integer or boolean variables; ours are continuous"
            )
        if any(isinstance(each, cvxpy.FiniteSet) for each in problem.constraints):
            raise InputError("the CVXPY problem has a FiniteSet; our variables are continuous")
        if unset := [each.name() for each in problem.parameters() if each.value is None]:
            raise InputError(f"the CVXPY parameter {', '.join(unset)} has no value")
        if not problem.variables():
            raise InputError("the CVXPY problem has no variables")
        try:
            data, self._chain, self._inverse = problem.get_problem_data(
                cvxpy.CLARABEL, solver_opts={}
            )
        except (cvxpy.DCPError, cvxpy.error.ParameterError, cvxpy.SolverError, ValueError) as error:
            raise InputError(
                f"CVXPY cannot reduce the problem: {str(error).splitlines()[0]}"
            ) from error
        reduced = data["param_prob"].x  # as from a FiniteSet within an indicator
        if reduced.boolean_idx or reduced.integer_idx:
            raise InputError("the CVXPY problem reduces to integer variables; ours are continuous")
        if cones := {name for key, name in _CONES.items() if getattr(data["dims"], key, None)}:
            needs = " and ".join(sorted(cones))
            raise InputError(f"the CVXPY problem needs {needs}; only an LP or a QP can be solved")
        self._sense = -1.0 if isinstance(problem.objective, cvxpy.Maximize) else 1.0
        self._offset, limits = float(self._inverse[-1]["offset"]), data["b"]
        self.program: dict[str, Any] = {
            "c": self._sense * data["c"],
            "constant": self._sense * self._offset,
            "maximize": self._sense < 0,
            "A": data["A"],
            "row_lower": np.where(np.arange(limits.size) < data["dims"].zero, limits, -np.inf),
            "row_upper": limits,
        }
        for key, free in (("lower", -np.inf), ("upper", np.inf)):
            self.program[key] = free if data.get(f"{key}_bounds") is None else data[f"{key}_bounds"]
        if data.get("P") is not None and data["P"].count_nonzero():
            self.program["Q"] = self._sense * data["P"]

    def fill(self, row: Any, x: Vector | None, y: Vector | None) -> None:
        """Give the CVXPY problem its status and values.

        An answer that is not verified gets CVXPY's status for a run that met a limit, and a run
        with no answer gets `solver_error`.
        """
        self._forget()
        if x is None and row.status not in _STATUSES:
            return
        answer = SimpleNamespace(
            status=_STATUSES.get(row.status, "MaxTime"),
            obj_val=self._sense * (row.objective or 0.0) - self._offset,
            x=x,
            z=y,
            solve_time=row.seconds,
            iterations=row.iterations,
        )
        self._problem.unpack_results(answer, self._chain, self._inverse)

    def _forget(self) -> None:
        """Clear all that an earlier solve left. CVXPY has no public way to do so."""
        problem = self._problem
        duals = (dual for each in problem.constraints for dual in each.dual_variables)
        for variable in (*problem.variables(), *duals):
            variable.save_value(None)
        problem._status = sys.modules["cvxpy"].SOLVER_ERROR
        problem._value = problem._solution = problem._solver_stats = None
