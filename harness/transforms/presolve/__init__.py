"""Presolve: a smaller program with the same optimum, and the way back for both x and y."""

from collections.abc import Callable, Iterator

import numpy as np

from harness.core.errors import Unsupported
from harness.interfaces.methods import Candidate
from harness.model.model import Model
from harness.transforms.presolve.arrays import ProgramArrays, Step
from harness.transforms.presolve.basic import BasicReductions
from harness.transforms.presolve.doubletons import Doubletons
from harness.transforms.presolve.duplicates import Duplicates

_FEWEST_ENTRIES = 100  # by trial, for a first-order method
_MOST_ROUNDS = 8  # each at least halves a chain of equations
# Another round must promise to remove this fraction of the rows.
_WORTH_A_ROUND = 0.01


def with_presolve(
    model: Model,
    descend: Callable[[Model], Iterator[Candidate]],
    fewest_entries: int = _FEWEST_ENTRIES,
) -> Iterator[Candidate]:
    """Run a method on the presolved program, and map its answers back.

    If the method gives up on the smaller program, it gets the given one.

    Parameters
    ----------
    model : Model
        The program. Only an explicit one whose rows are constraints is presolved.
    descend : callable
        The method: it takes a model, and yields candidates.
    fewest_entries : int, optional
        A matrix with fewer is left as it is, since presolve would take longer than it saves.

    Yields
    ------
    Candidate
        In the given model's variables and multipliers.
    """
    steps, last = reductions(model) if _is_worth_it(model, fewest_entries) else [], None
    if steps:
        smaller = steps[-1].reduced
        if smaller.costs.size:
            candidates = descend(smaller.model())
        else:
            candidates = iter([Candidate(np.zeros(0), None, 0, 0)])
        for found in candidates:
            x, y = found.x, np.zeros(smaller.limits.shape[1]) if found.y is None else found.y
            for step in reversed(steps):
                x, y = step.restore(x, y)
            yield (last := found.changed(x=x, y=y))
    for found in descend(model):
        yield found.after(last)


def reductions(model: Model) -> list[Step]:
    """The steps of presolve, in order.

    There are none if nothing can be removed, or if the program seems to have no optimum.
    """
    steps: list[Step] = []
    arrays = ProgramArrays.of(model)

    def take(step: Step) -> None:
        nonlocal arrays
        if (step.reduced.costs.size, step.reduced.limits.size) != (
            arrays.costs.size,
            arrays.limits.size,
        ):
            steps.append(step)
            arrays = step.reduced

    for number in range(_MOST_ROUNDS):
        if not (basic := BasicReductions(arrays)).is_sound:
            return []
        take(basic)
        before = arrays.limits.shape[1]
        if Doubletons.count_in(arrays) > _WORTH_A_ROUND * before:
            take(Doubletons(arrays))
        elif number:
            break
        if not number:
            take(Duplicates(arrays))
        if arrays.limits.shape[1] >= (1 - _WORTH_A_ROUND) * before:
            break
    return steps if np.all(arrays.bounds[0] <= arrays.bounds[1]) else []


def _is_worth_it(model: Model, fewest_entries: int) -> bool:
    try:
        matrix = model.explicit().matrix
    except Unsupported:
        return False
    is_whole = model.spread.rows.size == model.spread.variables.size == 1
    return matrix.product_cost() >= fewest_entries and bool(model.rows.hard.all()) and is_whole
