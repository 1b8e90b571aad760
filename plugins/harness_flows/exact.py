"""The `exact` flow: the boundary layer, re-centred. This is the method of multipliers."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import ClassVar, Literal, TypeAlias

import numpy as np

from harness import (
    Candidate,
    Model,
    Scaled,
    Settings,
    Stepper,
    equilibrate,
    option,
    system_of,
    whiten,
    with_learning_matrix,
    with_presolve,
    with_proofs,
    with_restarts,
)
from harness_flows.stages import CurvedStages, GentleStages, StiffStages
from harness_flows.working_sets import WorkingSets, suits_working_sets

Scaling: TypeAlias = Literal["auto", "diagonal", "none"]
_FIRST_RAY_CHECK = 500  # explicit steps; before them, the drift is still the start's transient
_SLOW = 30  # candidates; a Newton method on a smooth problem is done in about 10
_PENALTY_BINDS = 1e4  # times the largest ordinary cost


@dataclass(frozen=True)
class Exact:
    """The method of multipliers: a boundary layer that is re-centred whenever the flow settles."""

    name: ClassVar[str] = "exact"
    distributed: ClassVar[bool] = True
    scaling: Scaling = option("auto", "the learning matrix; auto is full where that is cheap")
    epsilon: float = option(0.05, "no effect here: this flow sets its own widths", above=0)
    presolve: bool = option(True, "first take out the rows and columns that need no solving")
    working_set: int = option(2048, "a kernel SVM's variables at a time; 0 for all", at_least=0)

    def follow(self, model: Model, stepper: Stepper, settings: Settings) -> Iterator[Candidate]:
        return _candidates(model, stepper, self, settings.seed)


def _candidates(model: Model, stepper: Stepper, options: Exact, seed: int) -> Iterator[Candidate]:
    """They tend to the optimum, or end in a proof that there is none."""
    stiff, scaling = stepper.traits.stiff, options.scaling

    def descend(model: Model) -> Iterator[Candidate]:
        # A squared cost is smooth as it is. The other rows have a kink to round off.
        kinked = np.isinf(model.rows.stiffness).any()
        if scaling == "auto" and (whitened := whiten(model)):
            scaled = whitened
        elif not kinked and stiff and scaling != "none":
            return _scaled_if_slow(model, stepper)
        elif not kinked and (model.estimate or model.domain.tuned().is_free):
            return _in_one_go(Scaled(model), stepper, scaling)
        else:
            scaled = Scaled(model) if scaling == "none" else equilibrate(model)
        if not kinked:
            return _in_one_go(scaled, stepper, "none")
        if model.is_curved:
            return CurvedStages(scaled, stepper).candidates()
        return _stiff(scaled, stepper) if stiff else GentleStages(scaled, stepper).candidates()

    if stepper.is_tracing:
        return descend(model)
    if suits_working_sets(model, options.working_set):
        return WorkingSets(stepper, options.working_set).candidates(model)
    if model.is_curved and scaling != "none" and model.spread.variables.size == 1:
        return with_restarts(model, descend, seed)
    presolved = partial(with_presolve, descend=descend) if options.presolve else descend
    return with_proofs(model, presolved, 1 if stiff else _FIRST_RAY_CHECK)


def _stiff(scaled: Scaled, stepper: Stepper) -> Iterator[Candidate]:
    """Huge penalties are first taken to be idle, until the multipliers grow toward them."""
    earlier = None
    if levelled := scaled.levelled():
        assert scaled.sizes and scaled.rows is not None
        ceiling = _PENALTY_BINDS * scaled.sizes[1].max() * scaled.rows
        for earlier in StiffStages(levelled, stepper).candidates():
            yield earlier
            if earlier.y is None or np.any(np.abs(earlier.y) > ceiling):
                break
    for found in StiffStages(scaled, stepper).candidates():
        yield found.after(earlier)


def _scaled_if_slow(model: Model, stepper: Stepper) -> Iterator[Candidate]:
    """Newton steps need no scaling, unless the curvatures differ by more than the longest step."""
    plain = _in_one_go(Scaled(model), stepper, "none")
    earlier = None
    for earlier in islice(plain, _SLOW):
        yield earlier
    scaled = equilibrate(replace(model, start=earlier.x, estimate=None)) if earlier else None
    if scaled is None or scaled.columns is None or model.spread.rows.size > 1:
        yield from plain
    else:
        yield from (found.after(earlier) for found in _in_one_go(scaled, stepper, "none"))


def _in_one_go(scaled: Scaled, stepper: Stepper, learning: Scaling) -> Iterator[Candidate]:
    model = scaled.model
    system = system_of(model)
    system.recentre(*np.zeros((2, model.rows.count)))
    x = system.project(model.starting_point())
    changed = None
    if learning != "none" and system.domain.is_free and model.rows.count:
        changed = with_learning_matrix(system, model, x, full=learning == "auto")
    steps = stepper.steps(changed, np.zeros(x.size)) if changed else stepper.steps(system, x)
    for count, point in stepper.sampled(steps):
        x = changed.original(point) if changed else point
        system.energy(x)
        yield scaled.candidate(x, system.penalty.y, count, system.evaluations, system.estimate(x))
