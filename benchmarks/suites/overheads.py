"""Costs that do not grow with the problem, each as a ratio to a peer in the same run."""

import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from importlib import import_module
from pathlib import Path
from timeit import repeat, timeit

import numpy as np

import harness

_PLUGINS = ("harness_problems", "harness_flows", "harness_integrators", "harness_solvers")


def first_solves(*words: str) -> tuple[float, float]:
    """The time of `harness solve` over that of a warm one: with no kernels on disk, and then from
    another copy of the code, as after reinstalling.
    """
    packages = [harness, *map(import_module, _PLUGINS)]
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as copy:

        def seconds(**more: str) -> float:
            call = [sys.executable, "-P", "-m", "harness", "solve", *words]
            environment = os.environ | {"NUMBA_CACHE_DIR": cache} | more
            run = partial(subprocess.run, call, check=True, capture_output=True, env=environment)
            return timeit(run, number=1)

        first, warm = seconds(), min(seconds(), seconds())
        for package in packages:
            shutil.copytree(package.__path__[0], Path(copy, package.__name__))
        return first / warm, seconds(PYTHONPATH=copy) / warm


def track_first_solve_over_warm() -> float:
    return first_solves("-p", "lp", "example:thesis")[0]


def track_reinstalled_solve_over_warm() -> float:
    return first_solves("-p", "lp", "example:thesis")[1]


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


for _track in (
    track_first_solve_over_warm,
    track_reinstalled_solve_over_warm,
    track_libsvm_reading_over_scikit_learn,
):
    vars(_track).update(unit="ratio", timeout=300)
