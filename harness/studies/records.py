"""A run as the store keeps it, and the key that tells whether it must be run again."""

import hashlib
import json
import os
import shlex
import sys
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path

from harness.core.settings import Settings
from harness.measuring.judge import CERTIFICATES
from harness.measuring.results import Outcome, Row, in_step, plain
from harness.studies import provenance, solutions
from harness.studies.store import Record
from harness.studies.study import Study
from harness.workers.dependencies import with_values
from harness.workers.machine import Machine, machine
from harness.workers.sources import FileSource
from harness.workers.tasks import Task
from harness.workers.variables import numerical_variables


def key_of(run: Task[None], study: Study, is_on_cluster: bool = False) -> str:
    """A cluster's run is the same however many others were queued with it."""
    problem, source, method = run.case.problem, run.case.source, run.method
    settings = asdict(run.settings) | ({"jobs": "cluster"} if is_on_cluster else {})
    parts = [
        [run.case.name, source.digest, settings, study.series, CERTIFICATES],
        [problem.label, provenance.fingerprint(problem.plugin)],
        [method.label, provenance.fingerprint(method.plugin)],
        provenance.versions(problem.plugin, method.plugin),
        numerical_variables(run.settings.threads),
    ]
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:32]


def record_of(
    run: Task[None], study: Study, outcome: Outcome[None], node: Machine | None = None
) -> Record:
    """`node` is the machine of a cluster that ran it, if this one did not."""
    return {
        **_common_fields(outcome.row, run.settings),
        "machine": machine() if node is None else node,
        "key": key_of(run, study, is_on_cluster=node is not None),
        "input_hash": run.case.source.digest,
        "dependencies": with_values(outcome.dependencies),
        "series": study.series,
        "trace": plain(in_step(outcome.trace, outcome.row)),
        "picture": plain(outcome.picture),
        "versions": provenance.versions(run.case.problem.plugin, run.method.plugin),
        "plugins": provenance.sources(run.case.problem.plugin, run.method.plugin),
        **_kept(run, study, outcome),
    }


def record_of_unreadable(row: Row, settings: Settings) -> Record:
    """For an input that gave no run at all, so that a report can say so."""
    return {
        **_common_fields(row, settings),
        "key": hashlib.sha256(repr((row.instance, row.method, settings)).encode()).hexdigest()[:32],
    }


def _common_fields(row: Row, settings: Settings) -> Record:
    """What every record holds, whether or not its input could be read."""
    return {
        **row.record(),
        "certificates": CERTIFICATES,
        "settings": asdict(settings),
        "machine": machine(),
        "command": _command(),
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
    }


def _kept(run: Task[None], study: Study, outcome: Outcome[None]) -> Record:
    """Save the run's vectors if it has any, and say where they and its input are."""
    if not (outcome.vectors and (store := study.out)):
        return {}
    kept: Record = {"solution": solutions.keep(outcome.vectors, store)}
    if isinstance(source := run.case.source, FileSource) and source.path.exists():
        kept["input"] = _ways_to(source.path, store)
    if ":" in (label := run.case.problem.label):  # an option may name a file
        folders = (at for spec, at in study.folders.items() if label.startswith(spec.split(":")[0]))
        kept["options_folder"] = _ways_to(next(folders, Path()), store)
    return kept


def _ways_to(path: Path, store: Path) -> list[str]:
    """The path from the store, and the absolute one. A store may move with or without it."""
    whole = path.parent.resolve() / path.name
    return [os.path.relpath(whole, store.resolve()), str(whole)]


def _command() -> str:
    program = Path(sys.argv[0] if sys.argv else "python")
    name = program.parent.name if program.name == "__main__.py" else program.name
    return shlex.join([name, *sys.argv[1:]])
