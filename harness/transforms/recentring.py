"""Iterative refinement for programs whose variables lie far from 0, beside their range."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from harness.core.errors import Unsupported
from harness.core.jit import kernel
from harness.core.vectors import Vector
from harness.interfaces.methods import Candidate
from harness.model.model import Model
from harness.model.origins import nearest_bounds, translated

# Relative to its size: a variable that moves less has found its leading digits.
_SETTLED = 1e-3
_PATIENCE = 15  # iterations; a Newton method whose x has settled is done in far fewer
# Relative to a limit's terms: the rounding that moving the origin leaves in it.
_CANCELLED = 1e-14


def with_recentring(
    model: Model, descend: Callable[[Model], Iterator[Candidate]]
) -> Iterator[Candidate]:
    """Run a Newton method, and restart it about its own iterate if it stalls.

    A method's scaling takes the limits for the size of x. After a shift of the variables, such
    as to Unix timestamps, it then cannot resolve the range that matters. About an iterate that
    has the leading digits, the program is the same and its numbers are small again.

    Parameters
    ----------
    model : Model
        The program. One that is not explicit is passed to the method unchanged.
    descend : callable
        The method: it takes a model, and yields a candidate for each iteration.

    Yields
    ------
    Candidate
        In the given model's variables. If the restart gives up, the first run goes on.
    """
    first_run = descend(model)
    try:
        box = model.explicit().box
    except Unsupported:
        yield from first_run
        return
    last, settled = None, 0
    for found in first_run:
        yield found
        last, settled = found, (settled + 1) * bool(last and _has_settled(last.x, found.x))
        if settled == _PATIENCE:
            break
    if last is None or not settled:
        return
    bounds = nearest_bounds(box, last.x)
    origin = np.where(np.abs(last.x - bounds) <= _SETTLED * np.abs(bounds), bounds, last.x)
    restarted = None
    for restarted in descend(translated(model, box.project(origin), _CANCELLED)):
        yield replace(restarted, x=box.project(origin) + restarted.x).after(last)
    yield from (found.after(restarted) for found in first_run)


@kernel(allocates=False)
def _has_settled(before: Vector, x: Vector) -> bool:
    """By sums of absolute values, so that variables which tend to 0 do not count."""
    moved = size = 0.0
    for j in range(x.size):
        moved, size = moved + abs(x[j] - before[j]), size + abs(x[j])
    return moved <= _SETTLED * size
