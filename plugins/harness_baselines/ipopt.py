"""IPOPT, as CasADi's wheel brings it."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from harness import (
    Array,
    Box,
    Candidate,
    Library,
    Model,
    Settings,
    Sparse,
    Unsupported,
    Vector,
    option,
)
from harness_baselines import ipopt_library
from harness_baselines.calls import NO_CAP, Run, tuned
from harness_baselines.scipy_nonlinear import nonlinear_box

_CONVERGED = (0, 1, 6)  # its codes for an optimal, an acceptable and a feasible point
_TOO_FEW_VARIABLES = -10  # its code for a refusal to start
_OPTIONS: dict[str, Any] = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # or it reads any ipopt.opt in the working folder
}
_TUNED: dict[str, Any] = {
    "max_iter": NO_CAP,
    "bound_relax_factor": 0.0,  # or it solves another problem, with wider bounds
    "check_derivatives_for_naninf": "yes",  # MUMPS may crash on them
}
_VARIANTS: dict[str, dict[str, Any]] = {
    "monotone": {"mu_strategy": "monotone"},
    "adaptive": {"mu_strategy": "adaptive"},
    "limited-memory": {"hessian_approximation": "limited-memory"},
}


@dataclass(frozen=True)
class Ipopt(Library):
    """IPOPT's interior-point method with a filter line search.

    It takes Newton steps on the KKT conditions of barrier problems, with the model's Hessians if
    it has any, and otherwise with L-BFGS. It is the peer to choose for nonlinear programs.

    Wächter and Biegler, "On the implementation of an interior-point filter line-search algorithm
    for large-scale nonlinear programming" (2006).
    """

    name: ClassVar[str] = "ipopt"
    baseline: ClassVar[bool] = True
    requires: ClassVar[tuple[str, ...]] = ("casadi",)
    extra: ClassVar[str] = "ipopt"
    tightest: ClassVar[float] = 1e-15
    gives_up: ClassVar[bool] = True
    variants: ClassVar[dict[str, tuple[str, ...]]] = {"variant": tuple(_VARIANTS)}

    variant: Literal["monotone", "adaptive", "limited-memory"] | None = option(
        None, "its barrier rule, or L-BFGS for the Hessians; by default, whichever is fastest"
    )

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        run = self.prepared(model, settings)
        while True:  # an expert knows the pattern, so finding it is not charged
            with suppress(_PatternGrew):
                yield from self.ladder(run, model, settings)
                return

    def prepared(self, model: Model, settings: Settings) -> Run:
        box, variant = nonlinear_box(model), self.variant or "monotone"
        start = box.project(model.starting_point())
        model.objective.value(start)  # a model that has none declines here
        options = _OPTIONS | _VARIANTS[variant] | {"max_wall_time": float(settings.time_limit)}
        if model.hessian(start, np.ones(model.rows.count)) is None:
            options |= _VARIANTS["limited-memory"]
        posed = _Posed(model, box, is_exact="hessian_approximation" not in options)
        posed.sample(start, np.random.default_rng(settings.seed))

        def run(tolerance: float | None) -> Candidate:
            found = ipopt_library.solve(
                posed.program(), start, options | tuned(tolerance, "tol", **_TUNED)
            )
            if found.status == _TOO_FEW_VARIABLES:
                raise Unsupported("it takes no more equalities than free variables")
            note = None if found.status in _CONVERGED else f"IPOPT reports status {found.status}"
            return Candidate(
                found.x, found.y, found.iterations, found.evaluations, note=note, success=not note
            )

        return run


class _PatternGrew(Exception):
    """A matrix has an entry that IPOPT was not told of, so it must start again."""


class _Pattern:
    """The places of a matrix's entries, which IPOPT must be told in advance."""

    def __init__(self, columns: int, is_triangle: bool) -> None:
        self._columns, self._is_triangle = columns, is_triangle
        self._keys: Array = np.empty(0, np.int64)
        """`row·columns + column`, in order."""

    @property
    def places(self) -> ipopt_library.Places:
        return np.divmod(self._keys, self._columns)

    def include(self, matrix: Sparse) -> None:
        self._keys = np.union1d(self._keys, self._entries(matrix)[0])

    def values(self, matrix: Sparse) -> Vector:
        keys, values = self._entries(matrix)
        if keys.size == self._keys.size and (keys == self._keys).all():
            return values
        if not np.isfinite(values).all():  # outside the domain, every entry may be NaN
            return np.full(self._keys.size, np.nan)
        keys, values = keys[values != 0], values[values != 0]
        slots = np.searchsorted(self._keys, keys)
        if (np.append(self._keys, -1)[slots] != keys).any():
            self.include(matrix)
            raise _PatternGrew
        return np.bincount(slots, values, self._keys.size).astype(float)

    def _entries(self, matrix: Sparse) -> tuple[Array, Vector]:
        rows = np.repeat(np.arange(matrix.shape[0]), matrix.indptr[1:] - matrix.indptr[:-1])
        kept = matrix.indices <= rows if self._is_triangle else slice(None)
        return (rows * self._columns + matrix.indices)[kept], matrix.data[kept]


class _Posed:
    """The model as IPOPT takes it. `is_exact` says whether it gets the Hessians."""

    def __init__(self, model: Model, box: Box, is_exact: bool) -> None:
        self._model, self._box, self._is_exact = model, box, is_exact
        self._slopes = _Pattern(model.size, is_triangle=False)
        self._curvatures = _Pattern(model.size, is_triangle=True)

    def sample(self, start: Vector, rng: np.random.Generator) -> None:
        """A first guess at the patterns, which saves most restarts."""
        move = rng.normal(size=start.size) * np.where(start == 0, 1.0, 0.1 * np.abs(start))
        for x in (start, self._box.project(start + move), self._box.project(start - move)):
            y = rng.normal(size=self._model.rows.count)
            parts = [(self._slopes, self._jacobian(x))]
            parts += [(self._curvatures, matrix) for matrix in self._hessians(x, y)]
            for pattern, matrix in parts:
                if x is start or np.isfinite(matrix.data).all():
                    pattern.include(matrix)

    def program(self) -> ipopt_library.Program:
        objective, rows = self._model.objective, self._model.rows
        return ipopt_library.Program(
            bounds=(self._box.lower, self._box.upper),
            limits=(rows.lower, rows.upper),
            objective=objective.value,
            gradient=objective.gradient_at,
            rows=rows.operator.apply,
            jacobian=lambda x: self._slopes.values(self._jacobian(x)),
            jacobian_places=self._slopes.places,
            hessian=self._hessian,
            hessian_places=self._curvatures.places,
        )

    def _jacobian(self, x: Vector) -> Sparse:
        return self._model.rows.operator.derivative(x).csr  # type: ignore[attr-defined]

    def _hessians(self, x: Vector, y: Vector) -> list[Sparse]:
        """The objective's, and that of any nonlinear rows. Adding the matrices would be slow."""
        if not self._is_exact:
            return []
        operator = self._model.rows.operator
        parts: list[Any] = [self._model.objective.hessian_at(x)]
        if not operator.is_linear:
            parts.append(operator.hessian_at(x, y))
        return [part.as_sparse().csr for part in parts]

    def _hessian(self, x: Vector, y: Vector, weight: float) -> Vector:
        own, *of_rows = map(self._curvatures.values, self._hessians(x, y))
        return sum(of_rows, weight * own)
