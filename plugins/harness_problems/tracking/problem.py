"""The `tracking` problem."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from harness import (
    Array,
    Candidate,
    Example,
    InputFile,
    Instance,
    KnownAnswer,
    Picture,
    Plot,
    Problem,
    Random,
    Series,
    Solution,
    TimeVarying,
    Vector,
    Verdict,
    read_toml,
    trajectories,
)
from harness_problems.nonlinear.precision import with_precision
from harness_problems.nonlinear.statement import Statement, from_toml
from harness_problems.tracking.solution import MovingSolution
from harness_problems.tracking.statement import state_moving

_END_SLACK = 1e-9  # of the horizon: what a path's end may fall short of it
_DRAWN = 200  # points of the error's curve

_ANGLES = ("a", "a + b", "a + b + c")
_EXAMPLES: dict[str, dict[str, Any]] = {
    # A rotation, whose inverse is known: the solution is (sin 2t, cos 2t).
    "linear": {
        "equations": ["cos(t)*x - sin(t)*y == sin(t)", "sin(t)*x + cos(t)*y == cos(t)"],
        "variables": {"x": 1, "y": -1},
        "horizon": 10,
    },
    # The nearest point of a moving half-plane to one that circles in and out of it.
    "qp": {
        "minimize": "(x - 2*cos(t))^2 + (y - 2*sin(t))^2",
        "subject_to": ["x + y <= 1 + sin(2*t)/2"],
        "variables": {"x": 0, "y": 0},
        "horizon": 10,
    },
    # Three links of length 1, with the joint angles a, b and c. The hand follows a circle.
    "arm": {
        "equations": [
            " + ".join(f"cos({angle})" for angle in _ANGLES) + " == 1.5 + cos(t)/2",
            " + ".join(f"sin({angle})" for angle in _ANGLES) + " == 1 + sin(t)/2",
        ],
        "variables": {"a": 0, "b": 0.7, "c": 0.7},
        "horizon": 10,
    },
}


@dataclass(frozen=True)
class Tracking(Problem):
    """A program or a system of equations that depends on time, whose solution is to be followed."""

    name: ClassVar[str] = "tracking"
    reads: ClassVar[tuple[str, ...]] = ("toml",)
    recommended: ClassVar[tuple[str, ...]] = ("solve-ivp:flow=zeroing",)
    known_answers: ClassVar[tuple[KnownAnswer, ...]] = (KnownAnswer("linear", last_resort=True),)

    @classmethod
    def affinity(cls, file: InputFile) -> int:
        return 2 * (file.kind == "toml" and cls.takes(read_toml(file.path)))

    @classmethod
    def takes(cls, data: object) -> bool:
        return isinstance(data, Mapping) and bool({"horizon", "equations"} & data.keys())

    def examples(self) -> Mapping[str, Example]:
        return {name: partial(self.from_arrays, entries) for name, entries in _EXAMPLES.items()}

    def read(self, path: Path, rng: Random) -> Instance:
        return from_toml(self, path, rng)

    def from_arrays(self, data: object, rng: Random) -> Instance:
        return MovingProblem(state_moving(data))


class MovingProblem(Instance):
    def __init__(self, statement: Statement) -> None:
        model, self._sense, self._names = statement.model, statement.sense, statement.names
        assert isinstance(model, TimeVarying)
        self._horizon, self._precision = model.horizon, statement.precision
        self._solution = MovingSolution(model, statement.precision)
        self.model = replace(model, times=self._solution.times)
        self._last: tuple[bytes, Array] | None = None

    def certify(self, candidate: Candidate) -> Verdict:
        """Judge a path over the horizon's second half. A trace's candidate is one point, and is
        judged at its own time.
        """
        path, time = candidate.path, candidate.flow_time
        if path is None and time is not None:
            path = np.append(time, candidate.x)[None]
        elif gap := self._gap(path := np.zeros((0, 1)) if path is None else path):
            return Verdict(math.nan, {"error": 0.0}, unconfirmed=gap)
        else:
            path = self._late(path)
        error = (np.abs(self._offsets(path)) / self._solution.scales).max()
        value = self.model.at(path[-1, 0]).objective.evaluate(path[-1, 1:])[0]
        verdict = Verdict(value, {"distance from the moving solution": error})
        return with_precision(verdict, self._precision).signed(self._sense)

    def metrics(self, candidate: Candidate) -> dict[str, Any]:
        if candidate.path is None or self._gap(candidate.path):
            return {}
        offsets = self._offsets(self._late(candidate.path))
        return {"tracking_error": float(np.linalg.norm(offsets, axis=1).max())}

    def solution(self, candidate: Candidate) -> Solution:
        remark = f"these are the variables at t = {self._horizon:g}; `harness trace` gives the path"
        return Solution(candidate.x, self._names, candidate.y, remark=remark)

    def variables(self, candidate: Candidate) -> Vector:
        return candidate.x

    def picture(self, candidate: Candidate, path: Sequence[Candidate]) -> Picture:
        if candidate.path is None or len(candidate.path) < 2:
            return []
        some = candidate.path[:: max(len(candidate.path) // _DRAWN, 1)]
        distances = np.linalg.norm(self._offsets(some), axis=1)
        shown = (distances > 0) & np.isfinite(distances)
        curve = Series.of("distance", some[shown, 0], distances[shown])
        error = Plot("Error against time", "t", "distance from the solution", [curve], True)
        return [error, *trajectories([(row[0], row[1:]) for row in some], self._names, "t")]

    def _late(self, path: Array) -> Array:
        return path[path[:, 0] >= self._horizon / 2]

    def _gap(self, path: Array) -> str | None:
        """Where the path leaves the solution unsampled, if it does anywhere."""
        seen, times = np.sort(self._late(path)[:, 0]), self._solution.times
        starts = times[:-1][times[:-1] >= self._horizon / 2]
        ends = times[times.size - starts.size :]
        slack = _END_SLACK * self._horizon
        is_empty = seen.searchsorted(starts - slack) == seen.searchsorted(ends + slack)
        is_empty[-1] |= not seen.size or seen[-1] < self._horizon - slack
        if not is_empty.any():
            return None
        start, end = starts[is_empty][0], ends[is_empty][0]
        return f"its path does not cover the times from t = {start:.6g} to {end:.6g}"

    def _offsets(self, path: Array) -> Array:
        """Each point less the solution nearest to it. The last path's are remembered."""
        if self._last is None or self._last[0] != path.tobytes():
            nearest = [self._solution.nearest(row[0], row[1:]) for row in path]
            far = np.full(self.model.size, np.inf)
            self._last = path.tobytes(), path[:, 1:] - [far if x is None else x for x in nearest]
        return self._last[1]
