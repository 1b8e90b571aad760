"""Rebuild `results/`. Run it as `make results`; finished runs are kept in `build/results`.

After the data folder, some studies or sections may be named. Only those are then rebuilt.
"""

import json
import shutil
import subprocess
import sys
from collections.abc import Callable, Collection
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from skimage import data as photographs
from skimage.transform import resize

import harness
from benchmarks.scripts.fairness import SVM_SETS
from benchmarks.scripts.growth import growth
from benchmarks.scripts.headlines import STUDIES, headlines
from benchmarks.scripts.headlines import WORK as HEADLINES
from benchmarks.scripts.inputs import is_at_hand, public_file, public_folder
from benchmarks.scripts.overheads import overheads
from benchmarks.scripts.ranks import on_two_ranks, shared_reading
from benchmarks.suites.jobs import two_runs_gain
from harness.experiments.claims import experiments
from harness.reports.exports import cell_text
from harness.studies.store import Store
from harness.workers.machine import machine, machine_text
from harness.workers.process import stop_workers
from harness.workers.variables import worker_environment

ROOT = Path(__file__).parents[2]
WORK, RESULTS = ROOT / "build" / "results", ROOT / "results"
PHOTOGRAPHS = {name: WORK / f"{name}.npy" for name in ("camera", "brick", "coins")}
# Of each report, the whole table of runs and the figures that sum it up.
_PUBLISHED = (
    "tables/runs.csv",
    "tables/summary.md",
    "tables/pairs.md",
    "figures/perf*.svg",
    "figures/work*.svg",
)
_A9A = "uci/a9a.gz"
_UNPUBLISHED = ("trace", "picture", "command", "dependencies")
_PROJECTION = """
The projection, fitted on those runs, beside the same run on two hosts. The hosts are network
namespaces of this machine, with TCP between them; it is given their link, as measured.

"""


def inputs_of(study: str, data: Path) -> list[tuple[Any, str | None]]:
    """The inputs that stand in for a study's own, each with its problem if that depends on it."""
    if study in ("nu-svm", "linear-svm", "lasso"):
        sets = {public_file(data, f): own for f, own in SVM_SETS.items() if is_at_hand(data, f)}
        if study == "nu-svm":
            return [(file, f"nu-svm:{options}") for file, options in sets.items()]
        return [([*sets], None)]
    if study == "restoration-bounded":
        return [([*PHOTOGRAPHS.values()], None)]
    return [(data / study if (data / study).is_dir() else None, None)]


def race(data: Path, study: str) -> None:
    print(study, file=sys.stderr)
    stop_workers()  # or peak memory would count what the study before left behind
    optima = data / study / "optima.csv"
    for given, problem in inputs_of(study, data):
        known = optima if optima.exists() else None
        harness.compare(
            given, problem, study=STUDIES / f"{study}.toml", out=WORK / study, optima=known
        )
    publish(study, _PUBLISHED)


def publish_headlines(studies: Collection[str]) -> None:
    """The README's table, and the runs behind it as one store without what is large or names this
    machine's files. The runs of other studies than these stay as they were published.
    """
    store = RESULTS / "headline" / "runs.jsonl"
    stored = map(json.loads, store.read_text().splitlines() if store.exists() else ())
    records = [record for record in stored if record["study"] not in studies]
    for study in (study for study in studies if study in HEADLINES):
        records += [
            {name: value for name, value in record.items() if name not in _UNPUBLISHED}
            | {"study": study}
            for record in Store(WORK / study).records()
            if record["method"] in (*HEADLINES[study].ours, *HEADLINES[study].peers)
        ]
    store.parent.mkdir(exist_ok=True)
    store.write_text("".join(json.dumps(each, separators=(",", ":")) + "\n" for each in records))
    for page, is_brief in ((ROOT / "README.md", True), (RESULTS / "README.md", False)):
        write_between_marks(page, "this table", markdown(headlines(RESULTS, is_brief)))


def write_between_marks(page: Path, name: str, text: str) -> None:
    mark = f"<!-- make results writes {name} -->\n"
    before, _, after = page.read_text().split(mark)
    page.write_text(mark.join([before, f"\n{text}\n", after]))


def note_machine(part: str) -> None:
    """Record when and where this part was measured, and list that for all the parts."""
    parts = json.loads((file := RESULTS / "machines.json").read_text())
    here = machine_text(machine())
    parts[part] = {"date": date.today().isoformat(), "machine": here}
    file.write_text(json.dumps(parts, indent=1, sort_keys=True) + "\n")
    table = pd.DataFrame(parts).T.sort_index().rename_axis("parts").reset_index()
    grouped = table.groupby(["date", "machine"], as_index=False).agg(", ".join)
    write_between_marks(RESULTS / "README.md", "machines", markdown(grouped))


def fair_baselines(data: Path) -> pd.DataFrame:
    """In a process of its own, which has one thread from the start as a worker does."""
    table = WORK / "fairness.csv"
    call = [sys.executable, "-m", "benchmarks.scripts.fairness", str(data), str(table)]
    subprocess.run(call, check=True, env=worker_environment(1), stdout=subprocess.DEVNULL)
    return pd.read_csv(table, dtype=str)


def scaling(data: Path) -> str:
    if not is_at_hand(data, _A9A):
        return f"Not measured, since `{_A9A}` is in no collection and was not given.\n"
    tables = on_two_ranks(data / _A9A, PHOTOGRAPHS["camera"], WORK / "scaling")
    publish("scaling", ("figures/strong*.svg", "figures/projection*.svg"))
    return _PROJECTION.join(map(markdown, tables))


def kept(name: str, section: Callable[[], str]) -> str:
    """So that a stopped `make results` goes on where it was."""
    if not (path := WORK / f"{name}.md").exists():
        print(name, file=sys.stderr)
        stop_workers()
        path.write_text(section())
    return path.read_text()


def two_threads(data: Path) -> pd.DataFrame:
    """Both sides run again here, side by side and three times each."""
    large = pd.read_csv(RESULTS / "large-lp" / "runs.csv").query("method == 'barrier-pc'")
    programs = [f"large-lp/{name}.mps.bz2" for name in large.nlargest(5, "seconds").case]
    runs = [(public_file(data, file), "lp", "barrier-pc", 1e-6) for file in programs]
    runs += [(file, problem or "", "euler-bb", 1e-3) for file, problem in inputs_of("nu-svm", data)]
    rows = []
    for file, problem, method, tol in runs:
        one, two = (
            harness.compare(file, problem, method, tol=tol, threads=threads, repeats=3).iloc[0]
            for threads in (1, 2)
        )
        times = [
            f"{row.seconds:.3g} s" if row.status == "solved" else row.status for row in (one, two)
        ]
        gain = one.seconds / two.seconds
        yardstick = two_runs_gain(one.seconds, file, problem, method, tol=tol, repeats=3)
        gains = f"{gain:.2f}", f"{yardstick:.2f}", f"{gain / yardstick:.0%}"
        rows.append([one.instance, f"`{method}`", *times, *gains])
    columns = ["input", "method", "1 thread", "2 threads", "speed-up", "of two runs", "share"]
    return pd.DataFrame(rows, columns=columns)


def papers(data: Path) -> str:
    def table(*more: str) -> pd.DataFrame:
        call = ["reproduce", f"--data={data}", f"--out={WORK / 'papers'}", "--format=json", *more]
        done = subprocess.run(
            [sys.executable, "-m", "harness", *call], stdout=subprocess.PIPE, check=True
        )
        rows = pd.DataFrame(json.loads(done.stdout)).map(cell_text)
        methods = [name for name in map(str, rows) if name.endswith("method")]
        return rows.assign(
            **{m: rows[m].str.replace(r"(\S*[:-]\S+)", r"`\1`", regex=True) for m in methods}
        )

    claims, findings, parts = table(), table("--findings"), ["# The papers' claims\n"]
    parts.append(
        "[The manual](../docs/papers.md#rerunning-their-experiments) says how each is judged.\n"
    )
    shutil.rmtree(RESULTS / "papers", ignore_errors=True)
    (RESULTS / "papers").mkdir()
    for name, entries in experiments().items():
        own = claims[claims.experiment == name].drop(columns="experiment")
        parts += [
            f"## {entries['title']}\n",
            markdown(own.rename(columns=lambda c: c.replace("_", " "))),
        ]
        for key, figure in entries.get("figures", {}).items():
            shutil.copy(WORK / "papers" / "figures" / f"{name}-{key}.png", RESULTS / "papers")
            parts.append(f"{figure['shows']}.\n\n![{figure['shows']}](papers/{name}-{key}.png)\n")
    return "\n".join([*parts, "## Our own findings\n", markdown(findings)])


def publish(name: str, patterns: tuple[str, ...]) -> None:
    harness.report(WORK / name, draw=["work-*"] * ("figures/work*.svg" in patterns))
    shutil.rmtree(RESULTS / name, ignore_errors=True)
    (RESULTS / name).mkdir(parents=True)
    for pattern in patterns:
        for file in (WORK / name).glob(pattern):
            shutil.copy(file, RESULTS / name)


def markdown(table: pd.DataFrame) -> str:
    rows = [[*table.columns], ["---"] * table.shape[1], *table.to_numpy().tolist()]
    cells = ([str(cell).replace("|", r"\|") for cell in row] for row in rows)
    return "".join(f"| {' | '.join(row)} |\n" for row in cells)


def main(data: Path, only: list[str]) -> None:
    WORK.mkdir(parents=True, exist_ok=True)
    for name, path in PHOTOGRAPHS.items():
        np.save(path, np.round(255 * resize(getattr(photographs, name)(), (1024, 1024))))
    studies = [path.stem for path in sorted(STUDIES.glob("*.toml"))]
    sections = {
        "scaling": lambda: scaling(data),
        "reading": lambda: markdown(shared_reading()),
        "threads": lambda: markdown(two_threads(data)),
        "growth": lambda: markdown(growth()),
        "overheads": lambda: markdown(overheads(public_folder(data, "netlib"))),
        "fairness": lambda: markdown(fair_baselines(data)),
    }
    known = [*studies, *sections, "papers"]
    for unknown in set(only) - set(known):
        sys.exit(harness.unknown_name("study or section", unknown, known))
    for part in only or known:
        if part in studies:
            race(data, part)
            publish_headlines([part])
        elif part in sections:
            write_between_marks(RESULTS / "README.md", part, kept(part, sections[part]))
        else:
            (RESULTS / "papers.md").write_text(kept(part, lambda: papers(data)))
        note_machine(part)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
