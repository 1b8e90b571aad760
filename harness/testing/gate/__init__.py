"""`harness gate`: two git revisions of a package, timed in turn on one study."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path
from time import monotonic

from harness.core.errors import InputError
from harness.reports.changes import Changes, Compared
from harness.studies.regressions import Change, Thresholds
from harness.studies.runner import Progress
from harness.studies.study import Study
from harness.testing.gate.pairs import Pairs, measure
from harness.testing.gate.revisions import Revision
from harness.testing.gate.sides import Plan, RunName, Side

_LEAST_TO_IMPORT = 15.0  # seconds that a revision gets for that, however small the budget


def gate(
    old: Revision,
    new: Revision,
    study: Study,
    thresholds: Thresholds,
    budget: float,
    progress: Progress,
) -> Changes:
    """Compare the study's runs that use the package's code, under the two revisions.

    Each is installed into a temporary folder, and runs in a process of its own.
    """
    sides: list[Side] = []
    with tempfile.TemporaryDirectory(prefix="harness-gate-") as scratch, ExitStack() as stack:
        progress(0, 1, "installing both revisions")
        with ThreadPoolExecutor() as pool:
            folders = Path(scratch, "old"), Path(scratch, "new")
            copies = [*pool.map(lambda revision, at: revision.installed(at), (old, new), folders)]
        for copy, other in (copies, copies[::-1]):
            own_study = copy.study(study, old=copies[0])
            side = Side(copy, own_study, copy.origins(own_study, other))
            sides.append(stack.enter_context(closing(side)))
        before, now = sides
        deadline = monotonic() + max(budget, _LEAST_TO_IMPORT)
        plans = before.plan(deadline), now.plan(deadline)
        series = [Pairs(run, before, now, study.settings) for run in _common_runs(*plans)]
        measure(series, sides, thresholds, budget, progress)
        if series and not (before.has_run_own_code or now.has_run_own_code):
            raise InputError("no run imported any code of this repository, so nothing was compared")
    compared = [Compared(*each.run, each.verdict) for each in series]
    return Changes([*compared, *_lost_runs(*plans)], _notes(*plans))


def _common_runs(before: Plan, now: Plan) -> list[RunName]:
    for part in before.failures.keys() & now.failures.keys():
        raise InputError(now.failures[part])
    return [run for run in now.runs if run in before.runs and run in before.own | now.own]


def _lost_runs(before: Plan, now: Plan) -> list[Compared]:
    """The runs that the new revision cannot even start, as when a plugin was removed."""
    causes = {run: now.failures.get(part, "") for run, part in before.runs.items()}
    return [
        Compared(*run, Change("regression", "status", "present", "missing", remark=cause))
        for run, cause in causes.items()
        if run not in now.runs
    ]


def _notes(before: Plan, now: Plan) -> list[str]:
    new = len(now.runs.keys() - before.runs.keys())
    foreign = len((now.runs.keys() & before.runs.keys()) - before.own - now.own)
    counts = {
        "Runs that only the new revision has, and so were not compared": new,
        "Runs that use no plugin of this package, and so were left out": foreign,
    }
    return [f"{which}: {count}." for which, count in counts.items() if count]
