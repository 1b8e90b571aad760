"""SciPy's BLAS, as symbols that a cached kernel can call. Every argument is an address."""

import ctypes
from typing import Any

from llvmlite.binding import add_symbol
from numba import config, types
from numba.extending import get_cython_function_address


def _routine(name: str, arguments: int) -> Any:
    address = get_cython_function_address("scipy.linalg.cython_blas", name)
    if config.DISABLE_JIT:  # kernels then run as plain Python
        return ctypes.CFUNCTYPE(None, *[ctypes.c_ssize_t] * arguments)(address)
    add_symbol(f"harness_{name}", address)
    return types.ExternalFunction(f"harness_{name}", types.void(*[types.intp] * arguments))


dgemm = _routine("dgemm", 13)
