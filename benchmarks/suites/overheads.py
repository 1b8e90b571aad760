"""Costs that do not grow with the problem, each as a ratio to a peer in the same run."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from importlib import import_module
from pathlib import Path
from statistics import median
from time import perf_counter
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


def _wait(*arguments: str, **variables: str) -> tuple[float, bytes]:
    began = perf_counter()
    call = [sys.executable, "-P", *arguments]
    done = subprocess.run(call, check=True, capture_output=True, env=os.environ | variables)
    return perf_counter() - began, done.stdout


def warm_solve_over_imports(*words: str) -> float:
    """A warm `harness solve` over the import of numba and SciPy's sparse matrices."""
    calls = ("-m", "harness", "solve", *words), ("-c", "import numba, scipy.sparse")
    pairs = [[_wait(*call)[0] for call in calls] for _ in range(8)]
    return median(ours / imports for ours, imports in pairs[1:])


def first_comparison_over_warm(*words: str) -> float:
    """The README's first comparison, with no kernels on disk, over a warm one."""
    call = ("-m", "harness", "compare", *words, "-meuler-bb", "-mbarrier-pc", "-mhighs")
    with tempfile.TemporaryDirectory() as cache:
        first, *warm = (_wait(*call, NUMBA_CACHE_DIR=cache)[0] for _ in range(4))
    return first / median(warm)


def wait_beyond_the_methods(*words: str) -> float:
    """What `compare` takes beyond the seconds of its rows, over those seconds."""
    call = ("-m", "harness", "compare", *words, "-mbarrier-pc", "-mhighs", "--format=json")
    wait, rows = min(_wait(*call) for _ in range(2))
    own = sum(row["seconds"] for row in json.loads(rows))
    return (wait - own) / own


def track_warm_solve_over_imports() -> float:
    return warm_solve_over_imports("-p", "lp", "example:thesis")


def track_first_comparison_over_warm() -> float:
    return first_comparison_over_warm("-p", "lp:n=30", "example:random")


def track_wait_beyond_the_methods() -> float:
    return wait_beyond_the_methods("-p", "lp:n=[100,200,400,800,1600,3200]", "example:random")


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
    track_warm_solve_over_imports,
    track_first_comparison_over_warm,
    track_wait_beyond_the_methods,
    track_libsvm_reading_over_scikit_learn,
):
    vars(_track).update(unit="ratio", timeout=300)
