"""`harness.settle` and `harness.trace` on small NumPy flows, beside plain SciPy scripts."""

from collections.abc import Callable
from timeit import repeat
from typing import Any, ClassVar

import numpy as np
from scipy.integrate import solve_ivp

import harness

_TOL, _STARTS = 1e-6, np.random.default_rng(0).uniform(-5, 5, (20, 4))
_HESSIAN = np.array([[4.0, 1, 0, 0], [1, 3, 1, 0], [0, 1, 2, 1], [0, 0, 1, 1]])
_ANSWER = np.array([1.0, -2.0, 3.0, 0.5])
_PROGRAM = {"c": -_HESSIAN @ _ANSWER, "Q": _HESSIAN, "lower": -np.inf}
_CURVATURES, _AT_REST = np.array([1.0, 1000.0]), np.array([1.0, 1.0, 0.0, 0.0])
_HORIZON = 170  # three times the settling time, which the script is told and `settle` is not


def _velocity(t: float, x: Any) -> Any:
    return -np.tanh(_HESSIAN @ (x - _ANSWER))


class Saturated:
    name = "saturated"

    def field(self, model: harness.Model) -> harness.Field:
        return harness.Field(model.starting_point(), _velocity)


def _script(error: Callable[[Any], float], rtol: float) -> Any:
    """One integration for each start, with an event at the tolerance, and so no uncertainty."""
    limits = {"rtol": rtol, "atol": rtol, "events": lambda t, x: error(x) - _TOL}
    runs = (solve_ivp(_velocity, (0, _HORIZON), start, **limits) for start in _STARTS)
    return np.array([run.t_events[0][-1] if run.t_events[0].size else np.inf for run in runs])


class Settling:
    params: ClassVar[list[Any]] = ["distance", "certificate"]
    param_names = ("error",)
    timeout = 300

    def track_ratio_to_scipy(self, kind: str) -> float:
        """The script gets the loosest `rtol` at which it is within `settle`'s uncertainty."""
        instance = harness.find_problem("qp").from_arrays(_PROGRAM, np.random.default_rng(0))

        def error(x: Any) -> float:
            if kind == "distance":
                return harness.norm(x - _ANSWER)
            found = harness.Candidate(x)
            return instance.certify(found).error

        def ours() -> Any:
            target = _ANSWER if kind == "distance" else None
            return harness.settle(_PROGRAM, "qp", Saturated(), start=_STARTS, target=target)

        rows = ours()
        rtol = next(
            rtol
            for rtol in 10.0 ** -np.arange(6, 14)
            if (abs(_script(error, rtol) - rows.settling_time) <= rows.uncertainty).all()
        )
        peer = min(repeat(lambda: _script(error, rtol), number=1, repeat=3))
        return min(repeat(ours, number=1, repeat=3)) / peer

    track_ratio_to_scipy.unit = "ratio"  # type: ignore[attr-defined]


def _damped(t: float, z: Any) -> Any:
    """Nesterov's equation on an ill-conditioned bowl, with some 120 swings."""
    return np.append(z[2:], -3.1 / t * z[2:] - _CURVATURES * z[:2])


class Damped:
    name = "damped"

    def field(self, model: harness.Model) -> harness.Field:
        return harness.Field(_AT_REST, _damped, lambda z: harness.Candidate(z[:2]), start_time=1.0)


class Tracing:
    timeout = 300

    def track_ratio_to_scipy(self) -> float:
        """The script gets the loosest `rtol` at which it is as accurate as the trace."""
        program = {"c": np.zeros(2), "Q": np.diag(_CURVATURES), "lower": -np.inf}

        def ours() -> Any:
            return harness.trace(program, "qp", Damped(), until=25)

        rows = ours()

        def script(rtol: float, method: str = "LSODA") -> Any:
            limits = {"rtol": rtol, "atol": rtol, "t_eval": rows.t}
            return solve_ivp(_damped, (1, 25), _AT_REST, method, **limits).y[:2].T

        truth = script(3e-14, "DOP853")
        error = np.abs(rows[["x0", "x1"]].to_numpy() - truth).max()
        rtols = 10.0 ** -np.arange(6, 14)
        rtol = next(rtol for rtol in rtols if np.abs(script(rtol) - truth).max() <= 2 * error)
        peer = min(repeat(lambda: script(rtol), number=1, repeat=3))
        return min(repeat(ours, number=1, repeat=3)) / peer

    track_ratio_to_scipy.unit = "ratio"  # type: ignore[attr-defined]
