"""Whether a point solves a variational inequality, and for a game whether it is an equilibrium."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from harness import Array, Box, Conditions, Model, Objective, Vector, Verdict
from harness_problems.nonlinear import witness as local
from harness_problems.nonlinear.kkt import Point
from harness_problems.nonlinear.precision import with_precision
from harness_problems.nonlinear.sizes import box_of
from harness_problems.nonlinear.tails import is_on_tail
from harness_problems.variational.witness import Witness

_HIDDEN = 1e-6  # a residual that passed for rounding only beside huge multipliers
_NEGLIGIBLE_GAIN = 1e-9  # relative to a player's payoff


class Player(NamedTuple):
    cost: Objective
    controls: Array
    """Which variables are theirs."""


class Certificate:
    def __init__(self, model: Model, players: Mapping[str, Player], precision: float) -> None:
        self._model, self._players, self._precision = model, players, precision
        self._conditions = Conditions(model)
        self._last: tuple[Witness, str | None] | None = None
        """The latest solution that was found, and why it is no witness, if it is none."""

    def screen(self, x: Vector, y: Vector | None) -> Verdict:
        errors = Point.with_best_multipliers(self._model, x, y).errors
        return with_precision(Verdict(0.0, errors), self._precision)

    def __call__(self, x: Vector, y: Vector | None) -> Verdict:
        point = Point.with_best_multipliers(self._model, x, y)
        if witness := Witness.beside(self._conditions, point, self._precision):
            is_known = self._last and self._last[0].distance(witness.x) <= _NEGLIGIBLE_GAIN
            self._last = witness, self._last[1] if self._last and is_known else self._fault(witness)
        cause: str | None = "Newton's method finds no solution beside it"
        if self._last and point.is_finite and (witness or not self._last[1]):
            witness, cause = self._last
        if cause or not witness:
            verdict = Verdict(0.0, point.errors, unconfirmed=cause)
        else:
            verdict = Verdict(0.0, {"distance from the solution": witness.distance(point.x)})
        return with_precision(verdict, self._precision)

    def _fault(self, witness: Witness) -> str | None:
        errors = Point(self._model, witness.x, witness.y).errors
        if witness.has_run_off() or errors.get("stationarity residual", 1.0) > _HIDDEN:
            return "it lies so far off that rounding could hide its residual"
        for name, player in self._players.items():
            if not self._is_best_reply(player, witness):
                return f"the player {name} gains by a move of their own"
        return None

    def _is_best_reply(self, player: Player, witness: Witness) -> bool:
        """Whether the point is a local minimum of the player's cost, with the others held still."""
        box, x = box_of(self._model), witness.x
        bounds = Box(*np.where(player.controls, [box.lower, box.upper], x))
        own = replace(self._model, objective=player.cost, domain=bounds)
        if not (here := local.Witness.at(own, x, witness.y, self._precision)):
            return False
        best = here.improved()
        gains = best.beats(here) and here.value - best.value > _NEGLIGIBLE_GAIN * best.scale(
            here.value
        )
        return not (gains or is_on_tail(own, best.point.x, witness.y))
