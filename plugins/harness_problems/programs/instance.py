"""A program as an instance. Whatever form it is solved in, it is certified as written."""

from dataclasses import replace

from harness import Candidate, Instance, Program, Solution, Verdict, certify_program, proves
from harness_problems.programs.forms import Form, reformulate


class ProgramInstance(Instance):
    def __init__(self, program: Program, form: Form = "general") -> None:
        self._program = program
        self._original = program.model()
        self._form = None if form == "general" else reformulate(self._original, form)
        self.model = self._form.model if self._form else self._original

    def certify(self, candidate: Candidate) -> Verdict:
        candidate = self._as_written(candidate)
        verdict = certify_program(self._original, candidate.x, candidate.y)
        return replace(verdict, objective=self._program.sense * verdict.objective + 0.0)

    def confirms(self, candidate: Candidate, tol: float) -> bool:
        candidate = self._as_written(candidate)
        claim = candidate.claim
        return claim is not None and proves(self._original, claim, candidate.x, tol)

    def solution(self, candidate: Candidate) -> Solution:
        candidate = self._as_written(candidate)
        return Solution(
            self._original.domain.project(candidate.x), self._program.names, candidate.y
        )

    def _as_written(self, candidate: Candidate) -> Candidate:
        return self._form.restore(candidate) if self._form else candidate
