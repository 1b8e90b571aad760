"""The integrator as a flow sees it."""

import math
from collections.abc import Iterator
from itertools import chain

from harness.ground.faults import require_finite
from harness.ground.vectors import Vector
from harness.interfaces.methods import GradientSystem, Integrator, Timeline
from harness.interfaces.traits import traits_of

_LONGEST_GAP = 64  # steps; a look then costs about 1% of them
_COARSE, _FINE = 16, 128  # looks while the steps double: a run, or its time, is that precise
_FEWEST_STEPS = 400  # of a trace: about one for each pixel of a figure's panel


class Stepper:
    """One run's integrator and time, which goes on from each of a flow's systems to the next."""

    def __init__(self, integrator: Integrator, until: float | None = None, ranks: int = 1) -> None:
        self._integrator, self._has_begun, self._ranks = integrator, False, ranks
        self.traits = traits_of(integrator)
        """The integrator's."""
        self.is_tracing = until is not None
        """Then a flow yields a candidate for each step, and neither stops nor starts afresh."""
        self.timeline = Timeline(0.0, until or math.inf, (until or math.inf) / _FEWEST_STEPS)

    def steps(self, system: GradientSystem, x: Vector) -> Iterator[Vector]:
        """The integrator's points from x. A trace's first point is its start."""
        system.timeline = self.timeline
        steps = self._integrator.steps(system, x)
        if self._ranks > 1:
            steps = _while_finite(steps)
        if self.is_tracing and not self._has_begun:
            self._has_begun = True
            return chain([x.copy()], steps)
        return steps

    def sampled(
        self, steps: Iterator[Vector], finely: bool = False
    ) -> Iterator[tuple[int, Vector]]:
        """Numbered steps, the last included: all at first, then ever fewer.

        Ask `finely` where each sample becomes a candidate, whose time is then within 1%.
        """
        looks = _FINE if finely and self.traits.keeps_time else _COARSE
        longest = 0 if self.is_tracing else _LONGEST_GAP
        count = shown = due = 0
        for count, x in enumerate(steps, 1):
            if count >= due:
                shown, due = count, count + 1 + min(count // looks, longest)
                yield count, x
        if count > shown:
            yield count, x


def _while_finite(steps: Iterator[Vector]) -> Iterator[Vector]:
    for x in steps:
        require_finite(x)
        yield x
