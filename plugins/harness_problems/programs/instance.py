"""A program as an instance. Whatever form it is solved in, it is certified as written."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import Any

from harness import (
    Candidate,
    Instance,
    Model,
    Program,
    Solution,
    Team,
    Vector,
    Verdict,
    certify_program,
    partition_entries,
    proves,
    screen_program,
)
from harness_problems.programs.forms import Form, reformulate


class ProgramInstance(Instance):
    def __init__(self, program: Program, form: Form = "general") -> None:
        self._sense, self._names = program.sense, program.names
        self._original = program.model()
        self._form = None if form == "general" else reformulate(self._original, form)
        self.model = self._form.model if self._form else self._original

    def certify(self, candidate: Candidate) -> Verdict:
        candidate = self._as_written(candidate)
        return certify_program(self._original, candidate.x, candidate.y).signed(self._sense)

    def screen(self, candidate: Candidate) -> Verdict | None:
        candidate = self._as_written(candidate)
        verdict = screen_program(self._original, candidate.x, candidate.y)
        return verdict and verdict.signed(self._sense)

    def confirms(self, candidate: Candidate, tol: float) -> bool:
        candidate = self._as_written(candidate)
        claim = candidate.claim
        return claim is not None and proves(self._original, claim, candidate.x, tol)

    def solution(self, candidate: Candidate) -> Solution:
        candidate = self._as_written(candidate)
        return Solution(self._original.domain.project(candidate.x), self._names, candidate.y)

    def variables(self, candidate: Candidate) -> Vector:
        return self._as_written(candidate).x

    def objective_at(self, candidate: Candidate) -> float:
        return self._sense * self._original.objective.evaluate(self.variables(candidate))[0]

    @property
    def written_model(self) -> Model:
        return self._original if self._form else self.model

    def started(self, model: Model, start: Vector) -> Model:
        start = super().started(self._original, start).starting_point()
        return replace(model, start=self._form.converted(start) if self._form else start)

    def share(self, team: Team) -> Model:
        return partition_entries(self.model, team)

    def part(self, team: Team, rank: int) -> "ProgramInstance":
        """The same instance with that rank's partition of the nonzeros."""
        part = copy(self)
        part.model = part._original = partition_entries(self._original, team, rank)
        if self._form:
            part.model = partition_entries(self.model, team, rank)
            part._form = replace(self._form, model=part.model)
        part.holds_share = True
        return part

    def _as_written(self, candidate: Candidate) -> Candidate:
        return self._form.restore(candidate) if self._form else candidate


def read_on_first_rank(read: Callable[[], Instance], team: Team) -> Instance:
    """Read a program on rank 0, since its file cannot be split, and send each rank its part."""
    whole: Any = team.agreed(lambda: read() if team.rank == 0 else None)
    return team.deal(lambda rank: whole.part(team, rank))
