"""Random starting points, and the contours and constraints that lie under a phase portrait."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from harness.core.errors import Unsupported
from harness.core.vectors import Array, Vector, finite_size
from harness.interfaces.problems import Instance
from harness.measuring.results import Outcome
from harness.measuring.shell import Shell
from harness.model.time_varying import TimeVarying

# A multiple of the problem's own lengths: wide enough to start on every side of its answer.
_REACH = 2.0
_SIDE = 120  # points to a side of the grid: smooth contours at a figure's size
# The most constraints to draw; more would blacken the figure.
_MOST_LINES = 30


def drawn_start(instance: Instance, seed: int, number: int) -> Vector:
    """Draw a start uniformly within the bounds, near the problem's own.

    Every method gets the same one.
    """
    model = instance.written_model.at(0.0)
    centre, (_, box) = model.domain.project(model.starting_point()), model.domain.as_constraints()
    lengths = [np.abs(centre)]
    if (squares := model.rows.operator.derivative(centre).squared_row_lengths()) is not None:
        sizes = finite_size(model.rows.lower, model.rows.upper)
        lengths.append(sizes[squares > 0] / np.sqrt(squares[squares > 0]))  # the rows' distances
    if model.objective.is_quadratic and (curvature := model.objective.curvature_bound()):
        lengths.append(np.abs(model.objective.evaluate(centre)[1]) / curvature)
    typical = max((np.median(some[some > 0]) for some in lengths if some.any()), default=1.0)
    reach = _REACH * np.maximum(np.abs(centre), typical)
    reach = np.where(
        np.isfinite(box.upper - box.lower) & (box.upper - box.lower < 10 * reach),
        box.upper - box.lower,
        reach,
    )
    low, high = np.maximum(box.lower, centre - reach), np.minimum(box.upper, centre + reach)
    return np.random.default_rng([seed, number]).uniform(low, high)


class Landscape(NamedTuple):
    across: Vector
    up: Vector
    objective: Array
    outside: Array
    """Positive where an inequality or a bound is broken."""
    equalities: list[Array]
    """The residual of each equality, whose zero contour is drawn."""
    edges: list[Array]
    """The same for the inequalities and bounds."""
    arrows: Array | None = None
    """For a model with no objective, the two components of −F."""


@dataclass(frozen=True)
class LandscapeSampling:
    """The work that samples the objective and the constraints of a two-variable problem, on a
    grid between these corners.
    """

    low: Vector
    high: Vector

    def __call__(self, instance: Instance, shell: Shell) -> Outcome[Landscape]:
        model = instance.written_model
        if model.size != 2 or isinstance(model, TimeVarying):
            raise Unsupported("a landscape needs two variables, and no time")
        across, up = np.linspace(self.low, self.high, _SIDE).T
        points = np.column_stack([side.ravel() for side in np.meshgrid(across, up)])
        sums, box = model.domain.as_constraints()
        rows = model.rows.above(sums).above(box.bound_rows())
        term = model.rows.term
        rows = box.bound_rows() if term else rows
        activities = rows.operator.apply_to_rows(points).T
        below, above = rows.lower[:, None] - activities, activities - rows.upper[:, None]
        distances = np.maximum(np.maximum(below, above), 0.0)
        is_squared, is_l1 = np.isfinite(rows.stiffness), np.isfinite(rows.cap)
        arrows, values = None, np.full(len(points), np.nan)
        if model.objective.has_energy:
            values = model.objective.values(points) + rows.cap[is_l1] @ distances[is_l1]
            values += [*map(term.value, points)] if term else 0.0
        else:
            arrows = -np.transpose([*map(model.gradient, points)]).reshape(2, _SIDE, _SIDE)
        values += rows.stiffness[is_squared] @ distances[is_squared] ** 2 / 2
        equal = rows.hard & (rows.lower == rows.upper)
        limits = np.concatenate([below[rows.hard & ~equal], above[rows.hard & ~equal]])

        def lines(levels: Array) -> list[Array]:
            crossed = np.any(levels > 0, axis=1) & np.any(levels < 0, axis=1)
            return [*levels[crossed][:_MOST_LINES].reshape(-1, _SIDE, _SIDE)]

        grids = (
            grid.reshape(_SIDE, _SIDE) for grid in (values, limits.max(axis=0, initial=-1e-300))
        )
        found = Landscape(across, up, next(grids), next(grids), lines(above[equal]), lines(limits))
        return Outcome.ended(found._replace(arrows=arrows))
