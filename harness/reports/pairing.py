"""The one comparison of two methods. The terminal, the page and every table get theirs from it.

It takes only the instances that both were run on and both accept. The times are compared on those
that both solved, by the geometric mean of their ratios. A shift would hide every ratio below it.
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import NamedTuple

from harness.measuring.results import Row
from harness.studies.statistics import Ratio, log_ratio, mean_ratio

Runs = Mapping[Hashable, Row]
"""One method's runs under one set of conditions, by instance."""


class Duel(NamedTuple):
    """The two methods' runs on one instance."""

    instance: Hashable
    own: Row
    peer: Row

    @property
    def log_ratio(self) -> float:
        return log_ratio(self.own.seconds or 0.0, self.peer.seconds or 0.0)


@dataclass(frozen=True)
class Pair:
    """A method against a peer. Each tuple holds the method's figure, and then the peer's."""

    method: str
    peer: str
    duels: Sequence[Duel]
    """On the instances that both were run on, and that neither declined."""
    declined: tuple[int, int]
    unshared: int
    """The instances that only one of them was run on."""

    @cached_property
    def solved(self) -> tuple[int, int]:
        """A proof that there is no optimum counts."""
        own = sum(duel.own.is_answer for duel in self.duels)
        return own, sum(duel.peer.is_answer for duel in self.duels)

    @cached_property
    def bettered(self) -> tuple[int, int]:
        """The instances on which it ended at a worse local optimum than the other."""
        own = sum(_is_worse(duel.own, duel.peer) for duel in self.duels)
        return own, sum(_is_worse(duel.peer, duel.own) for duel in self.duels)

    @cached_property
    def timed(self) -> list[Duel]:
        """Those that both solved, with equally good answers."""
        return [
            duel
            for duel in self.duels
            if duel.own.is_answer and duel.peer.is_answer
            if not (_is_worse(duel.own, duel.peer) or _is_worse(duel.peer, duel.own))
        ]

    @cached_property
    def ratio(self) -> Ratio | None:
        """The method's time over the peer's, with its 95% interval."""
        return mean_ratio([duel[1:] for duel in self.timed]) if self.timed else None

    @property
    def faster(self) -> tuple[int, int]:
        logs = [duel.log_ratio for duel in self.timed]
        return sum(log < 0 for log in logs), sum(log > 0 for log in logs)

    @property
    def worst(self) -> Duel | None:
        """The timed instance on which the method did worst."""
        return max(self.timed, key=lambda duel: duel.log_ratio, default=None)

    @property
    def lost(self) -> list[Duel]:
        """Those that the peer alone solved."""
        return [duel for duel in self.duels if duel.peer.is_answer and not duel.own.is_answer]

    @property
    def evaluations_ratio(self) -> float | None:
        """As `ratio`, if both count evaluations."""
        counts = [(duel.own.evaluations, duel.peer.evaluations) for duel in self.timed]
        logs = [math.log(own / peer) for own, peer in counts if own and peer]
        return math.exp(fmean(logs)) if logs else None

    @property
    def unlike_loops(self) -> tuple[bool | None, bool | None] | None:
        """Whether each one's step loop was compiled, if they differ. A solver's is not known."""
        loops = (
            (d.own.metrics.get("compiled"), d.peer.metrics.get("compiled")) for d in self.timed
        )
        return next((loop for loop in loops if loop[0] != loop[1]), None)

    @property
    def lead(self) -> int:
        """1 if the method is ahead, and -1 if the peer is: by best answers, and then by time."""
        own, peer = (self.solved[side] - self.bettered[side] for side in (0, 1))
        margin = own - peer or -math.fsum(duel.log_ratio for duel in self.timed)
        return (margin > 0) - (margin < 0)


def compare_methods(runs: Mapping[str, Runs], method: str, peer: str) -> Pair:
    own, theirs = runs[method], runs[peer]
    shared = [Duel(key, row, theirs[key]) for key, row in own.items() if key in theirs]
    own_declined = sum(duel.own.status == "unsupported" for duel in shared)
    peer_declined = sum(duel.peer.status == "unsupported" for duel in shared)
    return Pair(
        method,
        peer,
        duels=[duel for duel in shared if "unsupported" not in (duel.own.status, duel.peer.status)],
        declined=(own_declined, peer_declined),
        unshared=len(own) + len(theirs) - 2 * len(shared),
    )


def _is_worse(one: Row, other: Row) -> bool:
    return other.method in one.metrics.get("worse_than", ())
