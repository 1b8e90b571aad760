"""Checks of a flow. A slow flow is not a broken one, so it need not finish every problem."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from harness.core.errors import Unsupported
from harness.core.vectors import norm
from harness.dynamics.fields import FieldSystem
from harness.testing.findings import Checker, CheckFailed, Finding
from harness.testing.trials import Trial, Trials

_TOL = 1e-4  # a flow converges linearly at best, and a mistake shows long before
# Relative to a known optimum, or of 1: a boundary layer's bias is under it.
_NEAR = 0.05


def check_flow(checker: Checker, spec: object, files: Sequence[Path]) -> Iterator[Finding]:
    trials = Trials(checker, spec, files)

    errors: list[float] = []

    def ends_well(trial: Trial) -> None:
        ending, known = trials.follow(trial, _TOL), trial.known.optimum
        trials.finished.append(trial)
        errors.append(ending.error)
        is_off = known is not None and abs(ending.objective - known) > _NEAR * max(abs(known), 1)
        if is_off and (ending.has_stopped or ending.cause):
            found = (
                f"it ends at the objective {ending.objective:.6g}, and the optimum is {known:.6g}"
            )
            raise CheckFailed("; ".join(filter(None, (found, ending.cause))))
        if ending.cause and trial.is_probe:
            raise CheckFailed(f"its error is still {ending.error:.2g}; {ending.cause}")

    def converges() -> None:
        trials.on_each(ends_well)
        if (best := min(errors)) > _TOL:
            trial = trials.taken[errors.index(best)]
            raise CheckFailed(f"it solves none; at best its error is {best:.2g}, on {trial}")

    def has_true_energy() -> None:
        if not trials.taken or hasattr(checker.plugin.flow, "follow"):
            raise Unsupported("it has no field to look at")
        checker.in_worker(partial(_energy, checker.plugin.flow, trials.taken[0]))

    yield checker.find("it converges on known problems", converges)
    yield from trials.common_findings()
    yield checker.find("its velocity is minus its energy's gradient", has_true_energy)


def _energy(flow: Any, trial: Trial) -> None:
    system = FieldSystem(flow.field(trial.model()))
    if not system.has_energy:
        raise Unsupported("it declares no energy")
    state, move = system.start, np.random.default_rng(0).normal(size=system.start.size)
    move *= 1e-6 * (norm(state) or 1.0) / norm(move)
    rise = (system.energy(state + move) - system.energy(state - move)) / 2
    gradient = system.gradient(state)
    slope, largest = gradient.dot(move), norm(gradient) * norm(move)
    if not abs(rise - slope) <= 1e-4 * largest + 1e-13 * abs(system.energy(state)):
        raise CheckFailed(f"the energy rises by {rise:.6g}; the velocity says {slope:.6g}")
