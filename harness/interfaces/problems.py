"""What a problem is: a maker of instances, each with a model and a certificate."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, TypeAlias

import numpy as np

from harness.ground.errors import InputError, Unsupported
from harness.ground.settings import Settings
from harness.ground.team import Team
from harness.ground.vectors import Random, Vector
from harness.interfaces.methods import Candidate, Solver
from harness.interfaces.pictures import Picture, trajectories
from harness.interfaces.predictors import Predictor
from harness.interfaces.solution import Solution
from harness.model.model import Model
from harness.readers.kinds import InputFile


@dataclass(frozen=True)
class Verdict:
    """What a certificate found."""

    objective: float
    """In the user's own units and sense."""
    errors: Mapping[str, float]
    """Each relative error, by a name that can stand in a sentence."""
    scale: float | None = None
    """What a difference in the objective is measured against, where that is not its own size:
    as when it holds a constant, or may be 0."""
    uncertainty: float | None = None
    """A bound on the objective's error, where the certificate has one. A `solved` row is flagged
    if this is larger than its tolerance suggests."""

    @property
    def worst(self) -> tuple[str, float]:
        """The largest error and its name. NaN counts as infinite."""
        errors = {name: math.inf if math.isnan(e) else float(e) for name, e in self.errors.items()}
        return max(errors.items(), key=lambda item: item[1])

    @property
    def error(self) -> float:
        return self.worst[1]


def checked_start(start: Vector, size: int) -> Vector:
    """The start, if it has a number for each variable; or else `InputError`."""
    if start.size != size:
        numbers = f"{start.size} number{'s' * (start.size != 1)}"
        raise InputError(f"the start has {numbers}, and this problem needs {size}")
    return start


class Instance(ABC):
    """One model, and how to judge and present an answer to it."""

    model: Model
    """What methods are given, each its own copy."""
    parts: "Sequence[Instance]" = ()
    """Where it falls into independent instances, those are solved instead, and then `joined`."""
    holds_share: bool = False
    """Whether it has only this rank's data. Every rank then certifies and measures, together."""

    @abstractmethod
    def certify(self, candidate: Candidate) -> Verdict:
        """Measure a candidate on the user's original data, in float64."""

    def screen(self, candidate: Candidate) -> Verdict | None:
        """The quick part of a costly certificate. Only a candidate that passes it is certified."""
        return None

    def confirms(self, candidate: Candidate, tol: float) -> bool:
        """Whether the ray of the candidate's claim proves that there is no optimum."""
        return False

    def metrics(self, candidate: Candidate) -> dict[str, Any]:
        """The problem's own figures for the result row."""
        return {}

    def solution(self, candidate: Candidate) -> Solution:
        """The variables in the input's order and shape."""
        return Solution(candidate.x, multipliers=candidate.y)

    def picture(self, candidate: Candidate, path: Sequence[Candidate]) -> Picture:
        """For the report. `path` is the method's way there, where x is short."""
        names = self.solution(candidate).names if path else None
        timed = all(found.flow_time is not None for found in path)
        points = [
            (found.flow_time or 0.0 if timed else found.iterations or 0, self.variables(found))
            for found in path
        ]
        return trajectories(points, names, "t" if timed else "step")

    def variables(self, candidate: Candidate) -> Vector:
        """The solution's values in one row, and not clipped to their bounds: for trajectories."""
        return self.solution(candidate).values.ravel()

    def objective_at(self, candidate: Candidate) -> float | None:
        """The objective at `variables`, where the certificate's is taken at another point."""
        return None

    @property
    def written_model(self) -> Model:
        """The model in the user's own variables, where methods are given another form of it."""
        return self.model

    def started(self, model: Model, start: Vector) -> Model:
        """The run's copy of the model, with the user's start. That is in the user's variables."""
        return replace(model, start=checked_start(start, model.size))

    def joined(self, solutions: Sequence[Solution]) -> tuple[Solution, dict[str, Any]]:
        """The solution and the metrics of the whole, from the solutions of its `parts`."""
        return Solution(np.concatenate([part.values.ravel() for part in solutions])), {}

    def folds(self) -> "Iterable[Instance]":
        """The problem's `fold_count` instances, which the method solves too, off the clock."""
        return ()

    def over_folds(self, metrics: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
        """The row's metrics, from those of each fold."""
        return {}

    def share(self, team: Team) -> Model:
        """This rank's part of the model."""
        raise Unsupported("this problem is not distributed; it runs on one rank")

    def assemble(self, part: Candidate, team: Team) -> Candidate:
        """On rank 0, the whole candidate from each rank's part. By default each has all of x."""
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
    """An example on which `harness check` tests every method that takes it."""

    example: str
    optimum: float | None = None
    """From a paper or a closed form. Without one, the certificate alone judges."""
    options: str = ""
    """The problem's, as `key=value,key=value`."""
    on_ranks: bool = False
    """A distributed method must reach its serial answer on two ranks too."""
    last_resort: bool = False
    """Only for a method that takes no other known answer."""


class Problem(ABC):
    """A maker of instances: a frozen dataclass whose fields are its options."""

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
    """What methods are checked on."""
    work_exponent: ClassVar[int] = 1
    """A step's work grows as this power of the option `n`. Weak scaling uses it."""

    @property
    def fold_count(self) -> int:
        """How many `folds` each of its instances has."""
        return 0

    @classmethod
    def affinity(cls, file: InputFile) -> int:
        """Where the user names no problem, the highest affinity above 0 gets the file."""
        return int(file.kind in cls.reads)

    @classmethod
    def takes(cls, data: Any) -> bool:
        """Whether these arrays can only mean this problem, so that the caller need not name it."""
        return False

    @abstractmethod
    def examples(self) -> Mapping[str, Example]:
        """The built-in examples by name. Each is built when called, from a seeded generator."""

    def read(self, path: Path, rng: Random) -> Instance:
        """The instance that a file poses."""
        raise InputError(f"{self.name} reads no files", path)

    def read_share(self, path: Path, rng: Random, team: Team) -> Instance:
        """On each of several ranks. Override it to read only a part, and set `holds_share`."""
        return self.read(path, rng)

    def from_arrays(self, data: Any, rng: Random) -> Instance:
        """The instance that a Python caller's arrays pose."""
        raise InputError(f"{self.name} takes no arrays")

    @classmethod
    def restore(cls, content: Mapping[str, Any]) -> Predictor:
        """From what a `Predictor` saved. The file may be damaged, so check it."""
        raise InputError(f"{cls.name} has no models to predict with")
