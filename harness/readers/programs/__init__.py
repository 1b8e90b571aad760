"""Linear and quadratic programs, in any of their formats."""

from pathlib import Path

from harness.model.program import Program
from harness.readers.kinds import InputFile
from harness.readers.programs.cplex import read_cplex
from harness.readers.programs.matlab import read_matlab
from harness.readers.programs.mps import read_mps
from harness.readers.programs.npz import read_npz
from harness.readers.programs.qplib import read_qplib

_READERS = {"cplex-lp": read_cplex, "cplex-qp": read_cplex}


def read_program(path: Path, *, relax: bool = False) -> Program:
    """Read a linear or quadratic program.

    Parameters
    ----------
    path : Path
        An MPS, QPS, QPLIB or CPLEX LP file, or a MATLAB file with P, q, r, A, l and u.
    relax : bool, optional
        Take integer and semi-continuous variables for continuous ones. Otherwise they are refused.

    Returns
    -------
    Program
        The program.

    Raises
    ------
    InputError
        With the line, if the file is malformed.
    """
    if (kind := InputFile(path := Path(path)).kind) == "matlab":
        return read_matlab(path)
    if kind == "npz":
        return read_npz(path)
    if kind == "qplib":
        return read_qplib(path)
    return _READERS.get(kind or "", read_mps)(path, relax=relax)
