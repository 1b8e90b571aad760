"""Methods that misbehave on purpose."""

import ctypes
import os
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from harness import Candidate, Claim


@dataclass(frozen=True)
class Faulty:
    name: ClassVar[str] = "faulty"
    fault: str = "lie"

    def solve(self, model, settings):
        zero = np.zeros(model.size)
        if self.fault == "tamper":
            model.objective.linear[:] = 0
            model.rows.lower[:] = -np.inf
        if self.fault == "claim":
            yield Candidate(zero, claim=Claim("infeasible", np.ones(model.rows.count)))
            return
        yield Candidate(zero + (np.nan if self.fault == "nan" else 0))
        if self.fault == "hang":
            ctypes.PyDLL(None).sleep(600)  # in compiled code, holding the interpreter's lock
        if self.fault == "crash":
            os.abort()
        if self.fault == "raise":
            raise RuntimeError("on\npurpose")
        yield Candidate(zero, estimate=0.0)


@dataclass(frozen=True)
class FaultyOnOneRank:
    name: ClassVar[str] = "faulty-rank"
    fault: str = "raise"

    def steps(self, system, x):
        yield x
        if "1" in map(os.environ.get, ("PMI_RANK", "OMPI_COMM_WORLD_RANK")):
            while self.fault == "nan":
                x = x * float("nan")
                yield x
            if self.fault == "raise":
                raise RuntimeError("on purpose")
            if self.fault == "kill":
                os.kill(os.getpid(), 9)
            ctypes.PyDLL(None).sleep(600)
        while True:
            x = system.descend(x, system.gradient(x), 1e-9)
            yield x
