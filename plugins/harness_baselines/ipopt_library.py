"""IPOPT's C interface, in the build that CasADi's wheel brings.

CasADi's own way to call Python converts every array twice, which would be charged to IPOPT.
"""

import ctypes
import sys
from collections.abc import Callable, Mapping
from ctypes import c_bool, c_char_p, c_double, c_int, c_void_p
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from harness import Array, Vector

Places = tuple[Array, Array]
"""The rows and the columns of a sparse matrix's entries."""
_ADDRESS = c_void_p
# The arguments of each callback in IpStdCInterface.h. The last is for the caller's own data.
_OF_X = (c_int, _ADDRESS, c_bool)
_OF_PATTERN = (c_int, _ADDRESS, _ADDRESS, _ADDRESS, _ADDRESS)
_Objective = ctypes.CFUNCTYPE(c_bool, *_OF_X, _ADDRESS, _ADDRESS)
_Rows = ctypes.CFUNCTYPE(c_bool, *_OF_X, c_int, _ADDRESS, _ADDRESS)
_Jacobian = ctypes.CFUNCTYPE(c_bool, *_OF_X, c_int, *_OF_PATTERN)
_Hessian = ctypes.CFUNCTYPE(c_bool, *_OF_X, c_double, c_int, _ADDRESS, c_bool, *_OF_PATTERN)
_Step = ctypes.CFUNCTYPE(c_bool, c_int, c_int, *[c_double] * 8, c_int, _ADDRESS)


@dataclass(frozen=True)
class Program:
    """Minimise f(x) within bounds on x and a(x). A matrix is given as its values at its places."""

    bounds: tuple[Vector, Vector]
    limits: tuple[Vector, Vector]
    objective: Callable[[Vector], float]
    gradient: Callable[[Vector], Vector]
    rows: Callable[[Vector], Vector]
    jacobian: Callable[[Vector], Vector]
    jacobian_places: Places
    hessian: Callable[[Vector, Vector, float], Vector]
    """The lower triangle of that of `weight·f + yᵀa`, from x, y and the weight."""
    hessian_places: Places


class Result(NamedTuple):
    x: Vector
    y: Vector
    status: int
    iterations: int
    evaluations: int


def solve(program: Program, start: Vector, options: Mapping[str, str | int | float]) -> Result:
    """An exception in one of the program's functions ends the run, and is raised again."""
    library, calls = _library(), _Calls(program)
    ends = [np.ascontiguousarray(end, float) for end in (*program.bounds, *program.limits)]
    lower, upper, row_lower, row_upper = (_ADDRESS(end.ctypes.data) for end in ends)
    x, y = np.array(start, float), np.zeros(ends[2].size)
    callbacks = (
        _Objective(calls.guarded(calls.objective)),
        _Rows(calls.guarded(calls.rows)),
        _Objective(calls.guarded(calls.gradient)),
        _Jacobian(calls.guarded(calls.jacobian)),
        _Hessian(calls.guarded(calls.hessian)),
    )
    counts = program.jacobian_places[0].size, program.hessian_places[0].size
    sizes = (x.size, lower, upper, y.size, row_lower, row_upper, *counts)
    problem = _ADDRESS(library.CreateIpoptProblem(*sizes, 0, *callbacks))  # 0: indices from 0
    if not problem:
        raise ValueError("IPOPT refuses the program's sizes")
    try:
        for name, value in options.items():
            _set_option(problem, name, value)
        library.SetIntermediateCallback(problem, step := _Step(calls.step))
        outputs = (_ADDRESS(x.ctypes.data), None, None, _ADDRESS(y.ctypes.data), None, None, None)
        status = library.IpoptSolve(problem, *outputs)
        del step  # it had to live until here
    finally:
        library.FreeIpoptProblem(problem)
    if calls.error:
        raise calls.error
    return Result(x, y, status, calls.iterations, calls.evaluations)


class _Calls:
    """The program's functions, with the arguments that IPOPT passes."""

    def __init__(self, program: Program) -> None:
        self._program, self.iterations, self.evaluations = program, 0, 0
        self.error: BaseException | None = None

    def guarded(self, function: Callable[..., None]) -> Callable[..., bool]:
        def call(size: int, x: int | None, is_new: bool, *rest: object) -> bool:
            if self.error is None:
                try:
                    function(_view(x, size).copy() if x else None, *rest[:-1])
                except BaseException as error:  # it cannot pass through C
                    self.error = error
            return self.error is None

        return call

    def step(self, mode: int, iteration: int, *rest: object) -> bool:
        self.iterations = iteration
        return self.error is None

    def objective(self, x: Vector, out: int) -> None:
        self.evaluations += 1
        c_double.from_address(out).value = self._program.objective(x)

    def gradient(self, x: Vector, out: int) -> None:
        _view(out, x.size)[:] = self._program.gradient(x)

    def rows(self, x: Vector, count: int, out: int) -> None:
        if count:
            _view(out, count)[:] = self._program.rows(x)

    def jacobian(self, x: Vector, count: int, size: int, i: int, j: int, out: int | None) -> None:
        if size and out:
            _view(out, size)[:] = self._program.jacobian(x)
        elif size:
            _view(i, size, c_int)[:], _view(j, size, c_int)[:] = self._program.jacobian_places

    def hessian(self, x: Vector, weight: float, count: int, y: int, _: bool, *rest: Any) -> None:
        size, i, j, out = rest
        if size and out:
            multipliers = _view(y, count).copy() if count else np.empty(0)
            _view(out, size)[:] = self._program.hessian(x, multipliers, weight)
        elif size:
            _view(i, size, c_int)[:], _view(j, size, c_int)[:] = self._program.hessian_places


def _view(address: int, size: int, kind: Any = c_double) -> Array:
    return np.frombuffer((kind * size).from_address(address), kind._type_)


def _set_option(problem: c_void_p, name: str, value: str | int | float) -> None:
    library, key = _library(), c_char_p(name.encode())
    if isinstance(value, str):
        library.AddIpoptStrOption(problem, key, c_char_p(value.encode()))
    elif isinstance(value, int):
        library.AddIpoptIntOption(problem, key, value)
    else:
        library.AddIpoptNumOption(problem, key, c_double(value))


@cache
def _library() -> ctypes.CDLL:
    import casadi

    name = "libipopt.3.dylib" if sys.platform == "darwin" else "libipopt.so.3"
    library = ctypes.CDLL(str(Path(casadi.__file__).with_name(name)))
    library.CreateIpoptProblem.restype = _ADDRESS
    return library
