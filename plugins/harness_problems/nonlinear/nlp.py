"""Smooth nonlinear programs."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np

from harness import (
    Box,
    Candidate,
    Example,
    InputFile,
    Instance,
    KnownAnswer,
    Model,
    Problem,
    Random,
    Settings,
    Solution,
    Solver,
    Unsupported,
    Vector,
    Verdict,
    norm,
    off_the_clock,
    option,
    with_infinities,
)
from harness_problems.nonlinear.ampl import read_nl
from harness_problems.nonlinear.certificate import LocalCertificate
from harness_problems.nonlinear.examples import SILVA, SIZED
from harness_problems.nonlinear.inner import solve_inner
from harness_problems.nonlinear.statement import Statement, from_toml, state_program

_FAR = 1e50  # times the start: beyond any choice of units, and well short of overflow
_ROUNDED = 1e-12  # of a row's terms, so far off
_START_SPREAD = 3.0  # where a variable has no bound, in units of its start, or of 1


@dataclass(frozen=True)
class NLP(Problem):
    """A smooth nonlinear program, from a TOML file or callables. Its answers are local."""

    name: ClassVar[str] = "nlp"
    known_answers: ClassVar[tuple[KnownAnswer, ...]] = (KnownAnswer("sphere", 0.0),)
    reads: ClassVar[tuple[str, ...]] = ("toml", "ampl")
    recommended: ClassVar[tuple[str, ...]] = ("implicit-euler",)
    starts: int = option(
        1, "how many starting points: the given one, then random ones; the best is kept", at_least=1
    )
    n: int | None = option(
        None, "run only the examples that have a size, with this one", at_least=2
    )

    @classmethod
    def takes(cls, data: object) -> bool:
        return (
            isinstance(data, Mapping)
            and not {"c", "horizon"} & data.keys()
            and bool({"minimize", "maximize"} & data.keys())
        )

    def examples(self) -> Mapping[str, Example]:
        def example(entries: object) -> Example:
            return lambda rng: self.from_arrays(entries, rng)

        programs = ({} if self.n else SILVA) | {
            name: make(self.n or 2) for name, make in SIZED.items()
        }
        return {name: example(entries) for name, entries in programs.items()}

    def read(self, path: Path, rng: Random) -> Instance:
        if InputFile(path).kind == "ampl":
            return self.from_arrays(read_nl(path), rng)
        return from_toml(self, path, rng)

    def from_arrays(self, data: object, rng: Random) -> Instance:
        return NonlinearProgram(state_program(data), self.starts)


class NonlinearProgram(Instance):
    def __init__(self, statement: Statement, starts: int) -> None:
        self.model, self._sense, self._names = statement.model, statement.sense, statement.names
        self._starts, self._lifted = starts, statement.lifted
        smooth = self._lifted.model if self._lifted else self.model
        self._certificate = LocalCertificate(smooth, statement.precision)

    def certify(self, candidate: Candidate) -> Verdict:
        return self._certificate(*self._point(candidate)).signed(self._sense)

    def screen(self, candidate: Candidate) -> Verdict:
        return self._certificate.screen(*self._point(candidate)).signed(self._sense)

    def certify_along(self, path: Sequence[Candidate]) -> list[Verdict]:
        verdicts = self._certificate.along([*map(self._point, path)])
        return [verdict.signed(self._sense) for verdict in verdicts]

    def _point(self, found: Candidate) -> tuple[Vector, Vector | None]:
        """In the smooth model, whose multipliers the certificate then finds for itself."""
        return (self._lifted.point(found.x), None) if self._lifted else (found.x, found.y)

    def metrics(self, candidate: Candidate) -> dict[str, Any]:
        return {"optimality": "local"}

    def solution(self, candidate: Candidate) -> Solution:
        return Solution(self.model.domain.project(candidate.x), self._names, candidate.y)

    def variables(self, candidate: Candidate) -> Vector:
        return candidate.x

    def objective_at(self, candidate: Candidate) -> float:
        return self._sense * self.model.objective.evaluate(candidate.x)[0]

    def candidates(self, solver: Solver, model: Model, settings: Settings) -> Iterator[Candidate]:
        if self._starts > 1:
            return self._multistart(solver, model, settings)
        return self._until_it_runs_off(self._steps(solver, model, settings), model.starting_point())

    def _steps(self, solver: Solver, model: Model, settings: Settings) -> Iterator[Candidate]:
        """On the smooth form if the method takes that. A field keeps the user's own equation."""
        if self._lifted and not hasattr(getattr(solver, "flow", None), "field"):
            with suppress(Unsupported):
                for found in solver.solve(self._lifted.started_as(model), settings):
                    y = None if found.y is None else found.y[: model.rows.count]
                    metrics = {**found.metrics, "added_variables": found.x.size - model.size}
                    yield found.changed(x=found.x[: model.size], y=y, metrics=metrics)
                return
        yield from solver.solve(model, settings)

    def _until_it_runs_off(self, steps: Iterator[Candidate], start: Vector) -> Iterator[Candidate]:
        far = _FAR * max(np.abs(start).max(), 1.0)
        for found in steps:
            if norm(found.x) > far and (j := self._runaway(found.x, start)) is not None:
                name = self._names[j] if self._names else f"variable {j}"
                cause = f"{name} has run off to {found.x[j]:.2g}, and it still improves"
                yield found.changed(note=f"the objective seems unbounded: {cause}")
                return
            yield found

    def _runaway(self, x: Vector, start: Vector) -> int | None:
        """The largest variable, if x is feasible and better than the point halfway to it."""
        model, rows = self.model, self.model.rows
        if not np.isfinite(x).all():
            return None
        values = rows.operator.apply(x)
        slack = _ROUNDED * rows.operator.derivative(x).as_sparse().magnitudes().apply(np.abs(x))  # type: ignore[union-attr]
        is_feasible = np.all((rows.lower - slack <= values) & (values <= rows.upper + slack))
        heights = [model.objective.value(at) for at in (x, (x + start) / 2, start)]
        return int(np.abs(x).argmax()) if is_feasible and heights[0] < min(heights[1:]) else None

    def _error(self, candidate: Candidate, tol: float) -> float:
        """The certificate's error, or the screen's where that fails already."""
        if (error := self.screen(candidate).error) > tol:
            return error
        with off_the_clock():
            return min(self.certify(candidate).error, 1.0)

    def _multistart(self, solver: Solver, model: Model, settings: Settings) -> Iterator[Candidate]:
        """Solve from each start in turn.

        Nothing is offered for checking until all have been tried.
        """
        box, start, rng = model.domain, model.starting_point(), np.random.default_rng(settings.seed)
        assert isinstance(box, Box)
        start = box.project(start)
        reach = _START_SPREAD * np.maximum(np.abs(start), 1.0)
        lower, upper = with_infinities(box.lower, box.upper)
        low = np.where(np.isfinite(lower), lower, start - reach)
        high = np.where(np.isfinite(upper), upper, start + reach)
        inner: Any = SimpleNamespace(solve=partial(self._steps, solver)) if self._lifted else solver
        ranked: list[tuple[float, float, Candidate]] = []
        for count in range(self._starts):
            found, error = solve_inner(
                inner,
                replace(model, start=rng.uniform(low, high) if count else start),
                replace(settings, seed=int(rng.integers(2**32))),
                partial(self._error, tol=settings.tol),
                0.9 * settings.time_limit / self._starts,
            )
            ranked.append((max(error, settings.tol), model.objective.evaluate(found.x)[0], found))
            best = min(ranked, key=lambda entry: entry[:2])[2]
            yield Candidate(
                best.x,
                best.y,
                iterations=sum(entry[2].iterations or 0 for entry in ranked),
                evaluations=sum(entry[2].evaluations or 0 for entry in ranked),
                estimate=None if count + 1 == self._starts else math.inf,
                note="no start reached a KKT point",
                metrics={"starts_converged": sum(entry[0] <= settings.tol for entry in ranked)},
            )
