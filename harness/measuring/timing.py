"""The work of a timed run in a worker: warming up, the attempt, and repeats of a very short one."""

from contextlib import suppress
from dataclasses import dataclass
from time import perf_counter
from typing import Any

from harness.core.errors import Unsupported
from harness.dynamics.flow_solver import parts_of
from harness.interfaces.problems import Instance
from harness.interfaces.traits import traits_of
from harness.measuring.answers import Kept
from harness.measuring.attempt import warm_up
from harness.measuring.memory import reset_peak
from harness.measuring.parts import attempt_all
from harness.measuring.reference import Reference
from harness.measuring.results import Outcome
from harness.measuring.sampling import sampled
from harness.measuring.shell import Shell

# A first run that takes fewer seconds is run again. In a longer one, first-call costs are lost in
# the noise.
_COLD_BELOW = 1.0
# A run of under the first number of seconds is repeated, up to the second number of times, until
# the third number of seconds has passed.
_VERY_SHORT, _MOST_TIMES, _BUDGET = 0.03, 5, 0.1
_warm: set[tuple[object, ...]] = set()
"""The kinds of problem and method that this process has run."""


@dataclass(frozen=True)
class Timing:
    kept: Kept = Kept()  # noqa: RUF009, since it is a tuple
    is_compared: bool = False
    """Whether its time will be set against another method's."""
    repeat: int = 0
    """It is added to the method's seed."""

    def __call__(self, instance: Instance, shell: Shell) -> Outcome[None]:
        shell = shell.with_settings(seed=shell.settings.seed + self.repeat)
        first = self._warm_attempt(instance, shell)
        is_alone = shell.settings.repeats == shell.team.size == 1
        if not (self.is_compared and is_alone and (first.row.seconds or 0.0) < _VERY_SHORT):
            return first
        return sampled(
            lambda number: _attempt(instance, shell, Kept()) if number else first,
            _MOST_TIMES,
            reseeds=False,
            budget=_BUDGET,
        )

    def _warm_attempt(self, instance: Instance, shell: Shell) -> Outcome[None]:
        variant = (getattr(shell.solver, name) for name in traits_of(shell.solver).variants)
        kind = (*map(type, (shell.problem, *parts_of(shell.solver))), *variant)
        began = perf_counter()
        if kind not in _warm:
            _warm.add(kind)
            if shell.team.size > 1:
                with suppress(Unsupported):
                    warm_up([*instance.parts, instance][0], shell)
            else:
                cold = _attempt(instance, shell, self.kept)
                is_long = (cold.row.seconds or 0.0) >= _COLD_BELOW
                if is_long or cold.row.status in ("unsupported", "error"):
                    return cold
        warming = perf_counter() - began
        outcome = _attempt(instance, shell, self.kept)
        return outcome.with_row(setup_seconds=warming + (outcome.row.setup_seconds or 0.0))


def cross_validate(instance: Instance, shell: Shell) -> Outcome[dict[str, Any]]:
    """The work that solves each of the instance's folds, and finds their metrics."""
    rows = [attempt_all(fold, shell, Kept()).row for fold in instance.folds()]
    metrics = instance.over_folds([row.metrics for row in rows])
    return Outcome.ended(metrics | {"folds_solved": sum(row.is_answer for row in rows)})


def _attempt(instance: Instance, shell: Shell, kept: Kept) -> Outcome[None]:
    reset_peak()
    reference = Reference()
    outcome = attempt_all(instance, shell, kept)
    if not outcome.row.is_answer:
        return outcome
    return outcome.with_metrics({"reference_seconds": reference.seconds()})
