"""The `exact` flow: the boundary layer, re-centred. This is the method of multipliers."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from harness.certificates.drift import with_proofs
from harness.flows.curved import system_of
from harness.flows.learning import with_learning_matrix
from harness.flows.restarts import with_restarts
from harness.flows.sampling import sampled
from harness.flows.scaling import Scaled, Scaling, equilibrate, level_penalties, whiten
from harness.flows.stages import CurvedStages, GentleStages, StiffStages
from harness.interfaces.methods import Candidate, Integrator
from harness.interfaces.traits import traits_of
from harness.model.model import Model

_FIRST_RAY_CHECK = 500  # explicit steps; before them, the drift is still the start's transient
_SLOW = 30  # candidates; a Newton method on a smooth problem is done in about 10
_PENALTY_BINDS = 1e4  # times the largest ordinary cost


def exact_flow(
    model: Model, integrator: Integrator, scaling: Scaling, seed: int
) -> Iterator[Candidate]:
    """Candidates that tend to the optimum, or end in a proof that there is none."""
    stiff = traits_of(integrator).stiff

    def descend(model: Model) -> Iterator[Candidate]:
        # A squared cost is smooth as it is. The other rows have a kink to round off.
        kinked = np.isinf(model.rows.stiffness).any()
        if scaling == "auto" and (whitened := whiten(model)):
            scaled = whitened
        elif not kinked and stiff and scaling != "none":
            return _scaled_if_slow(model, integrator)
        elif not kinked and (model.estimate or model.domain.tuned().is_free):
            return _in_one_go(Scaled(model), integrator, scaling)
        else:
            scaled = Scaled(model) if scaling == "none" else equilibrate(model)
        if not kinked:
            return _in_one_go(scaled, integrator, "none")
        if model.is_curved:
            return CurvedStages(scaled, integrator).candidates()
        return (
            _stiff(scaled, integrator) if stiff else GentleStages(scaled, integrator).candidates()
        )

    if model.is_curved and scaling != "none" and model.spread.variables.size == 1:
        return with_restarts(model, descend, seed)
    return with_proofs(model, descend, 1 if stiff else _FIRST_RAY_CHECK)


def _stiff(scaled: Scaled, integrator: Integrator) -> Iterator[Candidate]:
    """Huge penalties are first taken to be idle, until the multipliers grow toward them."""
    earlier = None
    if levelled := level_penalties(scaled):
        assert scaled.sizes and scaled.rows is not None
        ceiling = _PENALTY_BINDS * scaled.sizes[1].max() * scaled.rows
        for earlier in StiffStages(levelled, integrator).candidates():
            yield earlier
            if earlier.y is None or np.any(np.abs(earlier.y) > ceiling):
                break
    for found in StiffStages(scaled, integrator).candidates():
        yield found.after(earlier)


def _scaled_if_slow(model: Model, integrator: Integrator) -> Iterator[Candidate]:
    """Newton steps need no scaling, unless the curvatures differ by more than the longest step."""
    plain = _in_one_go(Scaled(model), integrator, "none")
    earlier = None
    for earlier in islice(plain, _SLOW):
        yield earlier
    scaled = equilibrate(replace(model, start=earlier.x, estimate=None)) if earlier else None
    if scaled is None or scaled.columns is None or model.spread.rows.size > 1:
        yield from plain
    else:
        yield from (found.after(earlier) for found in _in_one_go(scaled, integrator, "none"))


def _in_one_go(scaled: Scaled, integrator: Integrator, learning: Scaling) -> Iterator[Candidate]:
    model = scaled.model
    system = system_of(model)
    system.recentre(*np.zeros((2, model.rows.count)))
    x = system.project(model.starting_point())
    changed = None
    if learning != "none" and system.domain.is_free and model.rows.count:
        changed = with_learning_matrix(system, model, x, full=learning == "auto")
    steps = integrator.steps(changed, np.zeros(x.size)) if changed else integrator.steps(system, x)
    for count, point in sampled(steps):
        x = changed.original(point) if changed else point
        system.energy(x)
        yield scaled.candidate(x, system.penalty.y, count, system.evaluations, system.estimate(x))
