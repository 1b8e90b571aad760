"""The harness's own costs, each beside a peer. The argument is the folder of the Netlib files."""

import gzip
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from timeit import repeat

import highspy

import harness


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
    return f"reading {plain.name}: {size / ours / 1e6:.0f} MB/s, {ours / peer:.1f}× highspy's time"


def main(folder: Path) -> None:
    afiro = folder / "afiro.mps.gz"
    run = harness.solve(afiro, method="euler-bb", repeats=21)
    assert run.seconds and run.iterations
    print(f"one euler-bb step, set-up included: {1e6 * run.seconds / run.iterations:.1f} µs")
    with_runner = best(lambda: harness.solve(afiro, method="euler-bb"))
    print(f"the runner's cost for one run: {1e3 * (with_runner - run.seconds):.1f} ms")
    print(reading(folder))
    imports = command("-c", "import numba, pandas, scipy")
    print(
        f"--help: {command('-m', 'harness', '--help') / imports:.2f} of the libraries' import time"
    )
    print(f"solve afiro: {command('-m', 'harness', 'solve', afiro):.2f} s")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
