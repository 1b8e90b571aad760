"""The size of each variable of a nonlinear model, which no shift of the variables inflates."""

from functools import lru_cache

import numpy as np

from harness import EPSILON, Array, Box, Model, SparseMatrix, Vector

_LARGEST_SHIFT = 1e9  # relative to a variable's size; float64 then keeps seven of its digits
_FARTHEST = 1e6  # the most by which a start lies beyond the scale of its variable
_VANISHED = 1e-9  # of the way that a variable came: what Newton's method leaves of 0
_NO_SIZE = 1e-30  # of its stand-in, for a variable of which nothing tells the unit
_NOISE = 1e-13  # of its stand-in: a size that may be only rounding
_FINEST = 1e-11  # of its terms: a slack that is not just rounding
_SPACINGS = 10.0  # the most that a variable's size is, over the longest slack that it enters
_HOPS = 3  # equations along which a size is passed on


def box_of(model: Model) -> Box:
    assert isinstance(model.domain, Box)
    return model.domain


def start_of(model: Model) -> Vector:
    return model.domain.project(model.starting_point())


@lru_cache(maxsize=8)
def patterns(size: int) -> Array:
    """Two fixed directions with no structure, whose entries have sizes from ½ to 1."""
    rng = np.random.default_rng(0)
    return rng.uniform(0.5, 1, (2, size)) * rng.choice([-1, 1], (2, size))


def travel(model: Model, x: Vector) -> Vector:
    return np.abs(x - start_of(model))


def largest_sizes(model: Model, x: Vector) -> Vector:
    """The most that each variable's size is taken to be.

    It is the lesser of its magnitude and its distance from the start. If that is small, the least
    of that start, its bounds' width and 1 stands in.
    """
    box, own = box_of(model), np.minimum(np.abs(x), travel(model, x))
    known = np.array([np.abs(model.starting_point()), box.upper - box.lower])
    stand_ins = known.min(axis=0, where=known > 0, initial=1.0)
    return np.max(
        [own, stand_ins, np.abs(x) / _LARGEST_SHIFT, travel(model, x) / _FARTHEST], axis=0
    )


def moved_sizes(model: Model, x: Vector) -> Vector:
    """`largest_sizes`, but no more than each variable has moved. So no unit is assumed."""
    return np.minimum(travel(model, x), largest_sizes(model, x))


def resolution(model: Model, x: Vector) -> Vector:
    """A change in each variable that is only rounding, beside the usual size, or else 1."""
    moved = np.sort(moved_sizes(model, x))
    moved = moved[moved > 0]
    usual = moved[(moved.size - 1) // 2] if moved.size else 0.0
    return np.full(x.size, 4 * EPSILON * min(usual, 1.0))


def sizes_at(model: Model, x: Vector, slopes: SparseMatrix) -> Vector:
    """`moved_sizes`, raised to what the rows with these `slopes` lend. None is 0."""
    largest = largest_sizes(model, x)
    sizes = borrowed_sizes(slopes, moved_sizes(model, x), largest)
    return np.max([sizes, np.abs(x) / _LARGEST_SHIFT, _NO_SIZE * largest], axis=0)


def borrowed_sizes(slopes: SparseMatrix, sizes: Vector, most: Vector) -> Vector:
    """How large each unknown would have to be to match the largest term of one of its equations.

    `slopes` holds the Jacobian's magnitudes, and `most` limits the sizes of the first unknowns.
    """
    owners, columns, entries = _entries(slopes)
    may_borrow = np.ones(sizes.size, bool)
    for _ in range(_HOPS if entries.size else 0):
        largest_terms, matching = np.zeros(slopes.shape[0]), np.zeros(sizes.size)
        np.maximum.at(largest_terms, owners, entries * sizes[columns])
        np.maximum.at(matching, columns, largest_terms[owners] / entries)
        matching[: most.size] = np.minimum(matching[: most.size], most)
        sizes = np.maximum(sizes, matching * may_borrow)
        may_borrow = sizes <= np.pad(_NOISE * most, (0, sizes.size - most.size))
        if not may_borrow.any():
            break
    return sizes


def solution_sizes(model: Model, solution: Vector, x: Vector, vanished: float) -> Vector:
    """The lesser of each variable's magnitude and its distance from the start, at a solution.

    A variable that ends at 0 gets its `moved_sizes` instead. It does if its magnitude is rounding,
    or is under the fraction `vanished` of its distance from the candidate x.
    """
    least = np.maximum(_VANISHED * travel(model, solution), vanished * np.abs(x - solution))
    magnitudes = np.where(np.abs(solution) > least, np.abs(solution), np.inf)
    return np.minimum(magnitudes, moved_sizes(model, solution))


def spacings(model: Model, x: Vector, slopes: SparseMatrix, values: Vector) -> Vector:
    """The most that each variable's size can be at a solution, even if the start was not shifted.

    `values` holds a number for each equation that no shift changes, such as a row's slack. Those,
    and the distances to the bounds, tell how far the variables can matter. Infinite if none does.
    """
    box, extents = box_of(model), np.abs(x) + moved_sizes(model, x)
    sizes = np.pad(extents, (0, slopes.shape[1] - x.size))
    terms = slopes.apply(sizes)
    values = np.where((_FINEST * terms < values) & (values <= 2 * terms), values, 0.0)
    owners, columns, entries = _entries(slopes)
    lengths = np.zeros(sizes.size)
    np.maximum.at(lengths, columns, values[owners] / entries)
    rooms = np.array([x - box.lower, box.upper - x])
    rooms = np.where((_FINEST * extents < rooms) & (rooms <= 2 * extents), rooms, 0.0)
    lengths[: x.size], lengths[x.size :] = np.maximum(lengths[: x.size], rooms.max(axis=0)), 0.0
    lengths = borrowed_sizes(slopes, lengths, extents)[: x.size]
    return np.where(lengths > 0, _SPACINGS * lengths, np.inf)


def _entries(slopes: SparseMatrix) -> tuple[Array, Array, Vector]:
    """The row, the column and the value of each nonzero."""
    starts, columns, entries = slopes.parts
    owners = np.repeat(np.arange(slopes.shape[0]), np.diff(starts).astype(int))
    return owners[entries > 0], columns[entries > 0].astype(int), entries[entries > 0]
