"""Running a study: each instance with each method, stored and resumed."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from itertools import groupby, product
from pathlib import Path
from typing import Any

from harness.clusters.choosing import choose_cluster
from harness.clusters.engine import Cluster
from harness.clusters.local import Local
from harness.core.errors import InputError, warn
from harness.core.settings import Settings
from harness.interfaces.methods import Solver
from harness.measuring.answers import Kept
from harness.measuring.results import Found, Outcome, Row, plain
from harness.measuring.shell import Heartbeat
from harness.measuring.timing import Timing
from harness.registry.choices import Choice
from harness.registry.discovery import Registry
from harness.studies.agreement import with_conflicts
from harness.studies.batches import unlike_variables
from harness.studies.dealing import dealt
from harness.studies.defaults import first_that_solves, recommended_for
from harness.studies.downloads import fetch
from harness.studies.layout import short_labels
from harness.studies.optima import against_known, read_optima
from harness.studies.plan import Unreadable, plan_cases, plan_methods, run_count
from harness.studies.records import key_of, record_of, record_of_unreadable
from harness.studies.repeats import best_variant, most_limits, run_repeats
from harness.studies.store import Record, Store
from harness.studies.study import Study
from harness.studies.sweeps import columns_of, count_of
from harness.workers import libraries
from harness.workers.dependencies import are_current
from harness.workers.machine import Machine, machine, machine_text
from harness.workers.messages import WarningText
from harness.workers.sources import MemberSource
from harness.workers.supervisor import supervise
from harness.workers.tasks import Case, Task

Progress = Callable[[int, int, str], None]
"""A callback for how many runs are done, how many there are, and what is running."""
_Place = tuple[int, int, int]
"""The indices of a run's instance, tolerance and method."""


class Runner:
    def __init__(self, registry: Registry, study: Study, progress: Progress | None = None) -> None:
        libraries.look_afresh()
        self._cases = plan_cases(registry, study)
        self._registry, self._study = registry, study
        self.progress = progress or (lambda done, total, doing: None)
        self._store = Store(study.out) if study.out else None
        names = {case.source.name for case in self._cases if isinstance(case, Case)}
        self._optima = read_optima(study.optima, names) if study.optima else {}
        self._cluster = choose_cluster(study.cluster, study.settings)
        self._is_on_cluster = not isinstance(self._cluster, Local | None)
        self._fetched: set[Path] = set()
        self._finished: dict[_Place, Row | None] = {}
        self._methods: list[Choice[Solver]] = []
        self._labels: dict[str, str] = {}
        self._total = 1
        self._remarks: set[str] = set()
        self.reused = 0
        """How many rows came from the store."""

    @property
    def rows(self) -> list[Row]:
        """The rows finished so far, in the study's order."""
        each = self._study.each_settings
        races = groupby(sorted(self._finished.items()), key=lambda item: item[0][:2])
        return [
            checked
            for (_, k), race in races
            for checked in with_conflicts([row for _, row in race if row], each[k].tol)
        ]

    @property
    def swept(self) -> dict[str, list[Any]]:
        """For each option that was given a list, its value in each of the rows."""
        places = [place for place, row in sorted(self._finished.items()) if row]
        problems = [getattr(self._cases[place[0]], "problem", None) for place in places]
        starts = {"start": [getattr(self._cases[place[0]], "start", None) for place in places]}
        starts = starts if self._study.starts else {}
        return starts | columns_of(
            [problem.swept if problem else {} for problem in problems],
            [self._methods[place[2]].swept for place in places],
            taken=[*starts],
        )

    def dry_run(self) -> list[dict[str, Any]]:
        """Each run, and the seconds that its time limits allow. One that is stored takes none."""
        has_store = self._store is not None and self._store.path.exists()
        runs = []
        for run in self.runs():
            case, method, settings = run.case, run.method, run.settings
            is_stored = has_store and self._stored(run) is not None
            limits = most_limits(run)
            runs.append(
                {"problem": case.problem.label, "instance": case.name}
                | {"method": method.label, "tol": settings.tol, "stored": is_stored}
                | {"worst_seconds": 0.0 if is_stored else limits * settings.time_limit}
            )
        return runs

    def compare(self) -> list[Row]:
        """Do every run. An unreadable input becomes `error` rows, unless it is the only one."""
        waiting: list[tuple[_Place, Task[None]]] = []
        timing = self._timing(is_compared=True)
        for place, case, method, settings in self._planned():
            if isinstance(case, Unreadable):
                problem = ", ".join(getattr(spec, "name", spec) for spec in self._study.problems)
                names = {"problem": problem, "instance": case.name, "method": method.label}
                failure = Outcome.of_error(InputError(case.cause))
                self._finish(place, failure.with_row(**names, tol=settings.tol))
            elif record := self._stored(run := Task(case, method, settings, timing)):
                self._finish(place, Outcome(self._resumed(record, run)))
                self.reused += self._finished[place] is not None
            else:
                waiting.append((place, run))
        waiting = [*self._with_their_files(waiting)]
        if self._cluster and waiting:
            self._run_side_by_side(waiting, self._cluster)
        else:
            self._run_in_turn(waiting)
        return self.rows

    def only_case(self, one_method: bool = False) -> Case:
        """The one input of `solve`; of a problem's examples, the first."""
        study, case = self._study, self._cases[0]
        if study.starts:
            raise InputError("this takes one start; compare takes several")
        if len(self._cases) > 1 and (study.inputs or count_of(study.problems) != 1):
            raise InputError("this takes one input or one problem; compare takes several")
        if study.more_tolerances:
            raise InputError("this takes one tolerance; compare takes several")
        if one_method and any(count_of([spec]) > 1 for spec in study.methods):
            raise InputError("this takes one value for each option; compare takes lists")
        if isinstance(case, Unreadable):
            raise InputError(case.cause)
        return case

    def cases_of_one_input(self) -> list[Case]:
        """The one input, or a problem's first example, under each value of the swept options."""
        cases = [case for case in self._cases if isinstance(case, Case)]
        if len(self._study.problems) != 1 or count_of(self._study.problems) == 1 or not cases:
            return [self.only_case()]
        if self._study.inputs and len({case.source.name for case in cases}) > 1:
            raise InputError("this takes one input; compare takes several")
        return [case for case in cases if case.source.name == cases[0].source.name]

    def solve(self, keep_solution: bool) -> Outcome[None]:
        """Solve the one input with the named method, or else with the first recommended one that
        applies.
        """
        case = self.only_case(one_method=True)
        named = self._study.methods
        methods = (
            plan_methods(self._registry, self._study)
            if named
            else recommended_for(self._registry, case.problem.plugin)
        )
        self._fetch(case)
        timing = self._timing(is_compared=False, keeps_solution=keep_solution)
        runs = (Task(case, method, self._study.settings, timing) for method in methods)
        run, outcome = first_that_solves(runs, lambda run: self._labelled(run, self._run(run)))
        if outcome.bad_input:
            raise InputError(str(outcome.row.reason))
        if self._store:
            self._store.append(self._presented(record_of(run, self._study, outcome)), replaces=True)
        return outcome

    def perform(self, task: Task[Found]) -> Outcome[Found]:
        """Carry out other work than a timed run, such as a trace."""
        self._fetch(task.case)
        return task.labelled(supervise(task, self._receive), self._study.verbose)

    def runs(self) -> list[Task[None]]:
        """Every run of the study, for a caller that times them itself."""
        runs = []
        for _, case, method, settings in self._planned():
            if isinstance(case, Unreadable):
                raise InputError(case.cause)
            runs.append(Task(case, method, settings, Timing()))
        return runs

    def once(self, run: Task[None]) -> Outcome[None]:
        """Time a run once, with no repeats and nothing stored."""
        self._fetch(run.case)
        return self._labelled(run, best_variant(run, self._receive))

    def _planned(self) -> Iterator[tuple[_Place, Case | Unreadable, Choice[Solver], Settings]]:
        run_count(self._registry, self._study, len(self._cases))
        self._methods = plan_methods(self._registry, self._study)
        names = [method.label for method in self._methods]
        self._labels = short_labels(self._study.labels, names, self._study.methods)
        axes: Any = (self._cases, self._study.each_settings, self._methods)
        self._total = math.prod(map(len, axes))
        for (i, case), (k, settings), (j, method) in product(*map(enumerate, axes)):
            if isinstance(case, Case) and case.start is not None:
                settings = self._study.starts[case.start].applied(settings)
            yield (i, k, j), case, method, settings

    def _stored(self, run: Task[None]) -> Record | None:
        """The run's record from this machine or the cluster, if all that it read is the same."""
        if self._study.rerun or not self._store:
            return None
        key = key_of(run, self._study, self._is_on_cluster)
        record = self._store.find(key, None if self._is_on_cluster else machine())
        if not (record and are_current(record["dependencies"])):
            return None
        if self._study.keep_solutions and self._study.out and Row.from_record(record).is_answer:
            return record if (self._study.out / record.get("solution", "")).is_file() else None
        return record

    def _resumed(self, record: Record, run: Task[None]) -> Row:
        """A stored row, under today's optima. The store is told, so that its report agrees."""
        assert self._store
        row = self._with_optimum(Row.from_record(record), run)
        for text in row.metrics.get("warnings", ()):
            self._receive(WarningText(text))
        record = record | {"metrics": row.metrics} if self._study.optima else record
        self._store.append(self._presented(record), True)
        return row

    def _presented(self, record: Record) -> Record:
        """The record with today's label and layout, for its report. Neither is part of its key."""
        wishes = {
            "label": self._labels.get(record["method"]),
            "figure": plain(self._study.layout.given),
        }
        return record | {name: value for name, value in wishes.items() if value}

    def _timing(self, is_compared: bool, keeps_solution: bool = False) -> Timing:
        is_stored = self._store is not None
        kept = Kept(keeps_solution, is_stored, is_stored and self._study.keep_solutions)
        return Timing(kept, is_compared)

    def _with_their_files(
        self, waiting: list[tuple[_Place, Task[None]]]
    ) -> Iterator[tuple[_Place, Task[None]]]:
        """All are fetched first, so that a lost connection does not end a long study. A file that
        does not come costs its own rows alone.
        """
        missing: dict[str, str] = {}
        for place, run in waiting:
            try:
                if run.case.name not in missing:
                    self._fetch(run.case)
            except InputError as error:
                missing[run.case.name] = str(error)
            if cause := missing.get(run.case.name):
                self._finish(place, run.labelled(Outcome.of_error(InputError(cause))))
            else:
                yield place, run

    def _fetch(self, case: Case) -> None:
        if isinstance(source := case.source, MemberSource) and source.path not in self._fetched:
            fetch(source, self._say)
            self._fetched.add(source.path)

    def _run_in_turn(self, waiting: list[tuple[_Place, Task[None]]]) -> None:
        unreadable: dict[int, Outcome[None]] = {}
        for place, run in waiting:
            outcome = unreadable.get(place[0]) or self._run(run)
            if outcome.bad_input:
                unreadable[place[0]] = outcome
            self._finish(place, self._labelled(run, outcome), run)

    def _run_side_by_side(self, waiting: list[tuple[_Place, Task[None]]], cluster: Cluster) -> None:
        def tell(running: int) -> None:
            done = len(self._finished)
            self._say(f"{done} done, {running} running, {self._total - done - running} waiting")

        tasks, folder = [run for _, run in waiting], self._study.out or Path()
        with closing(dealt(tasks, cluster, folder, tell)) as results:
            for index, (outcome, warnings, node) in results:
                place, run = waiting[index]
                for warning in (*warnings, *unlike_variables(outcome)):
                    self._receive(warning)
                outcome = self._labelled(run, outcome).with_metrics({"shared_machine": True})
                if self._is_on_cluster:
                    outcome = outcome.with_metrics({"machine": machine_text(node)})
                self._finish(place, outcome, run, node if self._is_on_cluster else None)

    def _run(self, run: Task[None]) -> Outcome[None]:
        def receive(message: Heartbeat | WarningText) -> None:
            if isinstance(message, WarningText):
                self._receive(message)
            elif message.is_compiling:
                self._say(f"{run}: compiling its kernels, off the clock")
            elif message.row and message.row.error is not None:
                self._say(f"{run}, error {message.row.error:.1e}")

        self._say(str(run))
        return run_repeats(run, receive)

    def _say(self, doing: str) -> None:
        self.progress(len(self._finished), self._total, doing)

    def _receive(self, remark: Heartbeat | WarningText) -> None:
        if isinstance(remark, WarningText) and remark.text not in self._remarks:
            self._remarks.add(remark.text)
            warn(remark.text)

    def _labelled(self, run: Task[None], outcome: Outcome[None]) -> Outcome[None]:
        outcome = run.labelled(outcome, self._study.verbose)
        return replace(outcome, row=self._with_optimum(outcome.row, run))

    def _with_optimum(self, row: Row, run: Task[None]) -> Row:
        source = run.case.source
        known = source.member.optimum if isinstance(source, MemberSource) else None
        return against_known(row, self._optima.get(source.name, known), run.settings.tol)

    def _finish(
        self,
        place: _Place,
        outcome: Outcome[None],
        run: Task[None] | None = None,
        node: Machine | None = None,
    ) -> None:
        """Record a finished run. If no method was named, those that do not apply are left out."""
        row: Row | None = outcome.row
        if outcome.bad_input and len(self._cases) == 1:
            raise InputError(str(outcome.row.reason))
        if outcome.bad_input:
            outcome = outcome.with_row(metrics={"unreadable": True})
            row = outcome.row
        if not self._study.methods:
            if outcome.bad_input:
                row = replace(outcome.row, method="") if place[1:] == (0, 0) else None
            elif outcome.row.status == "unsupported":
                row = None
        self._finished[place] = row
        if row and run and self._store:
            record = record_of(run, self._study, replace(outcome, row=row), node)
            self._store.append(self._presented(record), replaces=self._study.rerun)
        elif row and outcome.bad_input and self._store:
            record = record_of_unreadable(row, self._study.each_settings[place[1]])
            self._store.append(self._presented(record))
