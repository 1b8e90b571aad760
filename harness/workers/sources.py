"""Where an instance comes from: a file, a built-in example, or a caller's arrays."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from harness.core.errors import InputError
from harness.core.options import with_defaults
from harness.interfaces.collections import Member
from harness.interfaces.problems import Instance, Problem
from harness.parallel.team import ALONE, Team
from harness.readers.frames import as_file, is_frame
from harness.readers.kinds import InputFile
from harness.registry.user_code import file_digest
from harness.workers.pickling import digest_of


@dataclass(frozen=True)
class FileSource:
    path: Path

    @property
    def name(self) -> str:
        return InputFile(self.path).name

    @cached_property
    def digest(self) -> str:
        return file_digest(self.path)

    def load(self, problem: Problem, seed: int, team: Team = ALONE) -> Instance:
        rng = np.random.default_rng(seed)
        if team.size > 1:
            return problem.read_share(self.path, rng, team)
        return problem.read(self.path, rng)


@dataclass(frozen=True)
class MemberSource(FileSource):
    """A collection's instance. Its name and its digest are known before it is downloaded."""

    member: Member
    options: tuple[tuple[str, Any], ...] = ()
    """The collection's own values for the problem's options."""

    @property
    def name(self) -> str:
        return self.member.name

    @cached_property
    def digest(self) -> str:
        return self.member.sha256.lower()

    def load(self, problem: Problem, seed: int, team: Team = ALONE) -> Instance:
        problem = with_defaults(problem, dict(self.options))
        if self.member.build:
            return problem.from_arrays(self.member.build(), np.random.default_rng(seed))
        return super().load(problem, seed, team)


@dataclass(frozen=True)
class ExampleSource:
    name: str

    @property
    def digest(self) -> str:
        return f"example:{self.name}"

    def load(self, problem: Problem, seed: int, team: Team = ALONE) -> Instance:
        return problem.examples()[self.name](np.random.default_rng(seed))


@dataclass(frozen=True, eq=False)
class ArraySource:
    name: str
    data: Any

    @cached_property
    def digest(self) -> str:
        return digest_of(self.data)

    def load(self, problem: Problem, seed: int, team: Team = ALONE) -> Instance:
        """Build the instance. A DataFrame that the problem does not take as an array is read as a
        table.
        """
        try:
            return problem.from_arrays(self.data, np.random.default_rng(seed))
        except InputError:
            if not (is_frame(self.data) and {"table", "column"} & {*problem.reads}):
                raise
        with as_file(self.data) as path:
            return problem.read(path, np.random.default_rng(seed))


Source: TypeAlias = FileSource | ExampleSource | ArraySource
