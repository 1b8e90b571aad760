"""Running a study: each case with each method, repeated, stored and resumed."""

import hashlib
import json
from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from datetime import UTC, datetime
from itertools import count
from statistics import median

from harness.errors import InputError, warn
from harness.methods import Solver
from harness.registry.choices import Choice, choose_method
from harness.registry.discovery import Registry
from harness.running import provenance
from harness.running.messages import Job, Pulse, Remark
from harness.running.plan import Case, Unreadable, plan_cases, plan_methods
from harness.running.results import Outcome, Row, plain
from harness.running.sources import ExampleSource
from harness.running.store import Store
from harness.running.study import Study
from harness.running.supervisor import supervise

Progress = Callable[[int, int, str], None]
"""Hears how many runs are done, how many there are, and what is going on."""

_case_numbers = count()


class Runner:
    def __init__(self, registry: Registry, study: Study, progress: Progress | None = None) -> None:
        self.cases = plan_cases(registry, study)
        self._registry, self._study = registry, study
        self._progress = progress or (lambda done, total, doing: None)
        self._store = Store(study.out) if study.out else None
        self._done, self._total = 0, 1
        self._remarks: set[str] = set()

    def compare(self) -> Iterator[Row]:
        """An unreadable input becomes `error` rows, unless it is the only one."""
        methods = plan_methods(self._registry, self._study)
        named = bool(self._study.methods)
        self._total = len(self.cases) * len(methods)
        for case in self.cases:
            number = next(_case_numbers)
            for method in methods:
                outcome = self._resume_or_run(case, number, method)
                self._done += 1
                if outcome.bad_input and len(self.cases) == 1:
                    raise InputError(str(outcome.row.reason))
                if outcome.bad_input and not named:
                    yield replace(outcome.row, method="")
                    break
                if named or outcome.row.status != "unsupported":
                    yield outcome.row

    def only_case(self) -> Case:
        """The one input of `solve`; of a problem's examples, the first."""
        study, case = self._study, self.cases[0]
        if len(self.cases) > 1 and (study.inputs or len(study.problems) != 1):
            raise InputError("solve takes one input or one problem; compare takes several")
        if isinstance(case, Unreadable):
            raise InputError(case.cause)
        return case

    def solve(self) -> Outcome:
        """With the named method, or else the first recommended one that applies."""
        case, number = self.only_case(), next(_case_numbers)
        if self._study.methods:
            methods = plan_methods(self._registry, self._study)
        else:
            usable = [name for name, p in self._registry.methods.items() if not p.unavailable]
            names = [name for name in case.problem.plugin.recommended if name in usable]
            methods = [choose_method(self._registry, name) for name in names or usable]
        for method in methods:
            outcome = self._run(case, number, method, keep_solution=True)
            if outcome.bad_input:
                raise InputError(str(outcome.row.reason))
            if outcome.row.status != "unsupported":
                break
        if self._store:
            self._keep(self._store, case, method, outcome)
        return outcome

    def _resume_or_run(
        self, case: Case | Unreadable, number: int, method: Choice[Solver]
    ) -> Outcome:
        if isinstance(case, Unreadable):
            problem = ", ".join(getattr(spec, "name", spec) for spec in self._study.problems)
            return Outcome(Row(problem, case.name, method.label, reason=case.cause), bad_input=True)
        if self._store and (record := self._store.find(self._key(case, method))):
            return Outcome(Row.from_record(record))
        outcome = self._run(case, number, method)
        shown = self._study.methods or not (
            outcome.row.status == "unsupported" or outcome.bad_input
        )
        if self._store and shown:
            self._keep(self._store, case, method, outcome)
        return outcome

    def _run(
        self, case: Case, number: int, method: Choice[Solver], keep_solution: bool = False
    ) -> Outcome:
        settings = self._study.settings
        doing = f"{case.problem.label} {case.source.name} {method.label}"
        self._progress(self._done, self._total, doing)

        def hear(message: Pulse | Remark) -> None:
            if isinstance(message, Remark):
                if message.text not in self._remarks:
                    self._remarks.add(message.text)
                    warn(message.text)
            elif message.row and message.row.error is not None:
                self._progress(self._done, self._total, f"{doing}, error {message.row.error:.1e}")

        outcomes: list[Outcome] = []
        for repeat in range(settings.repeats):
            plugins = (case.problem.plugin, case.source, method.plugin)
            outcomes.append(supervise(Job(number, *plugins, settings, repeat, keep_solution), hear))
            if outcomes[-1].row.status in ("unsupported", "error"):
                del outcomes[:-1]
                break
        outcome = _typical(outcomes)
        row = replace(outcome.row, problem=case.problem.label, instance=case.source.name)
        row = replace(row, method=method.label, ranks=settings.ranks, threads=settings.threads)
        return replace(outcome, row=Row.from_record(row.record()))

    def _key(self, case: Case, method: Choice[Solver]) -> str:
        parts = [
            [case.source.name, case.source.digest, asdict(self._study.settings)],
            [case.problem.label, provenance.fingerprint(case.problem.plugin)],
            [method.label, provenance.fingerprint(method.plugin)],
            provenance.versions(case.problem.plugin, method.plugin),
        ]
        return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:32]

    def _keep(self, store: Store, case: Case, method: Choice[Solver], outcome: Outcome) -> None:
        generated = isinstance(case.source, ExampleSource)
        store.append(
            {
                **outcome.row.record(),
                "key": self._key(case, method),
                "input_hash": None if generated else case.source.digest,
                "settings": asdict(self._study.settings),
                "trace": plain(outcome.trace),
                "machine": provenance.machine(),
                "versions": provenance.versions(case.problem.plugin, method.plugin),
                "finished": datetime.now(UTC).isoformat(timespec="seconds"),
            }
        )


def _typical(outcomes: list[Outcome]) -> Outcome:
    """The middle repeat, failures counting as slowest, with the median of each time."""
    if len(outcomes) == 1:
        return outcomes[0]
    ranked = sorted(outcomes, key=lambda o: (o.row.status != "solved", o.row.seconds or 0.0))
    middle = ranked[len(ranked) // 2]
    rows = [outcome.row for outcome in outcomes]
    times = [row.seconds or 0.0 for row in rows]
    spread = {
        "success_rate": sum(row.status == "solved" for row in rows) / len(rows),
        "seconds_range": [min(times), max(times)],
    }
    row = replace(
        middle.row,
        seconds=median(times),
        setup_seconds=median(row.setup_seconds or 0.0 for row in rows),
        check_seconds=median(row.check_seconds or 0.0 for row in rows),
        metrics=middle.row.metrics | spread,
    )
    return replace(middle, row=row)
