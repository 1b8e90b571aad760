"""Checked copies of the arrays that a Python caller hands over."""

from typing import Any

import numpy as np
from scipy import sparse

from harness.core.errors import InputError
from harness.core.vectors import Sparse, Vector, filled

INFINITE_FROM = 9e19
"""CPLEX and HiGHS read 1e20 as infinite, and arithmetic on such a limit leaves it just short."""


def as_array(name: str, values: Any, allow: float | None = None) -> Vector:
    """Copy a caller's numbers into an array of float64, and check them.

    Parameters
    ----------
    name : str
        What to call them in an error's message.
    values : object
        Numbers of any shape.
    allow : float, optional
        An infinity that may stand among them. All others must be finite.

    Returns
    -------
    ndarray
        A new array.

    Raises
    ------
    InputError
        If a value is not a real number, or is not finite.
    """
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold real numbers: {error}") from error
    if (bad := array[~np.isfinite(array) & (array != allow)]).size:
        raise InputError(f"{name} holds {'NaN' if np.isnan(bad[0]) else bad[0]}")
    return array


def as_vector(
    name: str, values: object, size: int | None = None, allow: float | None = None
) -> Vector:
    """Copy a caller's numbers into a vector of float64, and check them.

    Parameters
    ----------
    name, values, allow
        As in `as_array`.
    size : int, optional
        The length that it must have. A single number is then repeated that many times.

    Returns
    -------
    ndarray
        A new one-dimensional array.

    Raises
    ------
    InputError
        If the shape or a value is wrong.
    """
    array = as_array(name, values, allow)
    if array.ndim == 0 and size is not None:
        return filled(array, size)
    if array.squeeze().ndim > 1 or (array.size == 0 if size is None else array.size != size):
        wanted = "one row of" if size is None else size
        raise InputError(f"{name} must hold {wanted} numbers, but its shape is {array.shape}")
    return array.ravel()


def as_matrix(
    name: str, values: Any, rows: int | None = None, columns: int | None = None
) -> Sparse:
    """Copy a caller's dense or sparse matrix into a CSR array, and check it.

    Parameters
    ----------
    name, values
        As in `as_array`.
    rows, columns : int, optional
        The sizes that it must have, if any.

    Returns
    -------
    sparse array
        A new SciPy CSR array of float64.

    Raises
    ------
    InputError
        If the shape or a value is wrong.
    """
    if not sparse.issparse(values):
        values = as_array(name, values)
    if values.ndim != 2:
        raise InputError(f"{name} must be a matrix, but its shape is {values.shape}")
    matrix = sparse.csr_array(values, copy=True)
    matrix.data = as_array(name, matrix.data)
    matrix.sum_duplicates()
    for axis, wanted, found in zip(("rows", "columns"), (rows, columns), matrix.shape, strict=True):
        if wanted not in (None, found):
            raise InputError(f"{name} must have {wanted} {axis}, not {found}")
    return matrix


def with_infinities(lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """Read limits of about 1e20 or more as infinite, as solvers and modelling tools write them.

    Parameters
    ----------
    lower, upper : ndarray
        The two ends of some intervals.

    Returns
    -------
    lower, upper : ndarray
        Copies, with −∞ for a lower end of −9e19 or less, and +∞ for an upper end of 9e19 or
        more. An interval that lies wholly beyond that size is meant as written, and is kept.
    """
    return (
        np.where((lower <= -INFINITE_FROM) & (upper > -INFINITE_FROM), -np.inf, lower),
        np.where((upper >= INFINITE_FROM) & (lower < INFINITE_FROM), np.inf, upper),
    )
