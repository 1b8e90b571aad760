"""How a flow drives the user's integrator."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import chain, islice

from harness.core.faults import require_finite
from harness.core.vectors import Vector
from harness.dynamics.compiled.loops import CompiledLoop, Loop, compiled_or_none
from harness.dynamics.compiled.program import FRACTION, SETTLED, ProgramSystem
from harness.dynamics.sampling import COARSE, FINE, LONGEST_GAP, next_look
from harness.dynamics.system import ModelSystem
from harness.interfaces.methods import GradientSystem, Integrator, Timeline
from harness.interfaces.traits import traits_of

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
        self.is_compiled = False
        """Whether the latest steps were those of a compiled loop."""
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
        looks = FINE if finely and self.traits.keeps_time else COARSE
        longest = 0 if self.is_tracing else LONGEST_GAP
        count = shown = due = 0
        for count, x in enumerate(steps, 1):
            if count >= due:
                shown, due = count, next_look(count, looks, longest)
                yield count, x
        if count > shown:
            yield count, x

    def until_settled(
        self,
        system: ModelSystem,
        x: Vector,
        fraction: float,
        floor: float,
        every: int,
        compiled: bool = True,
    ) -> Iterator[tuple[int, Vector, bool | None]]:
        """Step from x until `system.has_settled`, in a compiled loop where there can be one.

        Parameters
        ----------
        system : ModelSystem
            The stage's system.
        x : ndarray
            Where to begin.
        fraction, floor : float
            As in `has_settled`.
        every : int
            The steps after which to yield even though x has not settled.
        compiled : bool, optional
            False keeps the loop in Python.

        Yields
        ------
        tuple[int, ndarray, bool or None]
            The steps since the last yield, the point, and whether the stage has settled or only
            reached a multiple of `every`. A trace yields the steps between those too, with None.
        """
        steps, settled = self.steps(system, x), False
        loop = self._compiled(steps, system) if compiled else None
        self.is_compiled = loop is not None
        while not settled:
            if loop:
                loop.shared[FRACTION:] = fraction, floor, 0, 0
                count, last = loop.advance(every)
                x, settled = x if last is None else last, bool(loop.shared[SETTLED])
                system.energy(x)  # so that its multipliers are those at x
                yield count, x, settled
                continue
            count = shown = 0
            for count, x in self.sampled(islice(steps, every)):
                if settled := system.has_settled(x, fraction, floor):
                    break
                if self.is_tracing and count < every:
                    yield count - shown, x, None
                    shown = count
            yield count - shown, x, settled

    def _compiled(self, steps: Iterator[Vector], system: ModelSystem) -> CompiledLoop | None:
        if not isinstance(steps, Loop) or steps.system is not system or self.is_tracing:
            return None
        if (parts := system.compiled_parts()) is None:
            return None
        make = partial(CompiledLoop, steps, ProgramSystem, parts, SETTLED + 1 - FRACTION)
        return compiled_or_none(make, "the integrator's loop")


def _while_finite(steps: Iterator[Vector]) -> Iterator[Vector]:
    for x in steps:
        require_finite(x)
        yield x
