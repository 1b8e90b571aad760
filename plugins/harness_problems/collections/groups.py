"""Evaluating a CUTEst problem from its group partially separable form.

    group i = gᵢ(aᵢᵀx − bᵢ + Σₑ wᵢₑ·fₑ(x)) / scaleᵢ

The objective is a sum of groups, and each constraint is one. The element functions fₑ, the group
functions gᵢ and their derivatives are S2MPJ's own. Only the sums are ours, since S2MPJ's take tens
of times longer than all the rest, and a race would measure little else.

Conn, Gould and Toint, "LANCELOT" (1992), chapter 2.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from harness import Array, Sparse, Vector

_NO_SCALE = 1e-15  # S2MPJ reads a scale this small as 1
_DENSE_UP_TO = 40_000  # entries of a matrix; with fewer, a sparse one is slower to build


class Groups:
    """Some groups of an S2MPJ problem, as a vector function."""

    def __init__(self, problem: Any, chosen: Sequence[int]) -> None:
        groups = [int(group) for group in chosen]
        self._problem, self.count, self._size = problem, len(groups), problem.n
        self._constants, scales = (
            np.array([np.ravel(_entry(problem, name, group, 0.0))[0] for group in groups], float)
            for name in ("gconst", "gscale")
        )
        self._scales = np.where(np.abs(scales) > _NO_SCALE, scales, 1.0)
        self._functions = [
            (row, getattr(problem, kind), group)
            for row, group in enumerate(groups)
            if (kind := _entry(problem, "grftype", group, "TRIVIAL")) != "TRIVIAL"
        ]
        self._linear = _linear_part(problem, groups)
        used, self._weights = _element_weights(problem, groups)
        self._transposed_weights = self._weights.T.tocsr()
        variables = [np.array(problem.elvar[element], int) for element in used]
        functions = [getattr(problem, problem.elftype[element]) for element in used]
        self._elements = [*zip(functions, variables, used, strict=True)]
        self._plan_derivatives(variables)

    def _plan_derivatives(self, variables: list[Array]) -> None:
        """Find where each entry of the elements' derivatives goes, once for all points."""
        lengths = np.array([own.size for own in variables], int)
        self._element_of_entry = np.repeat(np.arange(lengths.size), lengths**2)
        self._hessian_places = (
            _joined([np.repeat(own, own.size) for own in variables], int),
            _joined([np.tile(own, own.size) for own in variables], int),
        )
        # A term is one entry of one element's gradient, in one of the groups that use it.
        terms = self._weights[:, np.repeat(np.arange(lengths.size), lengths)].tocoo()
        self._term_weights, self._term_entries = terms.data, terms.col
        linear = self._linear.tocoo()
        rows = np.append(linear.row, terms.row).astype(int)
        columns = np.append(linear.col, _joined(variables, int)[terms.col])
        places, self._slots = np.unique(rows * self._size + columns, return_inverse=True)
        self._rows, self._columns = np.divmod(places, self._size)

    def values(self, x: Vector) -> Vector:
        return self._outer(self._inner(x, self._of_elements(x, 1)), 1)[0]

    def jacobian(self, x: Vector) -> Array | Sparse:
        return self._matrix(self._slopes(x))

    def total_gradient(self, x: Vector) -> Array:
        """The gradient of the groups' sum."""
        return np.bincount(self._columns, self._slopes(x), self._size)

    def hessian(self, x: Vector, y: Vector) -> Array | Sparse:
        """The sum of the groups' Hessians, with the weights y."""
        found = self._of_elements(x, 3)
        _, first, second = y * self._outer(self._inner(x, [own[0] for own in found]), 3)
        entries = _joined([own[2].ravel() for own in found])
        entries *= (self._transposed_weights @ first)[self._element_of_entry]
        hessian = self._assembled(entries, *self._hessian_places, self._size)
        if not self._functions:
            return hessian
        slopes = self._inner_slopes(found)
        return hessian + self._matrix(slopes).T @ self._matrix(second[self._rows] * slopes)

    def _slopes(self, x: Vector) -> Vector:
        found = self._of_elements(x, 2)
        first = self._outer(self._inner(x, [own[0] for own in found]), 2)[1]
        return first[self._rows] * self._inner_slopes(found)

    def _of_elements(self, x: Vector, outputs: int) -> list[Any]:
        column, problem = x[:, None], self._problem
        return [f(problem, outputs, column[own], element) for f, own, element in self._elements]

    def _inner(self, x: Vector, values: list[Any]) -> Vector:
        """The arguments of the group functions."""
        numbers = np.array([_number(value) for value in values], float)
        return self._linear @ x - self._constants + self._weights @ numbers

    def _inner_slopes(self, found: list[Any]) -> Array:
        terms = self._term_weights * _joined([own[1] for own in found])[self._term_entries]
        return np.bincount(self._slots, np.append(self._linear.data, terms), self._rows.size)

    def _outer(self, inner: Vector, outputs: int) -> Array:
        """The groups' values and their first `outputs − 1` derivatives, as rows."""
        out = np.array([inner, np.ones(self.count), np.zeros(self.count)][:outputs])
        for row, function, group in self._functions:
            found = function(self._problem, outputs, inner[row], group)
            out[:, row] = [*map(_number, found)] if outputs > 1 else _number(found)
        return out / self._scales

    def _matrix(self, entries: Vector) -> Array | Sparse:
        return self._assembled(entries, self._rows, self._columns, self.count)

    def _assembled(self, entries: Vector, rows: Array, columns: Array, count: int) -> Any:
        shape = count, self._size
        if max(self.count, self._size) * self._size > _DENSE_UP_TO:
            return sparse.csr_array((entries, (rows, columns)), shape)
        np.add.at(matrix := np.zeros(shape), (rows, columns), entries)
        return matrix


def _entry(problem: Any, name: str, group: int, default: Any) -> Any:
    """S2MPJ's lists may be absent or short, or hold None."""
    entries = getattr(problem, name, ())
    return default if group >= len(entries) or entries[group] is None else entries[group]


def _linear_part(problem: Any, groups: list[int]) -> Sparse:
    matrix = sparse.csr_array(getattr(problem, "A", (0, 0)), copy=True)
    matrix.resize((max([*groups, matrix.shape[0]]) + 1, problem.n))
    return matrix[groups]


def _element_weights(problem: Any, groups: list[int]) -> tuple[list[int], Sparse]:
    """The elements that the groups use, and the weight of each in each group."""
    elements = [np.array(_entry(problem, "grelt", group, ()), int) for group in groups]
    weights = [
        np.array(_entry(problem, "grelw", group, np.ones(own.size)), float)[: own.size]
        for group, own in zip(groups, elements, strict=True)
    ]
    used, columns = np.unique(_joined(elements, int), return_inverse=True)
    rows = np.repeat(np.arange(len(groups)), [own.size for own in elements])
    shape = (len(groups), used.size)
    return used.tolist(), sparse.csr_array((_joined(weights), (rows, columns)), shape)


def _joined(parts: list[Array], kind: type = float) -> Array:
    return np.concatenate(parts, axis=None).astype(kind) if parts else np.zeros(0, kind)


def _number(value: Any) -> Any:
    """S2MPJ's functions may return an array of one entry."""
    return value.item() if isinstance(value, np.ndarray) else value
