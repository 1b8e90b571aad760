"""The `exact` flow, which is the default: the method of multipliers, with each inner problem solved
by a gradient flow.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import ClassVar, Literal, TypeAlias

import numpy as np

from harness import (
    Candidate,
    Flow,
    Model,
    Scaled,
    Settings,
    Spread,
    Stepper,
    TimeVarying,
    equilibrate,
    option,
    system_of,
    whiten,
    with_learning_matrix,
    with_presolve,
    with_proofs,
    with_restarts,
)
from harness_flows.nonlinear_stages import NonlinearStages
from harness_flows.projection import Projection
from harness_flows.stages import ExplicitStages, FaceStages, NewtonStages
from harness_flows.working_sets import WorkingSets, suits_working_sets
from harness_flows.zeroing import Zeroing

Scaling: TypeAlias = Literal["auto", "diagonal", "none"]
# Explicit steps before the first test for a ray; until then, the drift is the start's transient.
_FIRST_RAY_CHECK = 500
_SLOW = 30  # candidates; a Newton method on a smooth problem is done in about 10
# A multiplier this many times the largest ordinary cost shows that a big-M variable is not zero.
_PENALTY_BINDS = 1e4


@dataclass(frozen=True)
class Exact:
    """The method of multipliers: a gradient flow on the augmented Lagrangian, in stages.

        ẋ = −∇ₓL(x, ȳ; σ), projected on the bounds
        ȳ ← ȳ + σ·(Ax − b), for equalities, whenever x has nearly settled

    There is no gain to choose, and the limit is the exact solution. The problem is presolved and
    scaled first. Choose it to solve a problem with any integrator. For one smooth trajectory in x
    and y together, choose `primal-dual`.

    Hestenes, "Multiplier and gradient methods" (1969), and Powell (1969).
    """

    name: ClassVar[str] = "exact"
    distributed: ClassVar[bool] = True
    scaling: Scaling = option(
        "auto", "the preconditioner, or learning matrix; auto is full where that is cheap"
    )
    epsilon: float = option(
        0.05, "no effect here: this flow sets its own widths", above=0, only_with={"flow": "layer"}
    )
    presolve: bool = option(True, "first remove fixed variables and redundant rows")
    working_set: int = option(
        2048, "how many of a kernel SVM's variables move at a time; 0 for all", at_least=0
    )
    compiled: bool = option(True, "on a small LP or QP, compile the integrator's loop if it can be")

    def substitute(self, model: Model) -> Flow | None:
        """A model with no energy, or one that depends on time, has no augmented Lagrangian to
        minimise. It gets the flow that converges on it.
        """
        if isinstance(model, TimeVarying):
            return Zeroing()
        return None if model.objective.has_energy else Projection(scaled=True)

    def follow(self, model: Model, stepper: Stepper, settings: Settings) -> Iterator[Candidate]:
        return _candidates(model, stepper, self, settings.seed)


def _candidates(model: Model, stepper: Stepper, options: Exact, seed: int) -> Iterator[Candidate]:
    """Yield candidates that tend to the optimum, or that end in a proof that there is none."""
    stiff, scaling = stepper.traits.stiff, options.scaling

    def descend(model: Model) -> Iterator[Candidate]:
        # A squared cost is already smooth. Constraints and L1 costs are not, and need stages.
        kinked = np.isinf(model.rows.stiffness).any()
        if scaling == "auto" and (whitened := whiten(model)):
            scaled = whitened
        elif not kinked and stiff and scaling != "none":
            return _scaled_if_slow(model, stepper)
        elif not kinked and (model.estimate or model.domain.tuned().is_free):
            return _single_stage(Scaled(model), stepper, scaling)
        else:
            scaled = Scaled(model) if scaling == "none" else equilibrate(model)
        if not kinked:
            return _single_stage(scaled, stepper, "none")
        if model.is_nonlinear:
            return NonlinearStages(scaled, stepper).candidates()
        if stiff:
            return _stiff(scaled, stepper)
        is_program = scaled.sizes is not None and model.rows.hard.all() and model.spread == Spread()
        stages = FaceStages if is_program and stepper.traits.spectral else ExplicitStages
        return stages(scaled, stepper, options.compiled).candidates()

    if stepper.is_tracing:
        return descend(model)
    if suits_working_sets(model, options.working_set):
        return WorkingSets(stepper, options.working_set).candidates(model)
    if model.is_nonlinear and scaling != "none" and model.spread.variables.size == 1:
        return with_restarts(model, descend, seed, precondition=not stiff)
    presolved = partial(with_presolve, descend=descend) if options.presolve else descend
    return with_proofs(model, presolved, 1 if stiff else _FIRST_RAY_CHECK)


def _stiff(scaled: Scaled, stepper: Stepper) -> Iterator[Candidate]:
    """First assume that the big-M variables are zero.

    Drop that assumption if the multipliers grow toward their costs.
    """
    earlier = None
    if levelled := scaled.levelled():
        assert scaled.sizes and scaled.rows is not None
        ceiling = _PENALTY_BINDS * scaled.sizes[1].max() * scaled.rows
        for earlier in NewtonStages(levelled, stepper).candidates():
            yield earlier
            if earlier.y is None or np.any(np.abs(earlier.y) > ceiling):
                break
    for found in NewtonStages(scaled, stepper).candidates():
        yield found.after(earlier)


def _scaled_if_slow(model: Model, stepper: Stepper) -> Iterator[Candidate]:
    """Run unscaled, and scale only if that is slow.

    Newton steps need no scaling unless the curvatures differ by more than the longest step.
    """
    plain = _single_stage(Scaled(model), stepper, "none")
    earlier = None
    for earlier in islice(plain, _SLOW):
        yield earlier
    scaled = equilibrate(replace(model, start=earlier.x, estimate=None)) if earlier else None
    if scaled is None or scaled.columns is None or model.spread.rows.size > 1:
        yield from plain
    else:
        yield from (found.after(earlier) for found in _single_stage(scaled, stepper, "none"))


def _single_stage(scaled: Scaled, stepper: Stepper, learning: Scaling) -> Iterator[Candidate]:
    model = scaled.model
    system = system_of(model)
    system.recentre(*np.zeros((2, model.rows.count)))
    x = system.project(model.starting_point())
    if not stepper.traits.stiff:
        system.penalty.skip_idle_rows()
    changed = None
    if learning != "none" and system.domain.is_free and model.rows.count:
        changed = with_learning_matrix(system, model, x, full=learning == "auto")
    steps = stepper.steps(changed, np.zeros(x.size)) if changed else stepper.steps(system, x)
    for count, point in stepper.sampled(steps):
        x = changed.original(point) if changed else point
        system.energy(x)
        yield scaled.candidate(x, system.penalty.y, count, system.evaluations, system.estimate(x))
