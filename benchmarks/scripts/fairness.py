"""Each baseline's time over that of its library's best direct call to the same certificate.

The arguments are the data folder, the CSV file to write, and any baselines to keep to.
"""

import math
import os
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

import harness
from benchmarks.scripts.direct_calls import CALLS
from benchmarks.scripts.inputs import is_at_hand, public_file

_TOLERANCES = 10.0 ** -np.arange(0, 14, 0.25)  # twice as fine as a baseline's own steps
_ROUNDS = 4  # the two take turns, since the machine's speed drifts
_SAMPLES = 3000
_PATIENCE = 3  # seconds for one direct call

_LPS = [(f"netlib/{name}.mps.gz", "lp", 1e-6) for name in ("25fv47", "ship08l", "degen2")]
_QPS = [
    (f"maros-meszaros/{name}.qps.gz", "qp", 1e-6) for name in ("CVXQP2_S", "PRIMAL2", "AUG3DQP")
]
SVM_SETS = {
    "uci/a9a.gz": "nu=0.4,gamma=0.05",
    "libsvm/ijcnn1.bz2": "nu=0.1,gamma=2",
    "libsvm/reuters.bz2": "nu=0.05,gamma=1",
}
# A file under the data folder or an example, its problem, and the tolerance.
_WORK: dict[tuple[str, ...], list[tuple[str, str, float]]] = {
    ("highs", "highs-ipm"): _LPS,
    ("highs-pdlp",): [*_LPS[1:], (_LPS[0][0], "lp", 1e-3)],
    ("piqp", "clarabel"): [_LPS[0], *_QPS],
    ("osqp", "scs", "proxqp"): _QPS,
    ("libsvm", "onedal"): [(file, f"nu-svm:{options}", 1e-3) for file, options in SVM_SETS.items()],
    ("liblinear",): [(file, "linear-svm", 1e-6) for file in SVM_SETS],
    ("scipy-cg", "scipy-pcg"): [("example:shapes", "restoration:n=262144,lam=2,bounds=none", 1e-6)],
    ("lbfgsb",): [("example:shapes", "restoration:n=16384,lam=2", 1e-6)],
    ("spgl1",): [("example:atoms", "basis-pursuit:n=16384,dictionary=dct+dirac", 1e-6)],
    ("sklearn-lasso", "celer", "skglm"): [(file, "lasso:fraction=0.1", 1e-6) for file in SVM_SETS],
    ("slsqp", "trust-constr", "ipopt"): [("example:chain", "nlp:n=100", 1e-6)],
    ("least-squares",): [("example:C", "observer:form=window", 1e-6)],
    ("differential-evolution",): [("example:rosenbrock", "nlp:n=4", 1e-6)],
}


def fairness(data: Path, only: list[str] | None = None) -> pd.DataFrame:
    rows = []
    for methods, work in _WORK.items():
        for method in (method for method in methods if not only or method in only):
            ratios = {
                _title(name): _ratio(method, data, name, spec, tol)
                for name, spec, tol in work
                if name.startswith("example:") or is_at_hand(data, name)
            }
            each = ", ".join(f"{name} {_text(ratio)}" for name, ratio in ratios.items())
            worst = max((ratio for ratio in ratios.values() if ratio is not None), default=None)
            rows.append([f"`{method}`", _text(worst), each])
            print(*rows[-1], file=sys.stderr)
    return pd.DataFrame(rows, columns=["baseline", "worst", "each input"])


def _text(ratio: float | None) -> str:
    return f"(no direct call passes in {_PATIENCE} s)" if ratio is None else f"{ratio:.2f}"


def _title(name: str) -> str:
    return Path(name.removeprefix("example:")).name.partition(".")[0]


def _ratio(method: str, data: Path, name: str, spec: str, tol: float) -> float | None:
    given, instance = _instance(data, name, spec)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if method == "onedal":
            __import__("daal4py").daalinit(1)
        calls = [_loosest(call, instance, tol) for call in CALLS[method](instance.model)]
        ours = direct = math.inf
        for _ in range(_ROUNDS):
            run = harness.solve(given, spec, method, tol=tol)
            ours = min(ours, run.seconds if run.status == "solved" and run.seconds else math.inf)
            direct = min([direct, *(_seconds(call) for call in calls if call)])
    return ours / direct if any(calls) else None


def _instance(data: Path, name: str, spec: str) -> tuple[Any, harness.Instance]:
    problem, rng = harness.find_problem(spec), np.random.default_rng(0)
    if name.startswith("example:"):
        return name, problem.examples()[_title(name)](rng)
    instance = problem.read(public_file(data, name), rng)
    matrix = instance.model.objective.hessian_at(instance.model.starting_point())
    if not isinstance(matrix, harness.KernelMatrix):
        return public_file(data, name), instance
    first = (matrix.points[:_SAMPLES], matrix.signs[:_SAMPLES])
    return first, problem.from_arrays(first, rng)


def _loosest(
    call: Callable[[float], harness.Candidate], instance: harness.Instance, tol: float
) -> Callable[[], object] | None:
    """The call at the loosest tolerance that passes, unless it is hopelessly slow."""
    call(float(_TOLERANCES[0]))  # a first call may compile kernels, which is not slowness
    for tolerance in _TOLERANCES.tolist():
        began = perf_counter()
        found = call(tolerance)
        if perf_counter() - began > _PATIENCE:
            break
        if found.x.size and instance.certify(found).error <= tol:
            return lambda: call(tolerance)
    return None


def _seconds(call: Callable[[], object]) -> float:
    began = perf_counter()
    call()
    return perf_counter() - began


if __name__ == "__main__":
    # The baseline runs in a worker, and one core of a shared machine may be slower than another.
    if sys.platform == "linux":
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    fairness(Path(sys.argv[1]), sys.argv[3:]).to_csv(sys.argv[2], index=False)
