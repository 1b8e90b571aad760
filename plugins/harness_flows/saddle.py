"""What the saddle-point flows have in common: a scaled model, on which one step size suits both x
and y.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from harness import Candidate, Field, Model, Vector, equilibrate, system_of
from harness_flows.lipschitz import lipschitz_of_map


class Saddle:
    """A scaled saddle-point problem.

    The state is x, then `y/√(dual_rate/primal_rate)`, so that an error weighs the same in both.
    """

    def __init__(self, model: Model) -> None:
        self._scaled = equilibrate(model)
        own, weight = self._scaled.model, self._scaled.weight
        self.model = replace(
            own,
            objective=own.objective.tuned(),
            rows=replace(own.rows, operator=own.rows.operator.tuned()),
        )
        self._start = own.domain.project(own.starting_point())
        if own.objective.has_energy:
            self.dual_rate, self.primal_rate = weight, 1 / self._curvature(weight)
        else:
            self.dual_rate, self.primal_rate = self._rates_of_a_map()
        self._unit = (self.dual_rate / self.primal_rate) ** 0.5

    def field(
        self, velocity: Callable[[Vector, Vector], tuple[Vector, Vector]], lipschitz: float
    ) -> Field:
        """Build the field, from a function that gives the velocities of x and y."""
        size, unit = self.model.size, self._unit

        def joined(t: float, z: Vector) -> Vector:
            primal, dual = velocity(z[:size], unit * z[size:])
            return np.concatenate([primal, dual / unit])

        def answer(z: Vector) -> Candidate:
            return self._scaled.restored(Candidate(z[:size], unit * z[size:]))

        start = np.concatenate([self._start, np.zeros(self.model.rows.count)])
        return Field(start, joined, answer, lipschitz=lipschitz)

    def _rates_of_a_map(self) -> tuple[float, float]:
        """The rows' penalty gets the map's own Lipschitz constant."""
        bound, rows = lipschitz_of_map(self.model, self._start), self.model.rows
        coupling = rows.operator.derivative(self._start).norm_bound() ** 2 if rows.count else 0.0
        return bound / (coupling or 1.0), 1 / (2 * bound if coupling else bound)

    def _curvature(self, weight: float) -> float:
        """The curvature of the objective, or that of the rows' penalty at this weight if that is
        more.
        """
        model, count = self._scaled.model, self.model.rows.count
        if self._scaled.columns is None:
            system = system_of(model)
            system.recentre(np.zeros(count), np.full(count, 1 / weight))
            return system.lipschitz
        return max(model.objective.curvature_bound(), weight * (count > 0)) or weight
