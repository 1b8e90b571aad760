"""The rows of a trace: what is measured at each point that is kept."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from harness.core.errors import InputError, unknown_name
from harness.core.vectors import Array, Vector, norm
from harness.dynamics.accurate_trace import OUTPUTS
from harness.interfaces.methods import Candidate
from harness.interfaces.pictures import MOST_TRAJECTORIES
from harness.interfaces.problems import Instance

MEASURES = ("distance", "suboptimality", "violation")
# Up to this many variables are all traced, unless some are named: a spreadsheet's width.
_MOST_UNNAMED = 50
_MOST_WAITING = 10**7  # entries of the points that wait to be measured: 80 MB


class Trajectory(NamedTuple):
    names: list[str]
    size: int
    """How many variables the problem has, traced or not."""
    table: Array
    """A row for each point: t, the objective, the error, then the variables."""
    measures: Array
    """A column for each of the `MEASURES`; NaN where it is not known."""
    outputs: dict[str, Array]
    """The field's outputs and the candidates' metrics, each with a row for each point."""


class Optimum(NamedTuple):
    x: Vector | None = None
    objective: float = np.nan


class Points:
    """They are measured at the end, when the solution that they lead to can be found."""

    def __init__(
        self,
        instance: Instance,
        wanted: Sequence[str | int],
        optimum_beside: Callable[[Vector], Optimum],
    ) -> None:
        self._instance, self._wanted, self._optimum_beside = instance, wanted, optimum_beside
        self._waiting: list[Candidate] = []
        self._optimum: Optimum | None = None
        self._rows: list[Vector] = []
        self._measures: list[tuple[float, float, float]] = []
        self._metrics: list[dict[str, Vector]] = []
        self._names: list[str] = []
        self._places: list[int] = []
        self._size, self.time = 0, 0.0

    def add(self, found: Candidate) -> None:
        if not self._size:
            self._choose(self._instance.solution(found).names, self._instance.variables(found).size)
        self.time, metrics = found.flow_time or 0.0, dict(found.metrics)
        metrics |= metrics.pop(OUTPUTS, dict)()
        arrays = ((name, np.ravel(value)) for name, value in metrics.items())
        self._metrics.append({name: own for name, own in arrays if own.dtype.kind in "biuf"})
        self._waiting.append(found.changed(metrics=metrics, y=_copied(found.y)))
        if len(self._waiting) * found.x.size > _MOST_WAITING:
            self._measure()

    def trajectory(self) -> Trajectory | None:
        self._measure()
        if not self._rows:
            return None
        sizes = {name: own.size for metrics in self._metrics for name, own in metrics.items()}
        del sizes["flow_time"]
        outputs = {name: np.full((len(self._rows), size), np.nan) for name, size in sizes.items()}
        for name, table in outputs.items():
            for row, metrics in zip(table, self._metrics, strict=True):
                if name in metrics and metrics[name].size == row.size:
                    row[:] = metrics[name]
        table, measures = np.array(self._rows), np.array(self._measures)
        return Trajectory(self._names, self._size, table, measures, outputs)

    def _measure(self) -> None:
        instance, path, self._waiting = self._instance, self._waiting, []
        if not path:
            return
        best = self._optimum = self._optimum or self._optimum_beside(instance.variables(path[-1]))
        for found, verdict in zip(path, instance.certify_along(path), strict=True):
            values, objective = instance.variables(found), instance.objective_at(found)
            objective = verdict.objective if objective is None else objective
            error = np.nan if verdict.unconfirmed else verdict.error
            self._rows.append(np.append([found.flow_time, objective, error], values[self._places]))
            distance = np.nan if best.x is None else norm(values - best.x)
            excess = (verdict.sense or 1.0) * (objective - best.objective)
            self._measures.append((distance, excess, _violation(instance, found, values)))

    def _choose(self, given: Sequence[str] | None, size: int) -> None:
        names = [*given] if given else [f"x{index}" for index in range(size)]
        for wanted in map(str, self._wanted):
            if wanted not in names and not (wanted.isdecimal() and int(wanted) < size):
                raise InputError(unknown_name("variable", wanted, names[:1000]))
            self._places.append(names.index(wanted) if wanted in names else int(wanted))
        if not self._wanted:
            self._places = [*range(size if size <= _MOST_UNNAMED else MOST_TRAJECTORIES)]
        self._names, self._size = [names[place] for place in self._places], size


def _copied(vector: Vector | None) -> Vector | None:
    return None if vector is None else np.array(vector)


def _violation(instance: Instance, found: Candidate, values: Vector) -> float:
    """The largest by which a constraint or a bound is broken, in the user's units."""
    model, x = instance.written_model, values
    if model.size != values.size:
        model, x = instance.model, found.x
    model = model.at(found.flow_time or 0.0)
    outside = np.abs(x - model.domain.project(x)).max(initial=0.0)
    if not (rows := model.rows).count:
        return float(outside)
    activities = rows.operator.apply(x)
    beyond = np.maximum(rows.lower - activities, activities - rows.upper)
    return float(beyond[rows.hard].max(initial=outside))
