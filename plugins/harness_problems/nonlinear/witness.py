"""The local minimum beside a point of a nonlinear program.

The point is made feasible to rounding. A local solver then improves it, from there and from two
points beside it. That solver keeps to a small box, which grows only as the objective falls to its
edge, so it does not leap into another basin.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from harness import Box, Model, Vector, made_feasible, max_relative_error
from harness_problems.nonlinear.descent import Subproblem
from harness_problems.nonlinear.kkt import Point
from harness_problems.nonlinear.moves import promising_points
from harness_problems.nonlinear.precision import noise_of
from harness_problems.nonlinear.sizes import (
    borrowed_sizes,
    largest_sizes,
    patterns,
    sizes_at,
    solution_sizes,
    spacings,
    start_of,
)

_FIRST_RADIUS, _GROWTH = 2e-3, 8.0  # of the box, relative to each variable's size
_WIDEST = 1e4  # that radius, for a variable in which the problem is linear
_MOST_SOLVES = 16  # from the best point; a right answer takes two or three
_MOST_WIDENINGS = 3  # of the box where the objective is flat, which takes it to the whole size
_IDLE = 0.1  # of the largest size that a variable may have
_VANISHED = 1e-10  # an objective that falls to this fraction of the candidate's tends to 0
_FALLEN = 1e-3  # or to this fraction, if it is then rounding beside its curvature
_NEAR_ZERO = 1e-4  # an optimum of 0 is measured against this fraction of the objective's variation
_NEGLIGIBLE = 1e-4  # of its distance from the candidate: what the local solver leaves of 0
_ROUNDINGS = 30  # of the gradient's terms
_NOISES = 100  # an optimum within so many times its noise is 0
_OBJECTIVE_TOLERANCES = 10  # a residual of one tolerance moves the objective by a few
_KEEPS_FALLING = "the objective keeps falling beside it, and no minimum was reached"


@dataclass(frozen=True)
class Witness:
    """A feasible point, with the rounding errors of the functions there."""

    point: Point
    value: float
    noise: float
    row_noise: Vector
    precision: float

    @classmethod
    def at(
        cls, model: Model, x: Vector, y: Vector | None, precision: float, is_wide: bool = False
    ) -> "Witness | None":
        """The nearest feasible point, if one is found."""
        point = Point(model, x, y, is_wide)
        row_noise = noise_of(model.rows.operator.apply, model, x, precision) + point.row_rounding
        row_noise += 4 * precision * point.slopes.apply(sizes_at(model, x, point.slopes))
        # A variable leaves its bound only if it must, since that may cost far more than the rest.
        is_held = (x == point.box.lower) | (x == point.box.upper)
        face = Box(*np.where(is_held, x, [point.box.lower, point.box.upper]))
        boxes = [face, point.box] if is_held.any() else [point.box]
        tries = (made_feasible(model.rows, box, x, point.sizes, row_noise) for box in boxes)
        if (found := next((each for each in tries if each is not None), None)) is None:
            return None
        if not np.array_equal(found, x):
            point = Point(model, found, y, is_wide)
        value = model.objective.value(found)
        (noise,) = noise_of(lambda x: np.array([model.objective.value(x)]), model, found, precision)
        slopes, inner_sizes = np.abs(point.gradient), point.sizes * point.is_inside
        noise += precision * slopes.dot(inner_sizes)
        # What the rows' noise is worth; but multipliers that cancel each other count for nothing.
        terms = slopes.dot(np.abs(found) + inner_sizes)
        noise += min(np.abs(point.y).dot(row_noise), _ROUNDINGS * precision * terms)
        is_finite = point.is_finite and np.isfinite(value)
        return cls(point, value, noise, row_noise, precision) if is_finite else None

    def improved(self) -> "Witness | str":
        """The local minimum that is reached from here, or why none is.

        A variable that has hardly moved may have far to go, so then a wider search follows.
        """
        if isinstance(best := self._descended(), str):
            return best
        point = best.point
        is_idle = point.sizes < _IDLE * largest_sizes(point.model, point.x)
        if not (np.any(is_idle & point.is_free) and (wide := best._moved(point.x, is_wide=True))):
            return best
        if isinstance(lowest := wide._descended(), str):
            return lowest if lowest == _KEEPS_FALLING else best
        return (lowest.beats(wide) and best._moved(lowest.point.x)) or best

    def _descended(self) -> "Witness | str":
        point = self.point
        if not point.energies[point.box.lower < point.box.upper].any():
            return self  # there is no objective, or nothing that can move
        # The box must be wide enough for a gain to show above the noise.
        with np.errstate(divide="ignore", invalid="ignore"):
            radii = np.sqrt(_NOISES**2 * self.noise / point.stiffnesses)
        radii = np.clip(np.nan_to_num(radii, posinf=1.0), _FIRST_RADIUS, 1.0)
        radii[(point.changes == 0) & (point.gradient != 0)] = _WIDEST  # a line has one basin
        best, widenings, is_probed = self, 0, np.ones(radii.size, bool)
        for _ in range(_MOST_SOLVES):
            point, reach = best.point, radii * best.point.sizes
            aside = np.where(radii > 1, _FIRST_RADIUS * point.sizes, reach)
            subproblem = Subproblem(point, reach, best.noise)
            has_vanished = abs(best.value) < _VANISHED * abs(self.value)
            ends = [] if has_vanished else best._ends(subproblem, [0 * reach])
            if not any(end.beats(best) for end in ends):
                move = patterns(reach.size)[0] * aside * is_probed / 2
                ends = best._ends(subproblem, [move, -move])
                if point.is_small and all(map(best.beats, ends)):  # the solver may have failed
                    ends += best._lower_by_simple_moves(aside)
            if not (ends or widenings) and best is self:
                return "the search for a better point beside it found no feasible one"
            lowest = min([best, *ends], key=lambda end: end.value)
            stays_at_zero = has_vanished and lowest.value * best.value >= 0
            if has_fallen := lowest.beats(best) and not stays_at_zero:
                strays = np.abs(lowest.point.x - point.x) > reach / 5  # as far as a probe
                best, is_probed = lowest, np.ones(reach.size, bool)
            else:
                # The variables that did not come back lie along a flat direction, if there is one.
                left = [np.abs(end.point.x - point.x) for end in ends]
                strays = is_probed = np.max([0 * reach, *left], axis=0) > aside / 10
                if widenings == _MOST_WIDENINGS or not np.any(strays & (radii < 1)):
                    return best
                widenings += 1
            radii = np.where(strays & (radii < 1), np.minimum(_GROWTH * radii, 1.0), radii)
        return _KEEPS_FALLING if has_fallen and strays.any() else best

    def beats(self, other: "Witness") -> bool:
        return self.value < other.value - 2 * min(self.noise, other.noise)

    def errors(self, candidate: Point, value: float) -> dict[str, float]:
        """Those of a candidate, whose objective is `value`."""
        point = self.point
        largest = largest_sizes(point.model, point.x)
        sizes = solution_sizes(point.model, point.x, candidate.x, _NEGLIGIBLE)
        sizes = np.minimum(borrowed_sizes(candidate.slopes, sizes, largest), self._spacings)
        row_sizes = candidate.slopes.apply(sizes)
        errors = {"constraint violation": candidate.violation(row_sizes, self.row_noise)}
        error = np.array([max(abs(value - self.value) - 2 * self.noise, 0.0)])
        relative = max_relative_error(error, _OBJECTIVE_TOLERANCES * self.scale(value))
        errors["objective's error, in tens of tolerances,"] = relative
        if self._is_zero(value):
            # Near a minimum, the objective's error is of the order of this square.
            distance = max_relative_error(candidate.x - point.x, largest)
            errors["squared distance from the solution"] = distance**2
        return errors

    def scale(self, value: float) -> float:
        """What the error in an objective of this value is measured against: the optimum or, if
        less, the objective's variation, which holds no constant.
        """
        point, model = self.point, self.point.model
        first = model.objective.value(start_of(model))
        variation = np.nan_to_num(abs(first - self.value), posinf=0.0) + self._bowl
        held = point.energies[~point.is_free & (point.energies > 0)]
        if held.size and not self._bowl:  # or a huge cost at a bound would hide the free variables
            variation += held.min()
        if self._is_zero(value):
            return float(_NEAR_ZERO * variation / _OBJECTIVE_TOLERANCES)
        return float(min(abs(self.value), variation))

    def _is_zero(self, value: float) -> bool:
        rounding = min(4 * self.precision * self._bowl, _FALLEN * abs(value))
        return abs(self.value) <= max(_NOISES * self.noise, rounding, _VANISHED * abs(value))

    @cached_property
    def _spacings(self) -> Vector:
        point, rows = self.point, self.point.model.rows
        slacks = np.abs([rows.lower - point.activities, rows.upper - point.activities])
        # The local solver leaves a little slack in a row that should bind.
        slacks = np.where((point.y == 0) | (slacks > slacks.min(axis=0)), slacks, np.inf)
        return spacings(point.model, point.x, point.slopes, slacks.min(axis=0))

    @cached_property
    def _bowl(self) -> float:
        """How much the objective would change if the free variables changed by their sizes."""
        return float(self.point.energies.dot(self.point.is_free))

    def _ends(self, subproblem: Subproblem, moves: list[Vector]) -> "list[Witness]":
        ends = (self._moved(subproblem.solved(move), self.point.is_wide) for move in moves)
        return [end for end in ends if end]

    def _lower_by_simple_moves(self, steps: Vector) -> "list[Witness]":
        points = promising_points(self.point, steps, self.value - self.noise)
        ends = (self._moved(x, self.point.is_wide) for x in points)
        return [end for end in ends if end and end.beats(self)]

    def _moved(self, x: Vector, is_wide: bool = False) -> "Witness | None":
        y = None if self.point.is_small else self.point.y
        return Witness.at(self.point.model, x, y, self.precision, is_wide)
