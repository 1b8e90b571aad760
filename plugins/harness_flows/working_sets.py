"""Working sets, for a dense quadratic most of whose variables end at a bound, as in a ν-SVM.

The integrator follows the flow of a few variables at a time, and then the whole gradient is
updated from those that moved. A large set is itself solved by smaller ones, so that variables far
from their margin are seldom looked at.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from harness import (
    Array,
    Box,
    BoxWithSums,
    Candidate,
    Model,
    ModelSystem,
    Quadratic,
    Rows,
    Stepper,
    Vector,
)
from harness_flows.smooth import smooth_system

_SHRINK = 4  # from the variables to their working set, or to the sample that gives their start
# A working set is solved until its gap falls to this fraction; beyond that, the variables left out
# matter more.
_FALL = 0.05
_ROUGH = 0.1  # the relative gap to which a sample is solved
_ROOM = 1.5  # a set's size over its free variables, so that others can join them
_MOST_STEPS = 2000  # in one set, whose gap may have reached its rounding
# Tests of a sample's gap, which cannot become relatively small where its optimum is 0.
_MOST_TESTS = 30
_TEST_EVERY = 4  # steps between tests of the gap, each of which costs a third of a step


class _FrankWolfeGap(NamedTuple):
    slopes: Vector
    """The reduced gradient: the gradient less the multipliers of the sums."""
    vertex: Vector
    """The point of the domain that minimises the linearised objective."""
    gap: float
    """The Frank-Wolfe gap, which bounds how far the objective can still fall."""


def suits_working_sets(model: Model, smallest: int) -> bool:
    objective, domain = model.objective, model.domain
    return (
        0 < 2 * smallest < model.size
        and not model.rows.count
        and isinstance(domain, BoxWithSums)
        and bool(np.isfinite(domain.box.upper - domain.box.lower).all())
        and isinstance(objective, Quadratic)
        and objective.hessian is not None
        and objective.hessian.principal(np.arange(1)) is not None
    )


@dataclass
class WorkingSets:
    stepper: Stepper
    smallest: int
    """The size of the sets that the integrator sees."""
    steps: int = 0
    evaluations: int = 0

    def candidates(self, model: Model) -> Iterator[Candidate]:
        for x, system in self._points(model, self._start(model)):
            yield Candidate(x, None, self.steps, self.evaluations, system.estimate(x))

    def _start(self, model: Model) -> Vector:
        """A starting vertex, predicted by solving the same problem on a sample of the variables."""
        x, (objective, domain) = model.domain.project(model.starting_point()), _parts(model)
        if model.size <= self.smallest:
            return x
        order = np.random.default_rng(0).permutation(model.size)
        chosen = np.sort(order[np.argsort(domain.groups[order], kind="stable")][::_SHRINK])
        sample = _subproblem(model, chosen, objective.linear[chosen] / _SHRINK, x[chosen])
        for point, system in islice(self._points(sample, self._start(sample)), _MOST_TESTS):
            if _frank_wolfe(sample, point, system.gradient(point)).gap <= _ROUGH * abs(
                system.energy(point)
            ):
                break
        x = np.zeros(model.size)
        x[chosen] = _SHRINK * point
        return _frank_wolfe(model, x, _sparing_system(model).gradient(x)).vertex

    def _points(self, model: Model, x: Vector) -> Iterator[tuple[Vector, ModelSystem]]:
        """Yield a point after each working set; or, where the variables are few or mostly free,
        after each few steps on them all.
        """
        box, system = _parts(model)[1].box, None
        while True:
            free = (box.lower < x) & (x < box.upper)
            size = max(self.smallest, model.size // _SHRINK, int(_ROOM * free.sum()))
            if 2 * size > model.size:
                break
            system = system or _sparing_system(model)
            chosen = _choose(
                model, x, free, _frank_wolfe(model, x, system.gradient(x)).slopes, size
            )
            x = self._improved(model, x, system.gradient(x), chosen)
            yield x, system
        system, counted = smooth_system(model), 0
        for point in islice(self.stepper.steps(system, x), _TEST_EVERY - 1, None, _TEST_EVERY):
            self.steps += _TEST_EVERY
            self.evaluations += system.evaluations - counted
            counted = system.evaluations
            yield point, system

    def _improved(self, model: Model, x: Vector, gradient: Vector, chosen: Array) -> Vector:
        """Improve x on the chosen variables.

        The subproblem is posed in their changes, so that its rounding error shrinks with them.
        """
        part = _subproblem(model, chosen, gradient[chosen], x[chosen], as_change=True)
        change, steps = np.zeros(chosen.size), self.steps
        goal = _FALL * _frank_wolfe(part, change, gradient[chosen]).gap
        for change, system in self._points(part, change):  # noqa: B020
            gap = _frank_wolfe(part, change, system.gradient(change)).gap
            if not gap > goal or self.steps - steps >= _MOST_STEPS:
                break
        whole, moved = _parts(model)[1].box, _parts(part)[1].box
        at_bounds = [change <= moved.lower, change >= moved.upper]
        x = x.copy()
        x[chosen] = np.select(
            at_bounds, [whole.lower[chosen], whole.upper[chosen]], x[chosen] + change
        )
        return x


def _parts(model: Model) -> tuple[Quadratic, BoxWithSums]:
    assert isinstance(model.objective, Quadratic) and isinstance(model.domain, BoxWithSums)
    return model.objective, model.domain


def _subproblem(
    model: Model, chosen: Array, linear: Vector, x: Vector, as_change: bool = False
) -> Model:
    """The problem in the chosen variables alone, which keep the sums that they have at x."""
    (objective, domain), origin = _parts(model), x if as_change else 0.0
    assert objective.hessian
    groups, signs = np.unique(domain.groups[chosen], return_inverse=True)[1], domain.signs[chosen]
    box = Box(domain.box.lower[chosen] - origin, domain.box.upper[chosen] - origin)
    sums = BoxWithSums(box, groups, signs, np.bincount(groups, signs * (x - origin)).astype(float))
    hessian = objective.hessian.principal(chosen)
    return Model(Quadratic(linear, hessian), Rows.none(chosen.size), sums, x - origin)


def _choose(model: Model, x: Vector, free: Array, slopes: Vector, size: int) -> Array:
    """Choose a working set: the free variables, then those whose reduced gradients most favour
    leaving a bound, evenly from each side.
    """
    domain = _parts(model)[1]
    at_upper = x >= domain.box.upper
    sides, ranks = 2 * domain.groups + at_upper, np.full(x.size, -1)
    for side in range(2 * domain.totals.size):
        members = np.flatnonzero((sides == side) & ~free)
        ranks[members[np.argsort(np.where(at_upper, -slopes, slopes)[members])]] = range(
            members.size
        )
    return np.sort(np.argpartition(ranks, size)[:size])


def _sparing_system(model: Model) -> ModelSystem:
    objective = _parts(model)[0]
    assert objective.hessian
    return smooth_system(
        replace(model, objective=replace(objective, hessian=objective.hessian.sparing()))
    )


def _frank_wolfe(model: Model, x: Vector, gradient: Vector) -> _FrankWolfeGap:
    """Minimise the linearised objective.

    Each sum is filled from its cheapest variable on, and the last one used gives its multiplier.
    """
    domain = _parts(model)[1]
    signs, widths = domain.signs, domain.box.upper - domain.box.lower
    vertex, slopes = np.where(signs > 0, domain.box.lower, domain.box.upper), gradient.copy()
    prices = signs * gradient
    for group, total in enumerate(domain.totals):
        members = np.flatnonzero(domain.groups == group)
        members = members[np.argsort(prices[members])]
        beyond = np.cumsum(widths[members]) - (total - signs[members] @ vertex[members])
        vertex[members] += signs[members] * np.clip(widths[members] - beyond, 0, widths[members])
        last = members[min(int(np.searchsorted(beyond, 0.0)), members.size - 1)]
        slopes[members] -= signs[members] * prices[last]
    return _FrankWolfeGap(slopes, vertex, float(slopes @ (x - vertex)))
