"""The harness's own costs, each beside a peer."""

import gzip
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from timeit import repeat

import highspy
import pandas as pd

import harness
from benchmarks.suites.settling import Settling


def best(work: Callable[[], object]) -> float:
    return min(repeat(work, number=1, repeat=5))


def command(*arguments: str | Path) -> float:
    call = [sys.executable, *arguments]
    return best(lambda: subprocess.run(call, check=True, capture_output=True))


def reading(folder: Path) -> str:
    texts = {path: gzip.decompress(path.read_bytes()) for path in folder.glob("*.mps.gz")}
    largest = max(texts, key=lambda path: len(texts[path]))
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    with tempfile.TemporaryDirectory() as scratch:
        plain = Path(scratch, largest.stem)
        size = plain.write_bytes(texts[largest])
        ours, peer = (
            best(lambda: harness.read_mps(plain)),
            best(lambda: highs.readModel(str(plain))),
        )
    return f"{size / ours / 1e6:.0f} MB/s, {ours / peer:.1f}× highspy's time"


def overheads(folder: Path) -> pd.DataFrame:
    afiro = folder / "afiro.mps.gz"
    run = harness.solve(afiro, method="euler-bb", repeats=21)
    assert run.seconds and run.iterations
    with_runner = best(lambda: harness.solve(afiro, method="euler-bb"))
    help_share = command("-m", "harness", "--help") / command("-c", "import numba, pandas, scipy")
    costs = {
        "One `euler-bb` step on afiro, with its share of the scaling": (
            f"{1e6 * run.seconds / run.iterations:.1f} µs"
        ),
        "The runner, for each run": f"{1e3 * (with_runner - run.seconds):.0f} ms",
        "Reading the largest Netlib file": reading(folder),
        "`harness --help`": f"{help_share:.2f} of the time to import numba, pandas and scipy",
        "`harness solve` on afiro": f"{command('-m', 'harness', 'solve', afiro):.2f} s",
    }
    for error in Settling.params:
        ratio = Settling().track_ratio_to_scipy(error)
        costs[f"`settle` on twenty starts, by the {error}"] = f"{ratio:.1f}× a SciPy script's time"
    return pd.DataFrame(costs.items(), columns=["work", "cost"])
