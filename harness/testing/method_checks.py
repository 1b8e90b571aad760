"""Checks of an integrator or a solver, on the answers that the installed problems know."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from importlib.util import find_spec
from itertools import islice
from pathlib import Path

import numpy as np

from harness.api import Result
from harness.core.errors import Unsupported
from harness.dynamics.fields import FieldSystem
from harness.dynamics.flow_solver import FlowSolver
from harness.dynamics.stepper import Stepper
from harness.interfaces.flows import Field
from harness.interfaces.methods import Integrator
from harness.interfaces.traits import traits_of
from harness.testing.findings import Checker, CheckFailed, Finding
from harness.testing.trials import Trial, Trials

_CONVERGED = 1e-4  # the error at which no mistake is left to find
# The test of the time declares a Lipschitz constant this many times too large, to get short steps;
# takes at most this many; and allows this relative error, some ten times that of Euler's method.
_STIFFNESS, _MOST_STEPS, _TIME_SLACK = 100.0, 100_000, 0.1


def check_method(checker: Checker, spec: object, files: Sequence[Path]) -> Iterator[Finding]:
    traits, trials = traits_of(checker.plugin), Trials(checker, spec, files)

    serial: list[tuple[Trial, float]] = []

    def solves(trial: Trial) -> None:
        # Where a mistake is plain after a few steps, nobody need wait for the time limit.
        if trial.is_probe and not traits.approximate:
            _rule_out_mistakes(trials, trial)
        result = trials.run(trial)
        if result.status not in ("error", "time-limit"):
            trials.finished.append(trial)
        _judge(result, trial.known.optimum, traits.approximate)
        if trial.known.on_ranks and result.objective is not None:
            serial.append((trial, result.objective))

    def agrees_across_ranks() -> None:
        if not traits.distributed or find_spec("mpi4py") is None:
            raise Unsupported("it is not distributed, or mpi4py is not installed")
        if not serial:
            raise Unsupported("it has no serial answer to agree with")
        for trial, objective in serial:
            try:
                _judge(trials.run(trial, ranks=2), objective, False)
            except (CheckFailed, Unsupported) as failure:
                raise CheckFailed(f"{trial}, on 2 ranks: {failure}") from None

    yield checker.find("it converges on known problems", partial(trials.on_each, solves))
    yield from trials.common_findings()
    if isinstance(solver := checker.plugin, FlowSolver) and traits.keeps_time:
        call = partial(_keeps_time, solver.integrator)
        yield checker.find("it keeps the flow's time", partial(checker.in_worker, call))
    yield checker.find("it agrees across ranks", agrees_across_ranks)


def _rule_out_mistakes(trials: Trials, trial: Trial) -> None:
    try:
        ending = trials.follow(trial, _CONVERGED)
    except CheckFailed:
        return  # the timed run will report it, as a user would see it
    if ending.cause:
        found = (
            f"it reaches the objective {ending.objective:.6g} with an error of {ending.error:.2g}"
        )
        raise CheckFailed(f"{found}, and the optimum is {trial.known.optimum:.6g}; {ending.cause}")


def _judge(result: Result, optimum: float | None, approximate: bool) -> None:
    if result.status != "solved" and not (approximate and result.status == "inaccurate"):
        raise CheckFailed(f"{result.status}: {result.reason}")
    slack = 1e-2 if approximate else 1e-4
    found = math.nan if result.objective is None else result.objective
    if optimum is not None and not abs(found - optimum) <= slack * (1 + abs(optimum)):
        raise CheckFailed(f"the objective is {result.objective}, not {optimum:.6g}")


def _keeps_time(integrator: Integrator) -> None:
    """Integrate ẋ = −x from 1, where x = exp(−t) tells the true time of each point."""
    field = Field(np.ones(1), lambda t, x: -x, energy=lambda x: x.dot(x) / 2, lipschitz=_STIFFNESS)
    stepper, x = Stepper(integrator), field.start
    stepper.timeline.longest_step = 1 / _STIFFNESS
    for x in islice(stepper.steps(FieldSystem(field), field.start.copy()), _MOST_STEPS):
        if x[0] < 0.9:  # so soon that even one long fixed step is still accurate
            break
    own = stepper.timeline.time
    fallen, expected = 1 - x[0], -math.expm1(-own)
    if not (
        own > 0 and abs(fallen - expected) <= _TIME_SLACK * expected + min(own, fallen) ** 2 / 2
    ):
        advice = "add each step's length to system.timeline.time"
        found = "never advances its time" if own == 0 else f"says t = {own:.4g}"
        raise CheckFailed(f"on ẋ = −x it goes from 1 to {x[0]:.4g}, and {found}; {advice}")
