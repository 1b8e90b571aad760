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
_FAR_MOVES = 30  # of each kind, for each player: a search, and no proof
_NEGLIGIBLE = 1e-9  # a relative gain of a player, or distance between two solutions


class Player(NamedTuple):
    cost: Objective
    controls: Array
    """Which variables are theirs."""


class Certificate:
    def __init__(self, model: Model, players: Mapping[str, Player], precision: float) -> None:
        self._model, self._players, self._precision = model, players, precision
        self._conditions = Conditions(model)
        self._last: tuple[Point, Witness] | None = None
        """The latest point from which a witness was found, and that witness."""

    def screen(self, x: Vector, y: Vector | None) -> Verdict:
        errors = Point.with_best_multipliers(self._model, x, y).errors
        return with_precision(Verdict(0.0, errors), self._precision)

    def __call__(self, x: Vector, y: Vector | None) -> Verdict:
        point = Point.with_best_multipliers(self._model, x, y)
        if isinstance(witness := self._witness(point), str):
            verdict = Verdict(0.0, point.errors, unconfirmed=witness)
        else:
            verdict = Verdict(0.0, {"distance from the solution": witness.distance(point.x)})
        return with_precision(verdict, self._precision)

    def _witness(self, point: Point) -> Witness | str:
        """The solution beside the point, or why there is none."""
        origin, known = self._last or (None, None)
        if origin and known and point.follows(origin, known.x):
            return known
        if not (witness := Witness.beside(self._conditions, point, self._precision)):
            return known if known and point.is_finite else "Newton's method finds no solution"
        is_known = known and known.distance(witness.x) <= _NEGLIGIBLE
        if not is_known and (fault := self._fault(witness)):
            return fault
        self._last = point, witness
        return witness

    def _fault(self, witness: Witness) -> str | None:
        errors = Point(self._model, witness.x, witness.y).errors
        if witness.has_run_off() or errors.get("stationarity residual", 1.0) > _HIDDEN:
            return "it lies so far off that rounding could hide its residual"
        for name, player in self._players.items():
            if not self._is_best_reply(player, witness) or self._gains_afar(player, witness.x):
                return f"the player {name} gains by a move of their own"
        return None

    def _gains_afar(self, player: Player, x: Vector) -> bool:
        """Whether an end of one of the player's ranges is better, or a point at random."""
        box, rows, rng = box_of(self._model), self._model.rows, np.random.default_rng(0)
        reach = np.maximum(np.abs(x), 1.0)
        low = np.where(np.isfinite(box.lower), box.lower, x - reach)
        high = np.where(np.isfinite(box.upper), box.upper, x + reach)
        anywhere = [low, high, *rng.uniform(low, high, (_FAR_MOVES, x.size))]
        moves = [np.where(player.controls, point, x) for point in anywhere]
        for j in rng.permutation(np.flatnonzero(player.controls))[:_FAR_MOVES]:
            moves += [np.where(np.arange(x.size) == j, end, x) for end in (low, high)]
        # A player who is indifferent has a cost of mere rounding, so its size is taken elsewhere.
        near = (x + np.clip(point - x, -reach, reach) for point in anywhere)
        sizes = np.abs([player.cost.value(point) for point in near])
        least = player.cost.value(x) - _NEGLIGIBLE * sizes[np.isfinite(sizes)].max(initial=0.0)
        for move in moves:
            values = rows.operator.apply(move)
            is_allowed = np.all((rows.lower <= values) & (values <= rows.upper))
            if is_allowed and player.cost.value(move) < least:
                return True
        return False

    def _is_best_reply(self, player: Player, witness: Witness) -> bool:
        """Whether the point is a local minimum of the player's cost, with the others held still."""
        box, x = box_of(self._model), witness.x
        bounds = Box(*np.where(player.controls, [box.lower, box.upper], x))
        own = replace(self._model, objective=player.cost, domain=bounds)
        here = local.Witness.at(own, x, witness.y, self._precision)
        if not here or isinstance(best := here.improved(), str):
            return False
        gains = best.beats(here) and here.value - best.value > _NEGLIGIBLE * best.scale(here.value)
        return not (gains or is_on_tail(own, best.point.x, witness.y))
