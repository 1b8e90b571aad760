"""Ferreira's own flows: the discontinuous `relay`, and the boundary `layer` that smooths it."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from harness.flows.curved import system_of
from harness.flows.sampling import sampled
from harness.flows.system import ModelSystem
from harness.ground.errors import Unsupported
from harness.ground.vectors import Vector
from harness.interfaces.methods import Candidate, Integrator
from harness.interfaces.traits import traits_of
from harness.model.domains import Box
from harness.model.matrices import SparseMatrix
from harness.model.model import Gains, Model
from harness.model.objectives import Quadratic
from harness.model.rows import Rows

_AT_REST = 1e-13  # of the first gradient: what rounding leaves of it
_PATIENCE = 2000  # steps without a lower energy; a chattering relay finds one only now and then


def default_gains(model: Model) -> Gains:
    """The problem's own bound, or else a guess at twice the multipliers from the data's norms."""
    if model.gains is not None:
        return model.gains
    gradient = model.objective.evaluate(model.starting_point())[1]
    stiffness = model.rows.stiffness
    pull = 2 * max(
        model.spread.variables.norm(gradient), stiffness[np.isfinite(stiffness)].max(initial=1.0)
    )
    lengths = model.rows.operator.squared_row_lengths()
    shortest = 1.0 if lengths is None else math.sqrt(lengths[lengths > 0].min(initial=1.0))
    return Gains(pull / shortest, pull)


def thesis_flow(
    model: Model, integrator: Integrator, gains: Gains, epsilon: float, relay: bool
) -> Iterator[Candidate]:
    """Integrate one penalised system until it rests, or only chatters."""
    if relay and traits_of(integrator).stiff:
        raise Unsupported("a relay has no curvature for a Newton step; use flow=layer")
    penalised = _penalise(model, gains)
    rows = penalised.rows
    softness = np.where(np.isinf(rows.stiffness), epsilon / rows.cap, 0.0)
    # A relay has no Lipschitz bound, so it takes the layer's and chatters within about ε.
    slope = float(np.max(1 / (softness + 1 / rows.stiffness), initial=0.0))
    system = system_of(penalised)
    system.recentre(np.zeros(rows.count), 0.0 * softness if relay else softness, slope)

    x = system.project(penalised.starting_point())
    at_rest = _AT_REST * system.stationarity(x)
    lowest, lowest_at = math.inf, 0
    sliding = _Sliding(system)
    steps = integrator.steps(system, x)
    for count, point in sampled(sliding.watch(steps) if relay else steps):
        if (energy := system.energy(point)) < lowest:
            lowest, lowest_at = energy, count
        note = None
        if system.stationarity(point) <= at_rest:
            note = "the flow came to rest"
        elif count > 2 * lowest_at + _PATIENCE:
            note = "the flow's energy stopped falling"
        y = (sliding.mean_output if relay else system.penalty.y)[: model.rows.count].copy()
        metrics = {"chatter": sliding.chatter} if relay else {}
        yield Candidate(
            point[: model.size], y, count, system.evaluations, note=note, metrics=metrics
        )
        if note:
            return


class _Sliding:
    """What a relay does on average."""

    def __init__(self, system: ModelSystem) -> None:
        self._system = system
        self.chatter = 0.0
        """The recent length of the steps that turn back on the one before."""
        self.mean_output = np.zeros(system.penalty.y.size)
        """The equivalent control. The multipliers are this, not the output of the moment."""

    def watch(self, steps: Iterator[Vector]) -> Iterator[Vector]:
        system, last = self._system, next(steps).copy()
        move = np.zeros(last.size)
        yield last
        for count, x in enumerate(steps):
            before, move, last = move, x - last, x.copy()
            if system.dot(before, move) < 0:
                self.chatter += 0.05 * (math.sqrt(system.dot(move, move)) - self.chatter)
            system.energy(x)
            self.mean_output += (system.penalty.y - self.mean_output) / (1 + count / 8)
            yield x


def _penalise(model: Model, gains: Gains) -> Model:
    """Every constraint, bounds included, as an L1 cost."""
    model = _with_slacks(model)
    rows, domain = _capped(model.rows, gains.rows), model.domain
    if not model.always_project:
        sums, box = domain.as_constraints()
        for more in (_capped(sums, gains.rows), _capped(box.bound_rows(), gains.bounds)):
            rows = rows.above(more) if more.count else rows
        domain = Box.of(model.size)
    return replace(model, rows=rows, domain=domain)


def _with_slacks(model: Model) -> Model:
    """A squared hinge as the thesis has it: a constraint, and a slack variable that is paid for."""
    rows = model.rows
    hinges = np.flatnonzero(np.isfinite(rows.stiffness) & (rows.lower < rows.upper))
    if not hinges.size:
        return model
    if model.spread.rows.size > 1:
        raise Unsupported("the slack variables of relay and layer are not distributed; use exact")
    objective, hessian, matrix, box = model.explicit()
    curvature = hessian.csr if hessian else sparse.csr_array((model.size, model.size))
    curvature = sparse.block_diag([curvature, sparse.diags_array(rows.stiffness[hinges])], "csr")
    matrix = SparseMatrix(
        sparse.hstack([matrix.csr, sparse.eye_array(rows.count, format="csc")[:, hinges]])
    )
    stiffness = rows.stiffness.copy()
    stiffness[hinges] = np.inf

    def longer(vector: Vector, value: float = 0.0) -> Vector:
        return np.pad(vector, (0, hinges.size), constant_values=value)

    return replace(
        model,
        objective=Quadratic(longer(objective.linear), SparseMatrix(curvature), objective.constant),
        rows=replace(rows, operator=matrix, stiffness=stiffness),
        domain=Box(longer(box.lower, -np.inf), longer(box.upper, np.inf)),
        start=longer(model.starting_point()),
    )


def _capped(rows: Rows, gain: float) -> Rows:
    return replace(rows, cap=np.where(rows.hard, gain, rows.cap))
