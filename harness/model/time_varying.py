"""Models that depend on time, whose solution a method must follow."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from harness.core.errors import Unsupported
from harness.core.vectors import Vector
from harness.model.model import Model
from harness.model.objectives import Objective


class Linearised(NamedTuple):
    """The parts of a model's optimality conditions at one t, x and y, and their derivatives.

    Parameters
    ----------
    gradient, values : ndarray
        The Lagrangian's gradient in x, and the rows' values a(x).
    hessian, jacobian : ndarray or sparse array
        The derivatives of those two in x.
    gradient_rate, values_rate : ndarray
        Their derivatives in t.
    """

    gradient: Vector
    values: Vector
    hessian: Any
    jacobian: Any
    gradient_rate: Vector
    values_rate: Vector


@dataclass(frozen=True, eq=False, kw_only=True)
class TimeVarying(Model):
    """A model whose objective and rows depend on the time t. Build it with `TimeVarying.of`.

    A flow reads it through `at(t)`. Its own objective refuses to be evaluated, so that a method
    that knows nothing of time is `unsupported`. A run follows the flow from t = 0 to the horizon,
    and its candidates hold that `path`.

    Parameters
    ----------
    snapshot : callable
        Takes t, and returns the `Model` at that time. Bounds and limits must not depend on t.
    horizon : float
        The last t.
    derivatives : callable, optional
        Takes t, x and y, and returns a `Linearised`. By default, differences stand in.
    has_objective : bool, optional
        False for a system of equations, whose objective is 0.
    times : ndarray, optional
        Rising times from 0 to the horizon, between which the model changes little. No step of an
        integrator is longer than the interval that it lies in.
    """

    snapshot: Callable[[float], Model]
    horizon: float
    derivatives: Callable[[float, Vector, Vector], Linearised] | None = None
    has_objective: bool = True
    times: Vector | None = None

    @classmethod
    def of(cls, snapshot: Callable[[float], Model], horizon: float, **more: Any) -> Self:
        """Build the model, which starts where `snapshot(0)` does."""
        first = snapshot(0.0)
        parts = (_Moving(), first.rows, first.domain, first.start)
        return cls(*parts, snapshot=snapshot, horizon=horizon, **more)

    @property
    def longest_step(self) -> float:
        """The longest step that misses none of its `times`."""
        return math.inf if self.times is None else float(np.diff(self.times).min())

    def at(self, t: float) -> Model:
        return replace(self.snapshot(float(t)), start=self.start)


class _Moving(Objective):
    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        raise Unsupported("the model depends on time, and needs a flow that reads model.at(t)")
