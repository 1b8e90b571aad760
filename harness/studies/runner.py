"""Running a study: each case with each method, stored and resumed."""

from collections.abc import Callable
from dataclasses import replace
from itertools import groupby
from typing import Any

from harness.ground.errors import InputError, warn
from harness.ground.settings import Settings
from harness.measuring.requests import Pulse
from harness.measuring.results import Outcome, Row
from harness.registry.choices import choose_method
from harness.registry.discovery import Registry
from harness.studies.agreement import against_known, read_optima, with_conflicts
from harness.studies.plan import Case, Run, Unreadable, plan_cases, plan_methods
from harness.studies.records import key_of, record_of
from harness.studies.repeats import run_repeats
from harness.studies.store import Store
from harness.studies.study import Study
from harness.workers.messages import Job, Remark
from harness.workers.pool import side_by_side
from harness.workers.supervisor import supervise

Progress = Callable[[int, int, str], None]
"""Hears how many runs are done, how many there are, and what is going on."""


class Runner:
    def __init__(self, registry: Registry, study: Study, progress: Progress | None = None) -> None:
        self._cases = plan_cases(registry, study)
        self._registry, self._study = registry, study
        self._progress = progress or (lambda done, total, doing: None)
        self._store = Store(study.out) if study.out else None
        self._optima = read_optima(study.optima) if study.optima else {}
        self._finished: dict[tuple[int, int], Row | None] = {}
        self._total = 1
        self._remarks: set[str] = set()

    @property
    def rows(self) -> list[Row]:
        """Those finished so far, in the study's order."""
        cases = groupby(sorted(self._finished.items()), key=lambda item: item[0][0])
        rows = ([row for _, row in case if row] for _, case in cases)
        return [row for case in rows for row in with_conflicts(case, self._study.settings.tol)]

    def compare(self) -> list[Row]:
        """An unreadable input becomes `error` rows, unless it is the only one."""
        methods = plan_methods(self._registry, self._study)
        self._total = len(self._cases) * len(methods)
        waiting: list[tuple[tuple[int, int], Run]] = []
        for i, case in enumerate(self._cases):
            for j, method in enumerate(methods):
                if isinstance(case, Unreadable):
                    problem = ", ".join(
                        getattr(spec, "name", spec) for spec in self._study.problems
                    )
                    row = Row(problem, case.name, method.label, reason=case.cause)
                    self._finish((i, j), Outcome(row, bad_input=True))
                elif self._store and (
                    record := self._store.find(key_of(Run(case, method), self._study))
                ):
                    self._finish((i, j), Outcome(self._with_optimum(Row.from_record(record))))
                else:
                    waiting.append(((i, j), Run(case, method)))
        if self._study.settings.jobs > 1:
            jobs = [self._job(run) for _, run in waiting]
            for index, outcome in side_by_side(run_repeats, jobs, self._hear):
                place, run = waiting[index]
                self._finish(place, self._labelled(run, outcome), run)
                self._progress(len(self._finished), self._total, f"after {run}")
        else:
            unreadable: dict[int, Outcome] = {}
            for place, run in waiting:
                outcome = unreadable.get(place[0]) or self._run(run)
                if outcome.bad_input:
                    unreadable[place[0]] = outcome
                self._finish(place, self._labelled(run, outcome), run)
        return self.rows

    def only_case(self) -> Case:
        """The one input of `solve`; of a problem's examples, the first."""
        study, case = self._study, self._cases[0]
        if len(self._cases) > 1 and (study.inputs or len(study.problems) != 1):
            raise InputError("this takes one input or one problem; compare takes several")
        if isinstance(case, Unreadable):
            raise InputError(case.cause)
        return case

    def solve(self, keep_solution: bool = True) -> Outcome:
        """With the named method, or else the first recommended one that applies."""
        case = self.only_case()
        if self._study.methods:
            methods = plan_methods(self._registry, self._study)
        else:
            usable = [name for name, p in self._registry.methods.items() if not p.unavailable]
            names = [name for name in case.problem.plugin.recommended if name in usable]
            methods = [choose_method(self._registry, name) for name in names or usable]
        for run in (Run(case, method) for method in methods):
            outcome = self._labelled(run, self._run(run, keep_solution))
            if outcome.bad_input:
                raise InputError(str(outcome.row.reason))
            if outcome.row.status != "unsupported":
                break
        if self._store:
            self._store.append(record_of(run, self._study, outcome))
        return outcome

    def perform(self, run: Run, task: Any, settings: Settings | None = None) -> Outcome:
        """Do something other than a race with a run's instance and method."""
        job = replace(self._job(run), task=task, settings=settings or self._study.settings)
        outcome = supervise(
            job, lambda said: self._hear(said) if isinstance(said, Remark) else None
        )
        return replace(outcome, row=outcome.row.without_traceback(self._study.verbose))

    def _job(self, run: Run, keep_solution: bool = False) -> Job:
        return Job(
            run.case.token,
            run.case.problem.plugin,
            run.case.source,
            solver=run.method.plugin,
            settings=self._study.settings,
            keep_solution=keep_solution,
            keep_picture=self._store is not None,
        )

    def _run(self, run: Run, keep_solution: bool = False) -> Outcome:
        def hear(message: Pulse | Remark) -> None:
            if isinstance(message, Remark):
                self._hear(message)
            elif message.row and message.row.error is not None:
                self._progress(
                    len(self._finished), self._total, f"{run}, error {message.row.error:.1e}"
                )

        self._progress(len(self._finished), self._total, str(run))
        return run_repeats(self._job(run, keep_solution), hear)

    def _hear(self, remark: Remark) -> None:
        if remark.text not in self._remarks:
            self._remarks.add(remark.text)
            warn(remark.text)

    def _labelled(self, run: Run, outcome: Outcome) -> Outcome:
        settings = self._study.settings
        row = outcome.row.without_traceback(self._study.verbose)
        row = replace(row, problem=run.case.problem.label, instance=run.case.source.name)
        row = replace(row, method=run.method.label, ranks=settings.ranks, threads=settings.threads)
        return replace(outcome, row=self._with_optimum(Row.from_record(row.record())))

    def _with_optimum(self, row: Row) -> Row:
        return against_known(row, self._optima, self._study.settings.tol)

    def _finish(self, place: tuple[int, int], outcome: Outcome, run: Run | None = None) -> None:
        """Where the user named no method, those that do not apply are left out."""
        row: Row | None = outcome.row
        if outcome.bad_input and len(self._cases) == 1:
            raise InputError(str(outcome.row.reason))
        if not self._study.methods:
            if outcome.bad_input:
                row = replace(outcome.row, method="") if place[1] == 0 else None
            elif outcome.row.status == "unsupported":
                row = None
        self._finished[place] = row
        if row and run and self._store:
            self._store.append(record_of(run, self._study, replace(outcome, row=row)))
