"""Every installed problem, on its first example, with every installed method but the baselines.

To asv, NotImplementedError in `setup` means a skipped case, and any other exception a failure.
"""

import copy
from collections import deque
from itertools import islice
from typing import Any, ClassVar

import numba
import numpy as np

import harness

Rows = dict[tuple[str, str], dict[Any, Any]]
_SECONDS, _BASELINE_SECONDS = 20, 3  # only the fastest baseline counts
_PLUGINS = [plugin for plugin in harness.plugins() if not plugin.unavailable]
PROBLEMS = [plugin.name for plugin in _PLUGINS if plugin.kind == "problem"]
BASELINES = [plugin.name for plugin in _PLUGINS if plugin.traits.baseline]
METHODS = [
    plugin.name
    for plugin in _PLUGINS
    if plugin.kind in ("integrator", "solver") and plugin.name not in BASELINES
]

# asv forks for each pair, and each would start numba's compiler again.
numba.njit(lambda: 0)()


def _first_example(problem: str) -> str:
    return next(iter(harness.find_problem(problem).examples()))


def setup_cache() -> Rows:
    """The runner's own rows. They say which pairs apply, and how each did."""
    rows: Rows = {}
    for problem in PROBLEMS:
        example = f"example:{_first_example(problem)}"
        for methods, limit in ((METHODS, _SECONDS), (BASELINES, _BASELINE_SECONDS)):
            table = harness.compare(example, problem, methods, time_limit=limit)
            rows |= {(problem, row["method"]): row for row in table.to_dict("records")}
    return rows


setup_cache.timeout = 1800  # type: ignore[attr-defined]


def _solved(rows: Rows, problem: str, method: str) -> dict[Any, Any]:
    row = rows[problem, method]
    approximate = harness.traits_of(harness.find_method(method)).approximate
    if row["status"] == "unsupported" or (approximate and row["status"] == "inaccurate"):
        raise NotImplementedError(row["reason"])
    if row["status"] != "solved":
        raise RuntimeError(f"{row['status']}: {row['reason']}")
    return row


class _Pairs:
    params: ClassVar[list[Any]] = [PROBLEMS, METHODS]
    param_names = ("problem", "method")


class Figures(_Pairs):
    def setup(self, rows: Rows, problem: str, method: str) -> None:
        self.row = _solved(rows, problem, method)

    def track_evaluations(self, *_: Any) -> float:
        return self.row["evaluations"]

    def track_error(self, *_: Any) -> float:
        return self.row["error"]

    def track_ratio_to_baseline(self, rows: Rows, problem: str, method: str) -> float:
        """To the fastest that solved, in the same run. Where none did, NaN: not applicable."""
        peers = (rows[problem, name] for name in BASELINES)
        return self.row["seconds"] / min(
            (p["seconds"] for p in peers if p["status"] == "solved"), default=np.nan
        )

    track_evaluations.unit = "evaluations"  # type: ignore[attr-defined]
    track_error.unit = "error"  # type: ignore[attr-defined]
    track_ratio_to_baseline.unit = "ratio"  # type: ignore[attr-defined]


class _Replay:
    """`setup` compiles, and finds the first candidate that passes. A replay runs up to it."""

    def prepare(self, problem: str, method: str) -> None:
        self.instance = harness.find_problem(problem).examples()[_first_example(problem)](
            np.random.default_rng(0)
        )
        self.solver = harness.find_method(method)
        errors = (self.instance.certify(found).error for found in self._candidates())
        self.count = next(count for count, error in enumerate(errors, 1) if error <= 1e-6)

    def replay(self) -> None:
        deque(islice(self._candidates(), self.count), 0)

    def _candidates(self) -> Any:
        return self.instance.candidates(
            self.solver, copy.deepcopy(self.instance.model), harness.Settings()
        )


class Answers(_Pairs, _Replay):
    def setup(self, rows: Rows, problem: str, method: str) -> None:
        _solved(rows, problem, method)
        self.prepare(problem, method)

    def time_to_verified_answer(self, *_: Any) -> None:
        self.replay()


class Memory(_Replay):
    params: ClassVar[list[Any]] = PROBLEMS
    param_names = ("problem",)

    def setup(self, rows: Rows, problem: str) -> None:
        _solved(rows, problem, method := harness.find_problem(problem).recommended[-1])
        self.prepare(problem, method)

    def peakmem_recommended_method(self, *_: Any) -> None:
        self.replay()
