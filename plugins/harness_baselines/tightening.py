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
    gives_up: bool = False,
    **settings: Any,
) -> Iterator[Candidate]:
    """Yield the library's answers at ever tighter tolerances.

    Only the run that passes is charged, and its row records the tolerance and the `settings`.

    `first` must be so loose that it fails, or saves no time beside the next.

    With `gives_up`, a candidate has a note only if the library has failed. Two failures at the same
    point then end the runs, since the tolerance is not what stops it.
    """
    rungs = max(round(math.log(first / tightest, _STEP)), 0)
    failed_at = None
    for tolerance in [first / _STEP**rung for rung in range(rungs)] + [tightest]:
        candidate = run(tolerance)
        yield replace(
            candidate,
            from_scratch=True,
            note=candidate.note or "its tightest tolerance was not enough",
            metrics={"settings": {"tolerance": float(f"{tolerance:.3g}"), **settings}},
        )
        if gives_up and candidate.note and failed_at == candidate.x.tobytes():
            return
        failed_at = candidate.x.tobytes() if candidate.note else None


def clock_restart(model: Model) -> Candidate:
    """A candidate that restarts the clock.

    It is yielded once the data is in the library's best layout, as its users would hold it.
    """
    return Candidate(model.starting_point(), estimate=math.inf, from_scratch=True)
