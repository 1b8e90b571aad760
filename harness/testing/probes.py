"""Tiny programs whose optima are known, and on which the usual mistakes give a wrong answer.

In each, the variables are coupled and some limit binds. So no method can ignore a part of the
model, and be rescued by a projection at the end.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from harness.core.vectors import Random
from harness.interfaces.methods import Candidate
from harness.interfaces.problems import Example, Instance, KnownAnswer, Problem, Verdict
from harness.model.program import Program
from harness.witnesses.programs import certify_program

_Q, _FREE = [[2, 1, 0], [1, 2, 1], [0, 1, 2]], {"lower": -np.inf}
_PROGRAMS: dict[str, tuple[dict[str, Any], float]] = {
    # The optimum is at (1, −1, 2).
    "no-limits": ({"Q": _Q, "c": [-1, -1, -3], **_FREE}, -3.0),
    # At (0, 1, 2), where the gradient is (3, 0, −1).
    "bounds": ({"Q": _Q, "c": [2, -4, -6], "upper": [3, 3, 2]}, -9.0),
    # At (1, −1, 2), with the multiplier 1.
    "equality": ({"Q": _Q, "c": [-2, -2, -4], "A_eq": [[1, 1, 1]], "b_eq": 2, **_FREE}, -5.0),
    # At (0, 1, 2), with the multipliers 1 and 0.
    "bounds-and-rows": (
        {"Q": _Q, "c": [1, -5, -7], "A_ub": [[1, 1, 1], [1, -1, 0]], "b_ub": [3, 2]}
        | {"upper": [3, 3, 2]},
        -12.0,
    ),
    # At (0, 1, 2), with the multipliers 1 and 0.
    "linear": (
        {"c": [1, -1, -2], "A_ub": [[1, 1, 1], [1, -1, 0]], "b_ub": [3, 2], "upper": [3, 3, 2]},
        -5.0,
    ),
}


class _Probe(Instance):
    def __init__(self, program: Program) -> None:
        self.model = program.model()

    def certify(self, candidate: Candidate) -> Verdict:
        return certify_program(self.model, candidate.x, candidate.y)


@dataclass(frozen=True)
class Probes(Problem):
    """The programs of the conformance checks."""

    name: ClassVar[str] = "probe"
    known_answers: ClassVar[tuple[KnownAnswer, ...]] = tuple(
        KnownAnswer(name, optimum) for name, (_, optimum) in _PROGRAMS.items()
    )

    def examples(self) -> Mapping[str, Example]:
        return {name: partial(_probe, arrays) for name, (arrays, _) in _PROGRAMS.items()}


def _probe(arrays: Mapping[str, Any], _: Random) -> Instance:
    return _Probe(Program.from_arrays(arrays))
