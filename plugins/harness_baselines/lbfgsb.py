"""SciPy's L-BFGS-B."""

from dataclasses import dataclass
from time import perf_counter
from typing import ClassVar

from harness import Box, Candidate, Library, Model, Settings, Unsupported, Vector
from harness_baselines.calls import NO_CAP, Run, tuned


@dataclass(frozen=True)
class LBFGSB(Library):
    """SciPy's L-BFGS-B, for a smooth objective within bounds.

    It is a limited-memory quasi-Newton method with gradient projection, and the peer to choose for
    large bound-constrained problems.

    Byrd, Lu, Nocedal and Zhu, "A limited memory algorithm for bound constrained optimization"
    (1995).
    """

    name: ClassVar[str] = "lbfgsb"
    baseline: ClassVar[bool] = True
    requires: ClassVar[tuple[str, ...]] = ("scipy.optimize",)
    tightest: ClassVar[float] = 1e-20

    def first_tolerance(self, model: Model, settings: Settings) -> float:
        """An estimate is the certificate's own."""
        return settings.tol * (1 if model.estimate else self.looser)

    def prepared(self, model: Model, settings: Settings) -> Run:
        if model.rows.count or not isinstance(box := model.domain, Box):
            raise Unsupported("it takes bounds, but no rows or sums")
        if (box.lower > box.upper).any():
            raise Unsupported("SciPy refuses a lower bound that is above its upper one")
        return lambda tolerance: _run(model, box, settings, tolerance)


def _run(model: Model, box: Box, settings: Settings, tolerance: float | None) -> Candidate:
    """One call. Its own stopping tests are not relative, so it stops on the model's estimate where
    there is one.
    """
    from scipy.optimize import Bounds, minimize

    objective, deadline = model.objective.tuned(), perf_counter() + settings.time_limit
    last: tuple[float, Vector]

    def evaluate(x: Vector) -> tuple[float, Vector]:
        nonlocal last
        last = objective.evaluate(x)
        return last

    def stop_early(x: Vector) -> None:
        if perf_counter() > deadline or (
            tolerance and model.estimate and model.estimate(model, x, *last) <= tolerance
        ):
            raise StopIteration

    limits = {"ftol": 0.0, "gtol": 0.0 if model.estimate else tolerance}
    found = minimize(
        evaluate,
        box.project(model.starting_point()),
        jac=True,
        method="L-BFGS-B",
        bounds=None if box.tuned().is_free else Bounds(box.lower, box.upper),
        callback=stop_early,
        options=tuned(tolerance, maxiter=NO_CAP, maxfun=NO_CAP, **limits),
    )
    return Candidate(found.x, None, found.get("nit", 0), found.nfev, success=bool(found.success))
