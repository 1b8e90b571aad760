"""Linear and quadratic programs, in any of their formats."""

from pathlib import Path

from harness.model.program import Program
from harness.readers.kinds import InputFile
from harness.readers.programs.cplex import read_cplex
from harness.readers.programs.matlab import read_matlab
from harness.readers.programs.mps import read_mps

_READERS = {"cplex-lp": read_cplex, "cplex-qp": read_cplex, "matlab": read_matlab}


def read_program(path: Path) -> Program:
    """From MPS or QPS, the CPLEX LP format, or a MATLAB file with P, q, r, A, l and u."""
    return _READERS.get(InputFile(path).kind or "", read_mps)(path)
