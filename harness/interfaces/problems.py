"""What a problem is: a plugin that makes instances, each with a model and a certificate."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import MappingProxyType
from typing import Any, ClassVar, TypeAlias

import numpy as np

from harness.core.errors import InputError, Unsupported, counted
from harness.core.settings import Settings
from harness.core.vectors import Random, Vector
from harness.interfaces.methods import Candidate, Solver
from harness.interfaces.pictures import Picture, trajectories
from harness.interfaces.predictors import Predictor
from harness.interfaces.solution import Solution
from harness.model.model import Model
from harness.parallel.team import Team
from harness.readers.kinds import InputFile


@dataclass(frozen=True)
class Verdict:
    """What a certificate found about one candidate.

    Parameters
    ----------
    objective : float
        Its objective, in the user's own units and sense.
    errors : Mapping[str, float]
        Each relative error, under a name that can stand in a sentence, such as "duality gap". The
        candidate passes if all are within the tolerance.
    scale : float, optional
        What a difference in the objective is measured against, where that is not its own size: as
        when it holds a constant, or may be 0.
    uncertainty : float, optional
        A bound on the objective's error, where the certificate has one. A `solved` row is flagged
        if this is larger than its tolerance suggests.
    unconfirmed : str, optional
        If no true solution was found to compare it with, a clause that says so. The candidate then
        fails whatever its `errors`, and its `error` is not known.
    sense : float, optional
        1 if the objective is minimised and −1 if it is maximised, so that two local answers can be
        ranked.
    """

    objective: float
    errors: Mapping[str, float]
    scale: float | None = None
    uncertainty: float | None = None
    unconfirmed: str | None = field(default=None, kw_only=True)
    sense: float | None = field(default=None, kw_only=True)

    @property
    def worst(self) -> tuple[str, float]:
        """The largest error and its name. NaN counts as infinite."""
        errors = {name: math.inf if math.isnan(e) else float(e) for name, e in self.errors.items()}
        return max(errors.items(), key=lambda item: item[1])

    @property
    def error(self) -> float:
        """The largest error; infinite if the candidate is `unconfirmed`."""
        return math.inf if self.unconfirmed else self.worst[1]

    def signed(self, sense: float) -> "Verdict":
        """Return it with the objective times `sense`, which is −1 for a maximisation."""
        return replace(self, objective=sense * self.objective + 0.0, sense=sense)

    def shortfall(self, tol: float) -> str | None:
        """Say why the candidate fails at this tolerance; None if it passes."""
        name, error = self.worst
        if error <= tol:
            return self.unconfirmed and f"its answer could not be confirmed: {self.unconfirmed}"
        texts = (f"{error:.{digits}g}" for digits in range(2, 18))
        shown = next(text for text in texts if float(text) > tol)  # never rounded into tol
        return f"the {name} is {shown}, against a tolerance of {tol:g}"


def checked_start(start: Vector, size: int) -> Vector:
    """Return the start, or raise `InputError` unless it has one number for each variable."""
    if start.size != size:
        numbers = counted(start.size, "number")
        raise InputError(f"the start has {numbers}, and this problem needs {size}")
    return start


class Instance(ABC):
    """One problem on one input: a model to solve, and a certificate that judges answers to it.

    A subclass sets `model` and defines `certify`. Everything else is optional.
    """

    model: Model
    """What the methods solve. Each gets its own copy."""
    parts: "Sequence[Instance]" = ()
    """If the instance splits into independent ones, those.

    They are solved in its place, and then `joined`.
    """
    holds_share: bool = False
    """Whether it holds only this MPI rank's partition of the data.

    All ranks then certify together.
    """
    input_metrics: Mapping[str, Any] = MappingProxyType({})
    """Figures about the input, such as the rows that were dropped, for every result row."""

    @abstractmethod
    def certify(self, candidate: Candidate) -> Verdict:
        """Measure a candidate's errors on the user's original data, in float64."""

    def screen(self, candidate: Candidate) -> Verdict | None:
        """Return cheap residuals, if the certificate is costly. They only say when to certify."""
        return None

    def certify_along(self, path: Sequence[Candidate]) -> list[Verdict]:
        """Measure each point of a trace. One whose certificate is costly may share its work."""
        return [*map(self.certify, path)]

    def confirms(self, candidate: Candidate, tol: float) -> bool:
        """Whether the ray of the candidate's claim proves that there is no optimum."""
        return False

    def metrics(self, candidate: Candidate) -> dict[str, Any]:
        """Return the problem's own figures for the result row, such as a test error."""
        return {}

    def solution(self, candidate: Candidate) -> Solution:
        """Return the variables in the input's order and shape."""
        return Solution(candidate.x, multipliers=candidate.y)

    def picture(self, candidate: Candidate, path: Sequence[Candidate]) -> Picture:
        """Return the panels that the report shows.

        For a small problem, `path` holds the method's iterates.
        """
        names = self.solution(candidate).names if path else None
        timed = all(found.flow_time is not None for found in path)
        points = [
            (found.flow_time or 0.0 if timed else found.iterations or 0, self.variables(found))
            for found in path
        ]
        return trajectories(points, names, "t" if timed else "step")

    def variables(self, candidate: Candidate) -> Vector:
        """Return the solution's values as one vector, not clipped to their bounds, for drawing
        trajectories.
        """
        return self.solution(candidate).values.ravel()

    def objective_at(self, candidate: Candidate) -> float | None:
        """Return the objective at `variables`, if the certificate uses another point."""
        return None

    @property
    def written_model(self) -> Model:
        """The model in the user's own variables, where methods are given another form of it."""
        return self.model

    def started(self, model: Model, start: Vector) -> Model:
        """Return the run's copy of the model with the user's start, which is given in the user's
        variables.
        """
        return replace(model, start=checked_start(start, model.size))

    def joined(self, solutions: Sequence[Solution]) -> tuple[Solution, dict[str, Any]]:
        """Return the solution and the metrics of the whole, from the solutions of its `parts`."""
        return Solution(np.concatenate([part.values.ravel() for part in solutions])), {}

    def folds(self) -> "Iterable[Instance]":
        """Return the instances of a cross-validation, `fold_count` of them.

        The method solves those too, off the clock.
        """
        return ()

    def over_folds(self, metrics: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
        """Return the row's metrics, from those of each fold."""
        return {}

    def share(self, team: Team) -> Model:
        """Return this MPI rank's partition of the model."""
        raise Unsupported("this problem is not distributed; it runs on one rank")

    def assemble(self, part: Candidate, team: Team) -> Candidate:
        """Return the whole candidate on rank 0, from each rank's part.

        By default every rank has all of x.
        """
        return part

    def candidates(self, solver: Solver, model: Model, settings: Settings) -> Iterator[Candidate]:
        """Run a method, on the clock, on the run's own copy of the model.

        Override this where the answer takes a sequence of models.
        """
        return solver.solve(model, settings)


Example: TypeAlias = Callable[[Random], Instance]
"""Builds one of a problem's built-in instances, from a seeded generator."""


@dataclass(frozen=True)
class KnownAnswer:
    """An example with a known answer, on which `harness check` tests every method that takes it.

    Parameters
    ----------
    example : str
        The example's name.
    optimum : float, optional
        Its optimal value, from a paper or a closed form. Without one, the certificate alone judges.
    options : str, optional
        The problem's options, as `key=value,key=value`.
    on_ranks : bool, optional
        Whether a distributed method must reach its serial answer on two ranks too.
    last_resort : bool, optional
        Use it only for a method that takes no other known answer.
    """

    example: str
    optimum: float | None = None
    options: str = ""
    on_ranks: bool = False
    last_resort: bool = False


class Problem(ABC):
    """A plugin that turns inputs into instances, such as `lp` or `nu-svm`.

    Write it as a frozen dataclass, whose fields are its options. It needs a `name` and `examples`;
    `read` and `from_arrays` let it take the user's data.
    """

    name: ClassVar[str]
    reads: ClassVar[tuple[str, ...]] = ()
    """The kinds of file (see `InputFile.kind`) that it takes from a folder."""
    recommended: ClassVar[tuple[str, ...]] = ("euler-bb",)
    """`solve` uses the first of these methods that is installed and applies."""
    solution_suffixes: ClassVar[tuple[str, ...]] = (".npy", ".csv")
    """The kinds of file that `--solution` can write."""
    predicts: ClassVar[bool] = False
    """Whether its solutions hold a `Predictor`."""
    known_answers: ClassVar[tuple[KnownAnswer, ...]] = ()
    """The examples on which `harness check` tests methods."""
    work_exponent: ClassVar[int] = 1
    """A step's work grows as this power of the option `n`. Weak scaling uses it."""

    @property
    def fold_count(self) -> int:
        """The number of cross-validation `folds` that each of its instances has."""
        return 0

    @classmethod
    def affinity(cls, file: InputFile) -> int:
        """Say how well a file suits this problem.

        If the user names no problem, the highest value above 0 decides.
        """
        return int(file.kind in cls.reads)

    @classmethod
    def takes(cls, data: Any) -> bool:
        """Say whether these arrays can only mean this problem, so that it need not be named."""
        return False

    @abstractmethod
    def examples(self) -> Mapping[str, Example]:
        """Return the built-in examples by name.

        Each is a function that builds an instance from a seeded generator.
        """

    def read(self, path: Path, rng: Random) -> Instance:
        """Read an instance from a file, or raise `InputError`."""
        raise InputError(f"{self.name} reads no files", path)

    def read_share(self, path: Path, rng: Random, team: Team) -> Instance:
        """Read an instance on each of several MPI ranks.

        Override it to read only a partition, and set `holds_share`.
        """
        return self.read(path, rng)

    def from_arrays(self, data: Any, rng: Random) -> Instance:
        """Build an instance from a Python caller's arrays, or raise `InputError`."""
        raise InputError(f"{self.name} takes no arrays")

    @classmethod
    def restore(cls, content: Mapping[str, Any]) -> Predictor:
        """Rebuild a `Predictor` from what it saved. The file may be damaged, so check it."""
        raise InputError(f"{cls.name} has no models to predict with")
