"""How often the gate and `asv continuous` are right, with a busy process on each core.

Run it as `python benchmarks/scripts/gating.py results/gate.md`, under a harness that was installed
from a wheel. It takes about forty minutes.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import NamedTuple

_STUDY = """problems = ["qp:n=[20,30,40,50,60,70,80,90,100,110]"]
methods = ["trial-solver"]
time_limit = 5
"""
# Every commit has this wrapper. It offers every tenth answer, and spins, so that time is added
# and no evaluation is.
_WRAPPER = """

SLOWDOWN, LOST = 1.0, None
_solve = Condat.solve


def _wrapped(self, model, settings):
    from time import process_time

    candidates = _solve(self, model, settings)
    for _ in range(1) if model.size == LOST else count():
        began = process_time()
        for _ in range(10):
            found = next(candidates)
        end = began + SLOWDOWN * (process_time() - began)
        while process_time() < end:
            pass
        yield found


Condat.solve = _wrapped
"""
# Each commit's title, its constants, and how often the gate and asv compare it with the first.
_COMMITS = {
    "unchanged": ("Only a comment differs", "1.0, None  # the same", 40, 1),
    "slower": ("25% more time", "1.25, None", 20, 1),
    "lost": ("One of the ten is not solved", "1.0, 60", 5, 1),
}
_PAGE = """# The gate, beside `asv continuous`

[gating.py](../benchmarks/scripts/gating.py) wrote this on {date}. It makes a package with
`harness new`, whose solver runs on ten QPs of 20 to 110 variables, and compares three commits with
the first. A busy process runs on each of the {cores} cores throughout. Both tools have their
default settings, and so a threshold of 10%; asv runs the time benchmarks alone, in an environment
that is already built.

| Commit | Tool | Runs with a regression | Problems flagged | Seconds: median, most |
| --- | --- | --- | --- | --- |
{rows}
The gate's median estimate of the slower commit's ratio was {ratio:.2f}. On the unchanged commit,
it could not tell for {undecided} of {problems} problems within its budget.

For asv, the problems flagged are the rows that its table marks as worse. A run also counts as a
regression if it ends with an error status, as it does where a benchmark fails.
"""


class Verdict(NamedTuple):
    status: int
    flagged: int
    seconds: float
    rows: list[dict[str, float | str]]


def _run(folder: Path, *call: str, check: bool = True) -> subprocess.CompletedProcess[str]:
    return subprocess.run(call, cwd=folder, capture_output=True, text=True, check=check)


def _package(scratch: Path) -> Path:
    _run(scratch, sys.executable, "-m", "harness", "new", "trial", "--kind", "solver")
    folder = scratch / "trial"
    (folder / "study.toml").write_text(_STUDY)
    source = folder / "src" / "trial" / "condat.py"
    first = source.read_text() + _WRAPPER
    git = ("git", "-c", "user.name=benchmark", "-c", "user.email=benchmark@example.org")
    _run(folder, *git, "init")
    for tag, constants in {"first": "1.0, None", **{k: v[1] for k, v in _COMMITS.items()}}.items():
        source.write_text(first.replace("1.0, None", constants))
        for step in (("add", "."), ("commit", "-m", tag), ("tag", tag)):
            _run(folder, *git, *step)
    return folder


def _gate(folder: Path, tag: str) -> Verdict:
    call = ("-m", "harness", "gate", "first", tag, "--study=study.toml", "--format=json")
    began, done = perf_counter(), _run(folder, sys.executable, *call, check=False)
    rows = json.loads(done.stdout)
    flagged = sum(row["change"] == "regression" for row in rows)
    return Verdict(done.returncode, flagged, perf_counter() - began, rows)


def _asv(folder: Path, tag: str) -> Verdict:
    call = ("-m", "asv", "continuous", "--bench=time_to", "first", tag)
    began, done = perf_counter(), _run(folder, sys.executable, *call, check=False)
    flagged = len(re.findall(r"^\| [+!]", done.stdout, re.M))
    return Verdict(int(flagged > 0 or done.returncode != 0), flagged, perf_counter() - began, [])


@contextmanager
def _busy_cores() -> Iterator[None]:
    spin = [sys.executable, "-c", "while True: pass"]
    processes = [subprocess.Popen(spin) for _ in range(os.cpu_count() or 1)]
    try:
        yield
    finally:
        for process in processes:
            process.kill()


def _row(title: str, tool: str, verdicts: list[Verdict]) -> str:
    alarms, seconds = sum(v.status == 1 for v in verdicts), [v.seconds for v in verdicts]
    cells = [title, f"`{tool}`", f"{alarms} of {len(verdicts)}"]
    cells += [f"{sum(v.flagged for v in verdicts)} of {10 * len(verdicts)}"]
    cells += [f"{median(seconds):.0f}, {max(seconds):.0f}"]
    print(*cells, file=sys.stderr, flush=True)
    return f"| {' | '.join(cells)} |\n"


def main(page: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder, gates, rows = _package(Path(scratch)), {}, {}
        _run(folder, sys.executable, "-m", "asv", "machine", "--yes")
        _run(folder, sys.executable, "-m", "asv", "run", "--quick", "--bench=n_20_", "first^!")
        with _busy_cores():
            for tag, (title, _, count, _) in _COMMITS.items():
                gates[tag] = [_gate(folder, tag) for _ in range(count)]
                rows[tag] = _row(title, "harness gate", gates[tag])
            for tag, (title, _, _, count) in _COMMITS.items():
                rows[tag] += _row(
                    title, "asv continuous", [_asv(folder, tag) for _ in range(count)]
                )
    unchanged = [row for verdict in gates["unchanged"] for row in verdict.rows]
    page.write_text(
        _PAGE.format(
            date=date.today(),
            cores=os.cpu_count(),
            rows="".join(rows.values()),
            ratio=median(float(row["ratio"]) for v in gates["slower"] for row in v.rows),
            undecided=sum(row["change"] == "cannot tell" for row in unchanged),
            problems=len(unchanged),
        )
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
