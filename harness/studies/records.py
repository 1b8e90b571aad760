"""A run as the store keeps it, and the key that tells whether it must be run again."""

import hashlib
import json
import shlex
import sys
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path

from harness.measuring.judge import CERTIFICATES
from harness.measuring.results import Outcome, plain
from harness.studies import provenance
from harness.studies.plan import Run
from harness.studies.store import Record
from harness.studies.study import Study


def key_of(run: Run, study: Study) -> str:
    problem, source, method = run.case.problem, run.case.source, run.method
    parts = [
        [run.case.name, source.digest, asdict(run.settings), study.series, CERTIFICATES],
        [problem.label, provenance.fingerprint(problem.plugin)],
        [method.label, provenance.fingerprint(method.plugin)],
        [provenance.versions(problem.plugin, method.plugin), provenance.machine()],
    ]
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:32]


def record_of(run: Run, study: Study, outcome: Outcome) -> Record:
    return {
        **outcome.row.record(),
        "certificates": CERTIFICATES,
        "key": key_of(run, study),
        "input_hash": run.case.source.digest,
        "dependencies": outcome.dependencies,
        "settings": asdict(run.settings),
        "series": study.series,
        "trace": plain(outcome.trace),
        "picture": plain(outcome.picture),
        "machine": provenance.machine(),
        "versions": provenance.versions(run.case.problem.plugin, run.method.plugin),
        "command": _command(),
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
    }


def _command() -> str:
    program = Path(sys.argv[0] if sys.argv else "python")
    name = program.parent.name if program.name == "__main__.py" else program.name
    return shlex.join([name, *sys.argv[1:]])
