"""Convex quadratic programs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar

import numpy as np

from harness import (
    Example,
    InputError,
    Instance,
    KnownAnswer,
    Problem,
    Program,
    Random,
    Team,
    is_convex,
    option,
    read_program,
)
from harness_problems.programs.generator import random_program
from harness_problems.programs.instance import ProgramInstance, read_on_first_rank


@dataclass(frozen=True)
class QP(Problem):
    """A convex quadratic program, from a QPS, CPLEX LP or MATLAB file."""

    name: ClassVar[str] = "qp"
    known_answers: ClassVar[tuple[KnownAnswer, ...]] = (KnownAnswer("thesis", 1 / 9),)
    reads: ClassVar[tuple[str, ...]] = (
        "qps",
        "mps",
        "cplex-qp",
        "cplex-lp",
        "matlab",
        "qplib",
        "npz",
    )
    recommended: ClassVar[tuple[str, ...]] = ("barrier-pc",)
    n: int | None = option(None, "run only the generated example, with n variables", at_least=1)
    relax: bool | None = option(None, "true solves the relaxation of a program with integers")

    @classmethod
    def takes(cls, data: object) -> bool:
        return isinstance(data, Mapping) and "Q" in data

    def examples(self) -> Mapping[str, Example]:
        thesis: dict[str, Example] = {} if self.n else {"thesis": _thesis}
        size = self.n or 60
        return thesis | {"random": lambda rng: ProgramInstance(random_program(rng, size, True))}

    def read(self, path: Path, rng: Random) -> Instance:
        return _checked(read_program(path, relax=bool(self.relax)), path)

    def read_share(self, path: Path, rng: Random, team: Team) -> Instance:
        return read_on_first_rank(lambda: self.read(path, rng), team)

    def from_arrays(self, data: object, rng: Random) -> Instance:
        return _checked(Program.from_arrays(data))


def _checked(program: Program, path: Path | None = None) -> Instance:
    if program.hessian is not None and not is_convex(program.sense * program.hessian):
        sign = (
            "positive eigenvalue in a maximisation" if program.maximize else "negative eigenvalue"
        )
        raise InputError(f"the program is non-convex: Q has a {sign}, beyond rounding", path)
    return ProgramInstance(program)


def _thesis(_: Random) -> Instance:
    """Ferreira §3.10.2."""
    objective = {"Q": [[1, 0.5], [0.5, 2]], "c": [0, 0]}
    limits = {"A_eq": [[5, -9]], "b_eq": 3, "lower": -np.inf, "upper": 0}
    instance = ProgramInstance(Program.from_arrays(objective | limits))
    instance.model = replace(instance.model, start=np.array([-2.0, -1.0]))
    return instance
