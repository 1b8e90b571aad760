"""What a second rank gains, and how well the projection foresees other hosts."""

import json
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import harness
from benchmarks.scripts.hosts import NoNamespaces, hosts
from benchmarks.scripts.on_ranks import measured
from benchmarks.suites.jobs import two_runs_gain
from harness.reports.speedup import projected_seconds
from harness.workers.process import stop_workers

_LP_SIZE = 2_300_000  # variables, which give ten million nonzeros
_FILE_BYTES = 3e8


def on_two_ranks(a9a: Path, photograph: Path, out: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The efficiencies, and the projection's errors."""
    efficiencies, errors = [], []
    for given, problem, tol, repeats in (
        (a9a, "nu-svm:nu=0.4,gamma=0.05", 1e-3, 3),
        (photograph, "restoration:degrade=true,lam=2", 1e-5, 3),
        (a9a, "linear-svm:c=5", 1e-6, 21),
    ):
        table = harness.scale(given, problem, "euler-bb", tol=tol, repeats=repeats, out=out)
        stop_workers()
        (one, two), title = table.to_dict("records"), f"`{problem}`, {tol:g}"
        times = [f"{row['seconds']:.3g} s, {row['peak_mb']:.0f} MB" for row in (one, two)]
        shares = [f"{two[name]:.0%}" for name in ("efficiency", "communication_share")]
        yardstick = two_runs_gain(
            one["seconds"], given, problem, "euler-bb", tol=tol, repeats=repeats
        )
        efficiencies.append([title, *times, *shares, f"{two['speedup'] / yardstick:.0%}"])
        options = f"-p {problem} -m euler-bb --tol {tol} --repeats {repeats}".split()
        errors.append([title, *_across_hosts([str(given), *options], [one, two])])
    serial, shared = (measured("pdhg", _LP_SIZE, ranks) for ranks in (1, 2))
    with ThreadPoolExecutor(2) as both:
        beside = [*both.map(lambda _: measured("pdhg", _LP_SIZE, 1), range(2))]
    for part, title in (("step", "one step"), ("start", "the scaling and 41 steps")):
        times = [f"{figures[part]:.3g} s" for figures in (serial, shared)]
        share = f"{serial[part] / shared[part] / 2:.0%}"
        of_two = f"{(beside[0][part] + beside[1][part]) / 4 / shared[part]:.0%}"
        efficiencies.append([f"`pdhg` on 10 million nonzeros, {title}", *times, share, "", of_two])
    columns = ["work", "1 rank", "2 ranks", "efficiency", "communicating", "of two runs' gain"]
    return (
        pd.DataFrame(efficiencies, columns=columns),
        pd.DataFrame(errors, columns=["work", "link", "projected", "measured", "error"]),
    )


def _across_hosts(words: list[str], fitted: list[Any]) -> list[str]:
    solve = [sys.executable, "-m", "harness", "solve", *words, "--ranks=2", "--format=json"]
    try:
        with hosts(2) as cluster:
            done = subprocess.run([*cluster.command(), *solve], stdout=subprocess.PIPE, check=True)
    except NoNamespaces as reason:
        return [str(reason), "", "", ""]
    row = json.loads(done.stdout)[0]
    link, seconds = row["metrics"]["traffic"], row["seconds"]
    projected = projected_seconds(fitted, 2, link)
    return [
        f"{1e6 * link['latency_seconds']:.0f} µs, {link['bytes_per_second'] / 1e9:.1f} GB/s",
        f"{projected:.3g} s",
        f"{seconds:.3g} s",
        f"{projected / seconds - 1:+.0%}",
    ]


def shared_reading() -> pd.DataFrame:
    rng = np.random.default_rng(0)
    rows = (np.sort(rng.choice(5000, 40, replace=False)) + 1 for _ in range(2000))
    block = "".join(
        f"{k % 2} " + " ".join(f"{j}:{rng.normal():.5f}" for j in row) + "\n"
        for k, row in enumerate(rows)
    )
    with tempfile.TemporaryDirectory() as scratch:
        (path := Path(scratch, "large.svm")).write_text(block * round(_FILE_BYTES / len(block)))
        path.with_suffix(".head").write_text(block)
        runs = [[measured("reading", path, ranks) for ranks in (1, 2)] for _ in range(2)]
    table = []
    for title, name, unit in (
        ("Time", "seconds", "s"),
        ("Held afterwards", "held", "MB"),
        ("Held at the peak", "peak", "MB"),
    ):
        one, two = (min(run[side][name] for run in runs) for side in (0, 1))
        table.append([title, f"{one:.3g} {unit}", f"{two:.3g} {unit}", f"{two / one:.2f}"])
    return pd.DataFrame(table, columns=["", "1 rank", "2 ranks together", "ratio"])
