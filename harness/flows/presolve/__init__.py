"""Presolve: a smaller program with the same optimum, and the way back for both x and y."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from harness.flows.presolve.doubletons import Doubletons
from harness.flows.presolve.duplicates import Duplicates
from harness.flows.presolve.tableau import Step, Tableau
from harness.flows.presolve.trimming import Trimming
from harness.ground.errors import Unsupported
from harness.interfaces.methods import Candidate
from harness.model.model import Model

_FEWEST_ENTRIES = 100  # on a smaller matrix, presolve takes longer than what it saves
_MOST_ROUNDS = 8  # each at least halves a chain of equations
_WORTH_A_ROUND = 0.01  # of the rows


def with_presolve(
    model: Model, descend: Callable[[Model], Iterator[Candidate]]
) -> Iterator[Candidate]:
    """The method's candidates for the presolved model, in the given one's terms.

    Only an explicit model with constraints is presolved. If the method gives up on the smaller
    one, it gets the given one.
    """
    steps, last = reductions(model) if _is_worth_it(model) else [], None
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
            yield (last := replace(found, x=x, y=y))
    for found in descend(model):
        yield found.after(last)


def reductions(model: Model) -> list[Step]:
    """None if nothing goes, or if the program seems to have no optimum."""
    steps: list[Step] = []
    tableau = Tableau.of(model)

    def take(step: Step) -> None:
        nonlocal tableau
        if (step.reduced.costs.size, step.reduced.limits.size) != (
            tableau.costs.size,
            tableau.limits.size,
        ):
            steps.append(step)
            tableau = step.reduced

    for number in range(_MOST_ROUNDS):
        if not (trimming := Trimming(tableau)).is_sound:
            return []
        take(trimming)
        before = tableau.limits.shape[1]
        if Doubletons.count_in(tableau) > _WORTH_A_ROUND * before:
            take(Doubletons(tableau))
        elif number:
            break
        if not number:
            take(Duplicates(tableau))
        if tableau.limits.shape[1] >= (1 - _WORTH_A_ROUND) * before:
            break
    return steps if np.all(tableau.bounds[0] <= tableau.bounds[1]) else []


def _is_worth_it(model: Model) -> bool:
    try:
        matrix = model.explicit().matrix
    except Unsupported:
        return False
    is_whole = model.spread.rows.size == model.spread.variables.size == 1
    return matrix.csr.nnz >= _FEWEST_ENTRIES and bool(model.rows.hard.all()) and is_whole
