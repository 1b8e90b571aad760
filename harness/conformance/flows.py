"""Checks of a flow. A slow flow is no broken one, so it need not finish every problem."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from harness.conformance.findings import Broken, Examiner, Finding
from harness.conformance.trials import Trial, Trials
from harness.flows.fields import FieldSystem
from harness.ground.errors import Unsupported
from harness.ground.vectors import norm

_TOL, _SHARE_OF_TIME = 1e-4, 0.05  # for each known problem, so that all ten stay within the limit
_NEAR = 0.05  # of a known optimum, or of 1: a boundary layer's bias is under it


def check_flow(examiner: Examiner, spec: Any, files: Sequence[Path]) -> Iterator[Finding]:
    trials = Trials(examiner, spec, files)

    def converges() -> None:
        for trial, row in trials.results(tol=_TOL, time_limit=_SHARE_OF_TIME * examiner.time_limit):
            known = trial.known.optimum
            is_off = (
                known is not None
                and row.objective is not None
                and abs(row.objective - known) > _NEAR * max(abs(known), 1)
            )
            if row.status in ("error", "diverged") or (is_off and row.status != "time-limit"):
                raise Broken(f"{trial.problem.label}: {row.status}: {row.reason}")
        if all(row.status != "solved" for _, row in trials.taken):
            trial, row = trials.taken[0]
            raise Broken(f"it solves none; on {trial.problem.label}, {row.reason}")

    def has_true_energy() -> None:
        if not trials.taken or hasattr(examiner.plugin.flow, "follow"):
            raise Unsupported("it has no field to look at")
        examiner.in_worker(partial(_energy, examiner.plugin.flow, trials.taken[0][0]))

    yield examiner.find("it converges on known problems", converges)
    yield from trials.common_findings()
    yield examiner.find("its velocity is minus its energy's gradient", has_true_energy)


def _energy(flow: Any, trial: Trial) -> None:
    system = FieldSystem(flow.field(trial.model()))
    if not system.has_energy:
        raise Unsupported("it declares no energy")
    state, move = system.start, np.random.default_rng(0).normal(size=system.start.size)
    move *= 1e-6 * (norm(state) or 1.0) / norm(move)
    rise, gradient = (
        (system.energy(state + move) - system.energy(state - move)) / 2,
        system.gradient(state),
    )
    if not abs(rise - gradient.dot(move)) <= 1e-4 * norm(gradient) * norm(move) + 1e-13 * abs(
        system.energy(state)
    ):
        raise Broken(f"the energy rises by {rise:.6g}; the velocity says {gradient.dot(move):.6g}")
