"""`@kernel`: numba compilation that costs nothing, not even the import, until the first call."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

from harness.core.kernel_cache import keep_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])

index_of = cast(Callable[[Any], int], np.int64)
"""In a kernel, `int` leaves an index unsigned, and then its sum with a signed one is a float."""

# Sums may be reordered, so that loops vectorise. Infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "nogil": True,
    "no_cfunc_wrapper": True,  # nothing calls a kernel through a C pointer
}


def kernel(function: Function) -> Function:
    """Compile a function with numba on its first call, and cache the result on disk.

    Use it as a decorator on a module-level function. It may call other kernels by their names.

    Parameters
    ----------
    function : Function
        A function that numba can compile in nopython mode.

    Returns
    -------
    Function
        A function with the same arguments. Its compile time is kept off the method's clock.
    """
    return cast(Function, _LazyKernel(function))


class _LazyKernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def __call__(self, *arguments: Any) -> Any:
        return self.compiled(*arguments)

    @cached_property
    def compiled(self) -> Any:
        import numba
        from numba.core.compiler_lock import global_compiler_lock

        if numba.config.DISABLE_JIT:  # NUMBA_DISABLE_JIT=1, for debugging
            return self._function
        # The clock counts whatever happens under this lock as compile time.
        with global_compiler_lock:
            scope = self._function.__globals__
            for name in self._function.__code__.co_names:
                if isinstance(callee := scope.get(name), _LazyKernel):
                    scope[name] = callee.compiled
            dispatcher = numba.njit(**_OPTIONS)(self._function)
            keep_on_disk(dispatcher, {**_OPTIONS, "fastmath": sorted(_OPTIONS["fastmath"])})
        scope[self._function.__name__] = dispatcher  # later calls skip this wrapper
        return dispatcher
