"""A library's tolerance is not the certificate's, so it is run with ever tighter ones."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from harness import Candidate, Model

NO_CAP = 2**31 - 1
"""An iteration limit that is never reached: only the time limit stops a baseline."""

_STEP = 10**0.5  # two to a decade, so the passing run is at most about 3 times too tight


def tightening(
    run: Callable[[float], Candidate],
    first: float,
    tightest: float = 1e-13,
    **settings: Any,
) -> Iterator[Candidate]:
    """Yield the library's answers at ever tighter tolerances.

    Only the run that passes is charged, and its row records the tolerance and the `settings`.

    `first` must be so loose that it fails, or saves no time beside the next.
    """
    rungs = max(round(math.log(first / tightest, _STEP)), 0)
    for tolerance in [first / _STEP**rung for rung in range(rungs)] + [tightest]:
        candidate = run(tolerance)
        yield replace(
            candidate,
            from_scratch=True,
            note=candidate.note or "its tightest tolerance was not enough",
            metrics={"settings": {"tolerance": float(f"{tolerance:.3g}"), **settings}},
        )


def clock_restart(model: Model) -> Candidate:
    """A candidate that restarts the clock.

    It is yielded once the data is in the library's best layout, as its users would hold it.
    """
    return Candidate(model.starting_point(), estimate=math.inf, from_scratch=True)
