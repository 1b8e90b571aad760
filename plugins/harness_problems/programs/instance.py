"""A program as an instance. Whatever form it is solved in, it is certified as written."""

from dataclasses import replace

from harness import (
    Candidate,
    Instance,
    Model,
    Program,
    Solution,
    Vector,
    Verdict,
    certify_program,
    proves,
)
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

    def variables(self, candidate: Candidate) -> Vector:
        return self._as_written(candidate).x

    def objective_at(self, candidate: Candidate) -> float:
        return self._program.sense * self._original.objective.evaluate(self.variables(candidate))[0]

    @property
    def written_model(self) -> Model:
        return self._original if self._form else self.model

    def started(self, model: Model, start: Vector) -> Model:
        start = super().started(self._original, start).starting_point()
        return replace(model, start=self._form.converted(start) if self._form else start)

    def _as_written(self, candidate: Candidate) -> Candidate:
        return self._form.restore(candidate) if self._form else candidate
