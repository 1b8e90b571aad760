"""The `vi` problem."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import ClassVar

import numpy as np

from harness import (
    Candidate,
    Example,
    InputFile,
    Instance,
    KnownAnswer,
    Picture,
    Plot,
    Problem,
    Random,
    Series,
    Solution,
    Vector,
    Verdict,
    option,
    read_toml,
)
from harness_problems.nonlinear.statement import Statement, from_toml
from harness_problems.variational.certificate import Certificate, Player
from harness_problems.variational.examples import NAMED, monotone_lcp
from harness_problems.variational.statement import state_inequality


@dataclass(frozen=True)
class VI(Problem):
    """A variational inequality, a complementarity problem or a game, from TOML or arrays.

    find x in K with F(x)ᵀ(z − x) ≥ 0 for all z in K
    """

    name: ClassVar[str] = "vi"
    reads: ClassVar[tuple[str, ...]] = ("toml",)
    recommended: ClassVar[tuple[str, ...]] = (
        "lemke",
        "fischer-burmeister",
        "projection:scaled=true",
    )
    known_answers: ClassVar[tuple[KnownAnswer, ...]] = (KnownAnswer("lcp", last_resort=True),)
    n: int | None = option(None, "run only the generated LCP, with n variables", at_least=1)

    @classmethod
    def affinity(cls, file: InputFile) -> int:
        return 2 * (file.kind == "toml" and cls.takes(read_toml(file.path)))

    @classmethod
    def takes(cls, data: object) -> bool:
        return isinstance(data, Mapping) and bool({"map", "M", "players"} & data.keys())

    def examples(self) -> Mapping[str, Example]:
        named = {name: partial(self.from_arrays, entries) for name, entries in NAMED.items()}
        return ({} if self.n else named) | {"lcp": self._lcp}

    def read(self, path: Path, rng: Random) -> Instance:
        return from_toml(self, path, rng)

    def from_arrays(self, data: object, rng: Random) -> Instance:
        return Inequality(*state_inequality(data))

    def _lcp(self, rng: Random) -> Instance:
        return self.from_arrays(monotone_lcp(self.n or 20, rng), rng)


class Inequality(Instance):
    def __init__(self, statement: Statement, players: Mapping[str, Player]) -> None:
        self.model, self._names = statement.model, statement.names
        self._certificate = Certificate(self.model, players, statement.precision)

    def certify(self, candidate: Candidate) -> Verdict:
        return self._certificate(candidate.x, candidate.y)

    def screen(self, candidate: Candidate) -> Verdict:
        return self._certificate.screen(candidate.x, candidate.y)

    def solution(self, candidate: Candidate) -> Solution:
        return Solution(self.model.domain.project(candidate.x), self._names, candidate.y)

    def picture(self, candidate: Candidate, path: Sequence[Candidate]) -> Picture:
        x = self.solution(candidate).values
        stems = Series.of("x", np.arange(x.size), x, "stems")
        return super().picture(candidate, path) or [Plot("Solution", "variable", "value", [stems])]

    def variables(self, candidate: Candidate) -> Vector:
        return candidate.x
