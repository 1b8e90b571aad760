"""Costs that do not grow with the problem, each as a ratio to a peer in the same run."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from timeit import repeat

import numpy as np

import harness


def track_first_solve_over_warm() -> float:
    """`harness solve` of a tiny LP with no kernels on disk, over the same with them."""
    call = [sys.executable, "-m", "harness", "solve", "-p", "lp", "example:thesis"]
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        run = partial(subprocess.run, call, check=True, capture_output=True, env=environment)
        first, *warm = repeat(run, number=1, repeat=3)
    return first / min(warm)


def track_libsvm_reading_over_scikit_learn() -> float:
    from scipy import sparse
    from sklearn.datasets import dump_svmlight_file, load_svmlight_file

    rng = np.random.default_rng(0)
    points = sparse.random_array((20_000, 5_000), density=0.01, rng=rng, format="csr")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "points.svm")
        dump_svmlight_file(points, rng.choice([-1, 1], points.shape[0]), str(path))
        ours, peer = (
            min(repeat(partial(read, path), number=1, repeat=4))
            for read in (harness.read_libsvm, load_svmlight_file)
        )
    return ours / peer


for _track in (track_first_solve_over_warm, track_libsvm_reading_over_scikit_learn):
    vars(_track).update(unit="ratio", timeout=300)
