"""`harness gate`: two git revisions of a package, timed in turn on one study."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path

from harness.core.errors import InputError
from harness.reports.changes import Changes, Compared
from harness.studies.regressions import Change, Thresholds
from harness.studies.runner import Progress
from harness.studies.study import Study
from harness.testing.gate.pairs import Pairs, measure
from harness.testing.gate.revisions import Revision
from harness.testing.gate.sides import Plan, RunName, Side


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
    with tempfile.TemporaryDirectory(prefix="harness-gate-") as scratch, ExitStack() as sides:
        progress(0, 1, "installing both revisions")
        with ThreadPoolExecutor() as pool:
            folders = Path(scratch, "old"), Path(scratch, "new")
            copies = [*pool.map(Revision.installed, (old, new), folders, (study, study))]
        before, now = (sides.enter_context(closing(Side(copy))) for copy in copies)
        plans = before.plan(), now.plan()
        series = [Pairs(run, before, now, study.settings) for run in _common_runs(*plans)]
        measure(series, (before, now), thresholds, budget, progress)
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
    return [f"Runs that only the new revision has, and so were not compared: {new}."] * bool(
        new
    ) + [f"Runs that use no plugin of this package, and so were left out: {foreign}."] * bool(
        foreign
    )
