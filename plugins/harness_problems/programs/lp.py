"""Linear programs."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from harness import (
    Example,
    InputError,
    Instance,
    KnownAnswer,
    Problem,
    Program,
    Random,
    Team,
    option,
    read_program,
)
from harness_problems.programs.forms import Form
from harness_problems.programs.generator import random_program
from harness_problems.programs.instance import ProgramInstance, read_on_first_rank

# Ferreira §3.10.1
_THESIS = {"c": [3, 1, 2], "A": [[3, -2, 4], [-1, -2, -1], [-2, -1, 0]], "row_lower": [8, -9, -6]}


@dataclass(frozen=True)
class LP(Problem):
    """A linear program, from an MPS or a CPLEX LP file."""

    name: ClassVar[str] = "lp"
    known_answers: ClassVar[tuple[KnownAnswer, ...]] = (KnownAnswer("thesis", 4.0),)
    reads: ClassVar[tuple[str, ...]] = ("mps", "cplex-lp")
    recommended: ClassVar[tuple[str, ...]] = ("barrier-pc",)
    form: Form = option("general", "the form that the method sees")
    n: int | None = option(None, "run only the generated example, with n variables", at_least=1)
    relax: bool | None = option(None, "true solves the relaxation of a program with integers")

    @classmethod
    def takes(cls, data: object) -> bool:
        return isinstance(data, Mapping) and "c" in data and data.get("Q") is None

    def examples(self) -> Mapping[str, Example]:
        thesis: dict[str, Example] = (
            {} if self.n else {"thesis": lambda rng: self.from_arrays(_THESIS, rng)}
        )
        size = self.n or 60
        return thesis | {"random": lambda rng: self._instance(random_program(rng, size, False))}

    def read(self, path: Path, rng: Random) -> Instance:
        return self._instance(read_program(path, relax=bool(self.relax)), path)

    def read_share(self, path: Path, rng: Random, team: Team) -> Instance:
        return read_on_first_rank(lambda: self.read(path, rng), team)

    def from_arrays(self, data: object, rng: Random) -> Instance:
        return self._instance(Program.from_arrays(data))

    def _instance(self, program: Program, path: Path | None = None) -> Instance:
        if program.hessian is not None:
            raise InputError("the objective is quadratic; use the problem qp", path)
        return ProgramInstance(program, self.form)
