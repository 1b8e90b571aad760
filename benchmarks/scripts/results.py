"""Rebuild `results/`. Run it as `make results`; finished runs are kept in `build/results`."""

import json
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from skimage import data as photographs
from skimage.transform import resize

import harness
from benchmarks.scripts.fairness import SVM_SETS
from benchmarks.scripts.growth import growth
from benchmarks.scripts.headlines import headlines, in_readme
from benchmarks.scripts.overheads import overheads
from benchmarks.scripts.ranks import on_two_ranks, shared_reading
from harness.experiments.claims import experiments
from harness.reports.exports import cell_text
from harness.studies.store import Store
from harness.workers.process import stop_workers, worker_environment

ROOT = Path(__file__).parents[2]
WORK, RESULTS = ROOT / "build" / "results", ROOT / "results"
HEADLINE_MARK = "<!-- make results writes this table -->\n"
PHOTOGRAPHS = {name: WORK / f"{name}.npy" for name in ("camera", "brick", "coins")}
# Of each report, the whole table of runs and the figures that sum it up.
_PUBLISHED = ("tables/runs.csv", "tables/summary.md", "figures/perf*.svg", "figures/work*.svg")
_UNPUBLISHED = ("trace", "picture", "command", "dependencies")
_PROJECTION = """
The projection, fitted on those runs, beside the same run on two hosts. The hosts are network
namespaces of this machine, with TCP between them; it is given their link, as measured.

"""


def race(data: Path) -> dict[str, pd.DataFrame]:
    sets = {data / file: options for file, options in SVM_SETS.items()}
    # For each study, its inputs; with a problem where that depends on the input.
    parts: dict[str, list[tuple[Any, str | None]]] = {
        **{
            # A local folder stands in for the study's collection.
            name: [(data / name if (data / name).is_dir() else None, None)]
            for name in ("netlib", "netlib-infeasible", "maros-meszaros", "large-lp")
        },
        "nu-svm": [(file, f"nu-svm:{options}") for file, options in sets.items()],
        "linear-svm": [([*sets], None)],
        "restoration-bounded": [([*PHOTOGRAPHS.values()], None)],
        **{name: [(None, None)] for name in ("pursuit", "pursuit-large", "nonlinear")},
    }
    races = {}
    for name, inputs in parts.items():
        print(name, file=sys.stderr)
        stop_workers()  # or peak memory would count what the study before left behind
        study, optima = ROOT / "benchmarks" / "studies" / f"{name}.toml", data / name / "optima.csv"
        races[name] = pd.concat(
            harness.compare(
                given,
                problem,
                study=study,
                out=WORK / name,
                optima=optima if optima.exists() else None,
            )
            for given, problem in inputs
        )
        publish(name, _PUBLISHED)
    return races


def publish_headline_store() -> None:
    """The README's runs as one store, without what is large or names this machine's files."""
    lines = []
    for study, methods in in_readme().items():
        for record in Store(WORK / study).records():
            if record["method"] in methods:
                kept = {name: value for name, value in record.items() if name not in _UNPUBLISHED}
                lines.append(json.dumps(kept, separators=(",", ":")) + "\n")
    (RESULTS / "headline").mkdir(exist_ok=True)
    (RESULTS / "headline" / "runs.jsonl").write_text("".join(lines))


def fair_baselines(data: Path) -> pd.DataFrame:
    """In a process of its own, which has one thread from the start as a worker does."""
    table = WORK / "fairness.csv"
    call = [sys.executable, "-m", "benchmarks.scripts.fairness", str(data), str(table)]
    subprocess.run(call, check=True, env=worker_environment(1), stdout=subprocess.DEVNULL)
    return pd.read_csv(table, dtype=str)


def scaling(data: Path) -> str:
    tables = on_two_ranks(data / "uci" / "a9a.gz", PHOTOGRAPHS["camera"], WORK / "scaling")
    publish("scaling", ("figures/strong*.svg", "figures/projection*.svg"))
    return _PROJECTION.join(map(markdown, tables))


def kept(name: str, section: Callable[[], str]) -> str:
    """So that a stopped `make results` goes on where it was."""
    if not (path := WORK / f"{name}.md").exists():
        print(name, file=sys.stderr)
        stop_workers()
        path.write_text(section())
    return path.read_text()


def two_threads(data: Path, races: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Both sides run again here, side by side and three times each."""
    barrier = races["large-lp"].query("method == 'barrier-pc'").nlargest(5, "seconds")
    programs = [next((data / "large-lp").glob(f"{name}.*")) for name in barrier.instance]
    runs = [(file, "lp", "barrier-pc", 1e-6) for file in programs]
    runs += [(data / file, f"nu-svm:{spec}", "euler-bb", 1e-3) for file, spec in SVM_SETS.items()]
    rows = []
    for file, problem, method, tol in runs:
        one, two = (
            harness.compare(
                file, problem, method, tol=tol, threads=threads, repeats=3, out=WORK / "threads"
            ).iloc[0]
            for threads in (1, 2)
        )
        times = [
            f"{row.seconds:.3g} s" if row.status == "solved" else row.status for row in (one, two)
        ]
        rows.append([one.instance, f"`{method}`", *times, f"{one.seconds / two.seconds:.2f}"])
    return pd.DataFrame(rows, columns=["input", "method", "1 thread", "2 threads", "speed-up"])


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


def main(data: Path) -> None:
    WORK.mkdir(parents=True, exist_ok=True)
    for name, path in PHOTOGRAPHS.items():
        np.save(path, np.round(255 * resize(getattr(photographs, name)(), (1024, 1024))))
    races = race(data)
    publish_headline_store()
    sections = {
        "scaling": lambda: scaling(data),
        "reading": lambda: markdown(shared_reading()),
        "threads": lambda: markdown(two_threads(data, races)),
        "growth": lambda: markdown(growth()),
        "overheads": lambda: markdown(overheads(data / "netlib")),
        "fairness": lambda: markdown(fair_baselines(data)),
    }
    first = pd.read_json(WORK / "netlib" / "runs.jsonl", lines=True, nrows=1).iloc[0]
    (RESULTS / "README.md").write_text(
        Path(__file__)
        .with_name("results.md")
        .read_text()
        .format(
            machine="{cpu}, {cores} cores, {memory_gb} GB, {system}".format_map(first.machine),
            date=first.finished[:10],
            races=markdown(headlines(races)),
            **{name: kept(name, section) for name, section in sections.items()},
        )
    )
    (RESULTS / "papers.md").write_text(kept("papers", lambda: papers(data)))
    readme = ROOT / "README.md"
    before, _, after = readme.read_text().split(HEADLINE_MARK)
    table = markdown(headlines(races, brief=True))
    readme.write_text(HEADLINE_MARK.join([before, f"\n{table}\n", after]))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
