"""What ten times the data costs, in time and in memory."""

import tempfile
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from timeit import repeat

import pandas as pd

import harness

Cost = tuple[float, float]


def _step(problem: str, size: int) -> Cost:
    idle, run = (
        harness.solve(None, f"{problem}n={n}", "euler-bb", tol=1e-4, repeats=3) for n in (900, size)
    )
    assert run.seconds and run.evaluations and run.peak_mb and idle.peak_mb
    return run.seconds / run.evaluations, run.peak_mb - idle.peak_mb


def _reading(read: Callable[[Path], object], text: str) -> Cost:
    with tempfile.TemporaryDirectory() as scratch:
        (path := Path(scratch, "input")).write_text(text)
        seconds = min(repeat(lambda: read(path), number=1, repeat=3))
        tracemalloc.start()
        read(path)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return seconds, peak


def _lines(line: str, count: int) -> str:
    return "".join(line.format(k, k / 7) for k in range(count))


def _mps(count: int) -> str:
    rows, columns = _lines(" L r{}\n", count), _lines(" x{0} c {1} r{0} 1.5\n", count)
    return f"NAME A\nROWS\n N c\n{rows}COLUMNS\n{columns}ENDATA\n"


_WORK: dict[str, tuple[int, Callable[[int], Cost]]] = {
    "A step of `linear-svm`, by samples": (100_000, lambda n: _step("linear-svm:features=20,", n)),
    "A step of `restoration`, by pixels": (400_000, lambda n: _step("restoration:lam=2,", n)),
    "Reading MPS, by columns": (50_000, lambda n: _reading(harness.read_mps, _mps(n))),
    "Reading a table, by rows": (
        50_000,
        lambda n: _reading(lambda p: harness.read_table(p).matrix(), _lines("{},{},1\n", n)),
    ),
    "Reading LIBSVM, by rows": (
        50_000,
        lambda n: _reading(harness.read_libsvm, _lines("1 1:{} 7:{}\n", n)),
    ),
}


def growth() -> pd.DataFrame:
    rows = []
    for title, (size, cost) in _WORK.items():
        ratios = (large / small for small, large in zip(cost(size), cost(10 * size), strict=True))
        rows.append([title, f"{size:,}", *(f"{ratio:.1f}×" for ratio in ratios)])
    return pd.DataFrame(rows, columns=["work", "from", "time", "memory"])
