"""Integrating a field in a compiled loop, many steps at a time."""

from collections.abc import Iterator
from time import perf_counter
from typing import Any

from harness.core.pausing import off_the_clock
from harness.core.vectors import Vector
from harness.dynamics.compiled.field import LIPSCHITZ, compiled_form
from harness.dynamics.compiled.loops import CompiledLoop, Loop, compiled_or_none
from harness.dynamics.compiled.source import NotCompilable
from harness.dynamics.sampling import COARSE, FINE, LONGEST_GAP, next_look
from harness.interfaces.traits import Traits

# The fewest steps of a wholly compiled field between candidates, which cost about as much as one.
_FEWEST_STEPS = 64
_LONGEST_BATCH = 0.1  # seconds, so that a time limit or Ctrl-C is soon heeded
# Entries of the state; with more, a Python velocity leaves the loop nothing worth compiling for.
_MIXED_UP_TO = 2000


def compiled_samples(
    system: Any, steps: Iterator[Vector], traits: Traits
) -> Iterator[tuple[int, Vector]] | None:
    """As `Stepper.sampled`, for a `FieldSystem`; or None if its steps must be taken in Python."""
    wish, obstacle = system.field.compiled, None
    if not (isinstance(steps, Loop) and steps.system is system):
        obstacle = "its integrator has no step_loop, or runs on several ranks"
    elif not traits.keeps_time:
        obstacle = "its integrator keeps no time, which Python then estimates after each step"
    elif system.field.jump:
        obstacle = "its jump is tested in Python after each step"
    if wish is False or (wish is None and (obstacle or system.start.size > _MIXED_UP_TO)):
        return None

    def start() -> CompiledLoop:
        if obstacle:
            raise NotCompilable(obstacle)
        assert isinstance(steps, Loop)
        bounds = system.lipschitz, system.shortest_step, system.has_energy
        if wish:
            system.gradient(system.start)  # a mistake gets Python's own message
            loop = CompiledLoop(steps, *compiled_form(system.field), own=len(bounds))
        else:
            with off_the_clock():  # it loads numba's extensions
                from harness.dynamics.compiled.mixed import Callbacks, MixedField
            system.callbacks = Callbacks(system)
            loop = CompiledLoop(steps, MixedField, system.callbacks.parts, own=len(bounds))
        loop.shared[LIPSCHITZ:] = bounds
        return loop

    loop = compiled_or_none(start, "the flow" if wish else "the integrator's loop")
    return _batches(loop, bool(wish)) if loop else None


def _batches(loop: CompiledLoop, is_whole: bool) -> Iterator[tuple[int, Vector]]:
    count, affordable = 0, 1
    while True:
        if is_whole:
            wanted = max(_FEWEST_STEPS, count // COARSE)
        else:
            wanted = next_look(count, FINE, LONGEST_GAP) - count
        began = perf_counter()
        taken, state = loop.advance(min(wanted, affordable))
        if state is None:
            return
        affordable = 1 + int(_LONGEST_BATCH * taken / (perf_counter() - began))
        count += taken
        yield count, state
