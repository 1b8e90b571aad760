"""A library's tolerance is not the certificate's, so it is run with ever tighter ones."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np

from harness.core.options import option
from harness.core.settings import Settings
from harness.interfaces.methods import Candidate
from harness.interfaces.traits import traits_of
from harness.model.model import Model

_STEP = 10**0.5  # two to a decade, so the passing run is at most about 3 times too tight
_CLAIMS = {True: "optimal", False: "failure", None: "not known"}


@dataclass(frozen=True)
class Library(ABC):
    """The base of a solver that is called whole, with a tolerance of its own.

    Its data is prepared off the clock. It is then called on a ladder of tolerances, two to a
    decade, and only the call that passes is charged. With `variants`, the fastest counts.

    Parameters
    ----------
    as_shipped : bool, optional
        Call it once, at its own defaults, and record what it claimed.
    """

    name: ClassVar[str]
    looser: ClassVar[float] = 1000.0
    """Its first tolerance, as a multiple of the certificate's. That must be so loose that it fails,
    or saves no time beside the next.
    """
    loosest: ClassVar[float] = 0.1
    """The most that the first tolerance may be."""
    tightest: ClassVar[float] = 1e-13
    """Its last tolerance."""
    gives_up: ClassVar[bool] = False
    """Whether to stop once it has reported failure twice at the same point."""

    _: KW_ONLY
    as_shipped: bool = option(False, "call it once, at its own defaults")

    @abstractmethod
    def prepared(self, model: Model, settings: Settings) -> Callable[[float | None], Any]:
        """Convert the data to the library's form, or raise `Unsupported`.

        Return a function that makes one whole call at a tolerance, or at the library's defaults if
        that is None. It gives x, the pair of x and y, or a `Candidate`, and may keep nothing from
        an earlier call.
        """

    def first_tolerance(self, model: Model, settings: Settings) -> float:
        """Return the top of the ladder."""
        return min(self.looser * settings.tol, self.loosest)

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        yield from self.ladder(self.prepared(model, settings), model, settings)

    def ladder(
        self,
        run: Callable[[float | None], Any],
        model: Model,
        settings: Settings,
        tightest: float | None = None,
    ) -> Iterator[Candidate]:
        """Restart the clock, and yield the answers of `run` at ever tighter tolerances."""
        yield Candidate(model.starting_point(), estimate=math.inf, from_scratch=True)
        if self.as_shipped:
            found = as_candidate(run(None))
            claimed = found.claim.status if found.claim else _CLAIMS[found.success]
            yield found.changed(from_scratch=True, metrics={**found.metrics, "claimed": claimed})
            return
        first, last = self.first_tolerance(model, settings), tightest or self.tightest
        rungs = max(round(math.log(first / last, _STEP)), 0)
        variant = {name: getattr(self, name) for name in traits_of(self).variants}
        failed_at = None
        for tolerance in [first / _STEP**rung for rung in range(rungs)] + [last]:
            found = as_candidate(run(tolerance))
            used = {"tolerance": float(f"{tolerance:.3g}"), **variant}
            yield found.changed(
                from_scratch=True,
                note=found.note or "its tightest tolerance was not enough",
                metrics={**found.metrics, "settings": used | found.metrics.get("settings", {})},
            )
            if self.gives_up and found.success is False and failed_at == found.x.tobytes():
                return
            failed_at = found.x.tobytes() if found.success is False else None


def as_candidate(answer: Any) -> Candidate:
    """From x, or from the pair of x and y."""
    if isinstance(answer, Candidate):
        return answer
    is_pair = isinstance(answer, tuple) and len(answer) == 2 and np.ndim(answer[0]) > 0
    x, y = answer if is_pair else (answer, None)
    if not (np.isscalar(x) or isinstance(x, np.ndarray | list | tuple)):
        raise TypeError(f"an answer is x, (x, y) or a Candidate, not a {type(x).__name__}")
    return Candidate(np.array(x, float, ndmin=1), y if y is None else np.array(y, float, ndmin=1))
