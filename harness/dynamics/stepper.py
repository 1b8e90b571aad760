"""How a flow drives the user's integrator."""

import math
from collections.abc import Iterator
from itertools import chain

from harness.core.faults import require_finite
from harness.core.vectors import Vector
from harness.interfaces.methods import GradientSystem, Integrator, Timeline
from harness.interfaces.traits import traits_of

# The most steps between two candidates; making one then costs about 1% of the run.
_LONGEST_GAP = 64
# Candidates made while the number of steps doubles. They set the precision of a run's time.
_COARSE, _FINE = 16, 128
# The fewest steps in a trace: about one for each pixel of a figure's panel.
FEWEST_STEPS = 400


class Stepper:
    """The user's integrator, as a `StagedFlow` is given it.

    It keeps the time from stage to stage.

    Parameters
    ----------
    integrator : Integrator
        The integrator plugin.
    until : float, optional
        In a trace, the time at which to stop.
    ranks : int, optional
        The number of MPI ranks in the run.
    """

    def __init__(self, integrator: Integrator, until: float | None = None, ranks: int = 1) -> None:
        self._integrator, self._has_begun, self._ranks = integrator, False, ranks
        self.traits = traits_of(integrator)
        """The integrator's traits."""
        self.is_tracing = until is not None
        """Whether this is a trace. A flow then yields a candidate for each step, and neither stops
        nor restarts.
        """
        self.timeline = Timeline(0.0, until or math.inf, (until or math.inf) / FEWEST_STEPS)

    def steps(self, system: GradientSystem, x: Vector) -> Iterator[Vector]:
        """Yield the integrator's points along the system, from x. A trace begins with x itself."""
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
        """Thin out the steps, and yield pairs of a step's number and its point: every step at
        first, then ever fewer, and always the last.

        Pass `finely` where each becomes a candidate, so that its time is right to 1%.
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
