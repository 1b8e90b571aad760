"""What is made of a run's best answer, off the clock: metrics, solution, picture and vectors."""

from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np

from harness.core.vectors import Array
from harness.dynamics.flow_solver import FlowSolver
from harness.interfaces.methods import Candidate
from harness.interfaces.problems import Instance
from harness.measuring.judge import Judge
from harness.measuring.paths import replayed
from harness.measuring.results import Outcome, Row
from harness.measuring.shell import Shell


class Kept(NamedTuple):
    """What to keep of the answer, besides its row."""

    solution: bool = False
    picture: bool = False
    vectors: bool = False


def outcome_of(
    row: Row, judge: Judge, instance: Instance, shell: Shell, kept: Kept
) -> Outcome[None]:
    vectors = _vectors(judge, instance, shell) if kept.vectors else {}
    if judge.best is None:
        return Outcome(row, judge.trace(), vectors=vectors)
    answer = judge.best.candidate
    metrics = {**instance.metrics(answer), **answer.metrics, **row.metrics}
    metrics |= _flow_metrics(row, judge, answer, shell)
    panels = instance.picture(answer, _path(answer, instance, shell)) if kept.picture else []
    return Outcome(
        replace(row, metrics=metrics),
        judge.trace(),
        instance.solution(answer) if kept.solution else None,
        [asdict(panel) for panel in panels],
        vectors=vectors,
    )


def _flow_metrics(row: Row, judge: Judge, answer: Candidate, shell: Shell) -> dict[str, Any]:
    metrics: dict[str, Any] = {}
    has_time = row.status == "solved"
    if isinstance(shell.solver, FlowSolver):
        metrics["compiled"] = answer.metrics.get("compiled", False)
        # Where a stage ends depends on the integrator, so a flow in stages has no time.
        has_time = has_time and hasattr(shell.solver.flow, "field")
    elif answer.flow_time is None:
        return {}
    if has_time:
        metrics["integrator_time"] = judge.crossing_time()
    return metrics | {"flow_time": None, "flow_time_confirmed": None}


def _vectors(judge: Judge, instance: Instance, shell: Shell) -> dict[str, Array]:
    """The whole vectors of the best answer, or of the proof that there is none."""
    found = judge.best.candidate if judge.best else judge.proof
    if found is None:
        return {}
    if shell.team.size > 1 and instance.holds_share:
        found = instance.assemble(found, shell.team)
    ray = found.claim.ray if found.claim else None
    vectors = {"x": found.x, "y": found.y, "ray": ray, "path": found.path}
    return {name: np.array(v, np.float64) for name, v in vectors.items() if v is not None}


def _path(answer: Candidate, instance: Instance, shell: Shell) -> list[Candidate]:
    """The iterates on the way to the answer. A library has none, and some answers hold theirs."""
    has_steps = isinstance(shell.solver, FlowSolver) or answer.iterations
    if has_steps and answer.path is None and shell.team.size == 1:
        with suppress(Exception):  # the run itself has said what went wrong
            return replayed(instance, shell.solver, shell.settings, answer)
    return []
