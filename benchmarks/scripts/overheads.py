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
from benchmarks.suites.overheads import (
    first_comparison_over_warm,
    first_solves,
    track_libsvm_reading_over_scikit_learn,
    wait_beyond_the_methods,
    warm_solve_over_imports,
)
from benchmarks.suites.settling import Settling
from benchmarks.suites.steps import Steps, costs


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


def steps(afiro: Path) -> dict[str, str]:
    """Each figure is a whole run's time, with its scaling, over its steps or its evaluations."""
    lines = {}
    for name in Steps.params:
        ours, peer = costs(afiro, [name, f"{name}:compiled=false"], "iterations")
        lines[f"A compiled `{name}` step on afiro"] = _beside(ours, peer, "the Python loop")
    flow = "adams:flow=lagrange"
    methods = [flow, f"{flow},compiled=false", f"{flow},compiled=true", "solve-ivp:flow=lagrange"]
    mixed, plain, whole, peer = costs(afiro, methods, "evaluations")
    title = "An evaluation of the tutorial's flow on afiro by `adams`"
    lines[title] = _beside(mixed, plain, "the Python loop")
    lines["The same with `compiled=True`"] = _beside(whole, peer, "`solve_ivp`")
    return lines


def _beside(ours: float, peer: float, name: str) -> str:
    return f"{1e6 * ours:.1f} µs, {peer / ours:.1f}× as fast as {name}"


def overheads(folder: Path) -> pd.DataFrame:
    afiro = folder / "afiro.mps.gz"
    run = harness.solve(afiro, method="euler-bb", repeats=21)
    assert run.seconds
    with_runner = best(lambda: harness.solve(afiro, method="euler-bb"))
    first, reinstalled = first_solves(str(afiro))
    help_share = command("-m", "harness", "--help") / command("-c", "import numba, pandas, scipy")
    lines = {
        **steps(afiro),
        "The runner, for each run": f"{1e3 * (with_runner - run.seconds):.0f} ms",
        "Reading the largest Netlib file": reading(folder),
        "Reading a LIBSVM file": (
            f"{1 / track_libsvm_reading_over_scikit_learn():.1f}× as fast as scikit-learn"
        ),
        "`harness --help`": f"{help_share:.2f} of the time to import numba, pandas and scipy",
        "`harness solve` on afiro": f"{command('-m', 'harness', 'solve', afiro):.2f} s",
        "That over the import of numba and SciPy": f"{warm_solve_over_imports(str(afiro)):.1f}×",
        "The first one after installing, which compiles": f"{first:.1f}× that time",
        "The first one after reinstalling": f"{reinstalled:.1f}× that time",
        "The README's first comparison, with nothing compiled": (
            f"{first_comparison_over_warm(str(afiro)):.1f}× a warm one"
        ),
        "`compare` with `barrier-pc` and `highs` on Netlib, beyond their own seconds": (
            f"{wait_beyond_the_methods(str(folder)):.1f}× those seconds"
        ),
    }
    for error in Settling.params:
        ratio = Settling().track_ratio_to_scipy(error)
        lines[f"`settle` on twenty starts, by the {error}"] = f"{ratio:.1f}× a SciPy script's time"
    return pd.DataFrame(lines.items(), columns=["work", "cost"])
