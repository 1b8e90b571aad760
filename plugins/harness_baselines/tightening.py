"""A baseline's own tolerance is not the certificate's, so it reruns with ever tighter ones."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from harness import Candidate, Model


def tightening(
    run: Callable[[float], Candidate], first: float, factor: float = 10.0, tightest: float = 1e-13
) -> Iterator[Candidate]:
    """Only the run that passes is charged."""
    tolerance = first
    while True:
        candidate = run(tolerance)
        note = candidate.note or "its tightest tolerance was not enough"
        yield replace(candidate, from_scratch=True, note=note)
        tolerance /= factor
        if tolerance < tightest:
            return


def laid_out(model: Model) -> Candidate:
    """Restarts the clock once the data is in the library's best layout, as its users hold it."""
    return Candidate(model.starting_point(), estimate=math.inf, from_scratch=True)
