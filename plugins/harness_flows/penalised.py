"""The exact-penalty form of a model, in which each constraint becomes an L1 cost.

Ferreira's flows work on it.
"""

import math
from dataclasses import replace

import numpy as np

from harness import Box, Gains, Model, Rows
from harness_flows.slacks import with_slacks


def default_gains(model: Model) -> Gains:
    """The penalty weights: the problem's own bound, or else twice a guess at the multipliers from
    the data's norms.
    """
    if model.gains is not None:
        return model.gains
    gradient = model.objective.evaluate(model.starting_point())[1]
    stiffness = model.rows.stiffness
    pull = 2 * max(
        model.spread.variables.norm(gradient), stiffness[np.isfinite(stiffness)].max(initial=1.0)
    )
    lengths = model.rows.operator.squared_row_lengths()
    shortest = 1.0 if lengths is None else math.sqrt(lengths[lengths > 0].min(initial=1.0))
    return Gains(*model.spread.rows.largest(np.array([pull / shortest, pull])))


def penalised(model: Model, gains: Gains) -> Model:
    """Replace every constraint, bounds included, by an L1 cost."""
    model = with_slacks(model)
    rows, domain = _capped(model.rows, gains.rows), model.domain
    if not model.always_project:
        sums, box = domain.as_constraints()
        for more in (_capped(sums, gains.rows), _capped(box.bound_rows(), gains.bounds)):
            rows = rows.above(more) if more.count else rows
        domain = Box.of(model.size)
    return replace(model, rows=rows, domain=domain)


def _capped(rows: Rows, gain: float) -> Rows:
    return replace(rows, cap=np.where(rows.hard, gain, rows.cap))
