"""SciPy's BLAS, as symbols that a cached kernel can call. Every argument is an address."""

from typing import Any

from llvmlite.binding import add_symbol
from numba import types
from numba.extending import get_cython_function_address


def _routine(name: str, arguments: int) -> Any:
    add_symbol(f"harness_{name}", get_cython_function_address("scipy.linalg.cython_blas", name))
    return types.ExternalFunction(f"harness_{name}", types.void(*[types.intp] * arguments))


dgemm = _routine("dgemm", 13)
