"""Scaling a nonlinear model, and restarting a method on it where it comes to rest."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from harness.core.jit import kernel
from harness.core.stagnation import is_unchanged
from harness.core.vectors import Vector, finite_size
from harness.interfaces.methods import Candidate
from harness.model.domains import Box
from harness.model.model import Model
from harness.model.nonlinear import SumOfSquares
from harness.transforms.nonlinear_scaling import preconditioned, rescaled
from harness.transforms.scaling import Scaled

_ORDINARY = 1e3  # a size within this factor of 1 is left as the author wrote it
# A small variable that makes less than this fraction of every function's terms is merely near 0,
# and is not scaled.
_SIGNIFICANT = 1e-4
# Relative to each variable's size: far above rounding, and still within the same basin.
_PERTURBATION = 1e-3
_MOST_RESTARTS = 6  # enough to grow by 1e12 and still leave two saddles
# The steps before a preconditioner is first measured again, which then double; and the spread of
# its changes that is worth a restart.
_FIRST_REVIEW, _STALE = 50, 8.0


def with_restarts(
    model: Model,
    descend: Callable[[Model], Iterator[Candidate]],
    seed: int,
    precondition: bool = False,
) -> Iterator[Candidate]:
    """Run a method on a nonlinear model, and restart it from a nearby point each time that it comes
    to rest.

    A method that has stopped moving, and whose answer has not passed, may be at a maximum or a
    saddle point. It is also restarted, with new scales, once a variable has outgrown its unit.

    Parameters
    ----------
    model : Model
        The nonlinear model.
    descend : callable
        The method: it takes a model, and yields candidates.
    seed : int
        For the perturbations.
    precondition : bool, optional
        For a first-order method: scale the variables by their curvatures, and restart it whenever
        those have changed much.

    Yields
    ------
    Candidate
        In the given model's units.
    """

    def height(x: Vector) -> float:
        return float(np.nan_to_num(model.objective.evaluate(x)[0], nan=np.inf))

    x, earlier, restart = model.domain.project(model.starting_point()), None, 0
    patience = _FIRST_REVIEW
    while restart <= _MOST_RESTARTS:
        scaled, last, found, is_stale = _resized(model, x), None, None, False
        if precondition:
            scaled = preconditioned(model, scaled, earlier.y if earlier else None)
        for found in descend(scaled.model):
            yield (latest := scaled.restored(found).after(earlier))
            state = np.append(found.x, () if found.y is None else found.y)
            outgrown = scaled.columns is not None and np.abs(found.x).max() > _ORDINARY
            rests = last is not None and is_unchanged(last, state)
            if (restart < _MOST_RESTARTS and outgrown) or rests:
                break
            last = state
            if precondition and (latest.iterations or 0) > patience:
                patience *= 2
                fresh = preconditioned(model, _resized(model, latest.x), latest.y)
                if is_stale := _differ(scaled.columns, fresh.columns):
                    break
        if found is None or not np.isfinite(found.x).all():
            return
        if is_stale:
            x, earlier = latest.x, latest
            continue
        perturbation = _PERTURBATION * np.random.default_rng([seed, restart]).normal(size=x.size)
        perturbation *= np.where(found.x == 0, 1.0, np.abs(found.x))
        sides = (scaled.restored(Candidate(found.x + side * perturbation)).x for side in (1, -1))
        x, earlier = min(map(model.domain.project, sides), key=height), latest
        restart += 1


def _differ(old: Vector | None, new: Vector | None) -> bool:
    if old is None or new is None:
        return old is not new
    return bool((old / new).max() > _STALE * (old / new).min())


def _resized(model: Model, x: Vector) -> Scaled:
    """Scale the variables, rows and objective that are far from 1 at x.

    A sum of squares is left alone, since Gauss-Newton steps need no scaling.
    """
    model, box, rows = replace(model, start=x), model.domain, model.rows
    jacobian = rows.operator.derivative(x).as_sparse()
    if isinstance(model.objective, SumOfSquares) or not (
        isinstance(box, Box) and jacobian and rows.hard.all()
    ):
        return Scaled(model)
    value, gradient = model.objective.evaluate(x)
    slopes, sizes = jacobian.magnitudes(), np.abs(x)
    significant = np.abs(gradient) * sizes >= _SIGNIFICANT * (
        abs(value) + np.abs(gradient).dot(sizes)
    )
    if rows.count:
        terms = slopes.apply(sizes) + finite_size(rows.lower, rows.upper)
        significant |= (
            slopes.adjoint(1 / np.where(terms > 0, terms, np.inf)) * sizes >= _SIGNIFICANT
        )
    columns = _unless_ordinary(np.where(significant | (sizes > 1), sizes, 1.0))
    free = box.face(x, gradient).free
    steepest = np.abs(gradient * columns * (True if free is None else free)).max()
    price = float(_unless_ordinary(np.array([steepest or abs(value)]))[0])
    row_scale = 1 / _unless_ordinary(slopes.apply(columns))
    if price == 1 and np.all(columns == 1) and np.all(row_scale == 1):
        return Scaled(model)
    return rescaled(model, price, row_scale, columns)


@kernel
def _unless_ordinary(sizes: Vector) -> Vector:
    """The sizes that are far from 1, and 1 for the rest.

    They are rounded to powers of 2, so that a bound stays exactly where it was.
    """
    scales = np.ones(sizes.size)
    for j in range(sizes.size):
        if 0 < sizes[j] < 1 / _ORDINARY or _ORDINARY < sizes[j] < np.inf:
            scales[j] = 2.0 ** np.rint(np.log2(sizes[j]))
    return scales
