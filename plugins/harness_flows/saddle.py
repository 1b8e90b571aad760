"""What the saddle-point flows have in common: the rates of x and y, and any scaling."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from harness import Candidate, Field, Model, Scaled, Vector, equilibrate, system_of
from harness_flows.lipschitz import lipschitz_of_map

SCALED = "equilibrate the problem and choose the rates; t is then not the published equation's"


class Saddle:
    """A saddle-point problem. As published, it is in the user's units and both rates are 1.

    Scaled, one step size suits both x and y. The state is then x and `y/√(dual_rate/primal_rate)`,
    so that an error weighs the same in both.
    """

    def __init__(self, model: Model, is_scaled: bool) -> None:
        self._scaled = equilibrate(model) if is_scaled else Scaled(model)
        own = self._scaled.model
        self.model = replace(
            own,
            objective=own.objective.tuned(),
            rows=replace(own.rows, operator=own.rows.operator.tuned()),
        )
        self._start = own.domain.project(own.starting_point())
        self.dual_rate = self.primal_rate = self.steepness = 1.0
        """`steepness` bounds the slope of the gradients times their rates, and is at least 1."""
        if not is_scaled:
            slope = (
                self._curvature(1.0) if own.objective.has_energy else sum(self._slopes_of_a_map())
            )
            self.steepness = max(slope, 1.0)
        elif own.objective.has_energy:
            self.dual_rate = self._scaled.weight
            self.primal_rate = 1 / self._curvature(self.dual_rate)
        else:  # the rows' penalty gets the map's own Lipschitz constant
            bound, coupling = self._slopes_of_a_map()
            self.dual_rate = bound / (coupling or 1.0)
            self.primal_rate = 1 / (2 * bound if coupling else bound)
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

    def _slopes_of_a_map(self) -> tuple[float, float]:
        """The map's Lipschitz constant, and ‖A‖²."""
        rows = self.model.rows
        coupling = rows.operator.derivative(self._start).norm_bound() ** 2 if rows.count else 0.0
        return lipschitz_of_map(self.model, self._start), coupling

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
