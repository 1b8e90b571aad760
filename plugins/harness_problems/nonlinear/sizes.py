"""The size of each variable of a nonlinear model, which no shift of the variables inflates."""

import numpy as np

from harness import Box, Model, SparseMatrix, Vector

_LARGEST_SHIFT = 1e9  # relative to a variable's size; float64 then keeps seven of its digits
# Of the way that a variable came, and of its magnitude: what Newton's method leaves of 0.
_VANISHED, _ROUNDED = 1e-9, 1e-12
_HOPS = 3  # equations along which a size is passed on


def box_of(model: Model) -> Box:
    assert isinstance(model.domain, Box)
    return model.domain


def start_of(model: Model) -> Vector:
    return model.domain.project(model.starting_point())


def travel(model: Model, x: Vector) -> Vector:
    return np.abs(x - start_of(model))


def own_sizes(model: Model, x: Vector) -> Vector:
    """The lesser of each variable's magnitude and its distance from the start."""
    return np.minimum(np.abs(x), travel(model, x))


def sizes_at(model: Model, x: Vector, unit: float = 1.0) -> Vector:
    """`own_sizes`, with a stand-in for a variable that is near 0 or near its start: the least of
    that start, its bounds' width and 1, times `unit`.
    """
    box = box_of(model)
    known = np.array([np.abs(start_of(model)), box.upper - box.lower])
    stand_ins = unit * known.min(axis=0, where=known > 0, initial=1.0)
    return np.max([own_sizes(model, x), stand_ins, np.abs(x) / _LARGEST_SHIFT], axis=0)


def borrowed_sizes(slopes: SparseMatrix, sizes: Vector, most: Vector) -> Vector:
    """How large each unknown would have to be to match the terms of one of its equations.

    `slopes` holds the Jacobian's magnitudes, and `most` limits the sizes of the first unknowns.
    """
    stored = slopes.csr.tocoo()
    owners, columns, entries = (part[stored.data > 0] for part in (*stored.coords, stored.data))
    for _ in range(_HOPS):
        matching = np.zeros(sizes.size)
        np.maximum.at(matching, columns, slopes.apply(sizes)[owners] / entries)
        matching[: most.size] = np.minimum(matching[: most.size], most)
        sizes = np.maximum(sizes, matching)
    return sizes


def moved_sizes(model: Model, x: Vector) -> Vector:
    """`sizes_at`, but no more than each variable has moved. So no unit is assumed."""
    return np.minimum(travel(model, x), sizes_at(model, x))


def true_sizes(model: Model, solution: Vector, x: Vector, vanished: float) -> Vector:
    """`own_sizes` at a solution, with 0 for a variable that is 0 there, or at its start.

    It is so if its size is rounding, or is under the fraction `vanished` of its distance from x.
    """
    own = own_sizes(model, solution)
    least = _VANISHED * travel(model, solution) + _ROUNDED * np.abs(solution)
    return np.where(own > np.maximum(least, vanished * np.abs(x - solution)), own, 0.0)
