"""`@kernel`: numba compilation that costs nothing, not even the import, until the first call."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from types import ModuleType
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

index_of = cast(Callable[[Any], int], np.int64)
"""In a kernel, `int` leaves an index unsigned, and then its sum with a signed one is a float."""

# Sums may be reordered, so that loops vectorise. Infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "nogil": True,
}


def kernel(function: Function) -> Function:
    """Compile a function with numba on its first call, and cache the result on disk.

    Use it as a decorator on a module-level function. A kernel may call kernels of its own file
    only, since numba's cache does not notice changes to code in other files.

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
            try:
                dispatcher = numba.njit(cache=True, **_OPTIONS)(self._function)
                dispatcher._cache = _RepairableCache(dispatcher._cache, _constants(self._function))
            except (RuntimeError, OSError):  # nowhere to write a cache, or no source file
                dispatcher = numba.njit(**_OPTIONS)(self._function)
        scope[self._function.__name__] = dispatcher  # later calls skip this wrapper
        return dispatcher


def _constants(function: Callable[..., Any]) -> str:
    """A hash of the numbers, global or literal, that a kernel and its callees use.

    numba compiles them in, and its own cache would not notice that one has changed.
    """
    digest, waiting, seen = hashlib.sha256(), [function], {function}
    while waiting:
        names = (caller := waiting.pop()).__code__.co_names
        values = [caller.__globals__.get(name) for name in names]
        values += caller.__code__.co_consts
        modules = [vars(value) for value in values if isinstance(value, ModuleType)]
        for value in values + [module.get(name) for module in modules for name in names]:
            if isinstance(value, int | float | complex | tuple | np.number | np.ndarray):
                digest.update(
                    value.tobytes() if isinstance(value, np.ndarray) else b"%r" % (value,)
                )
            elif (callee := getattr(value, "py_func", function)) not in seen:
                seen.add(callee)
                waiting.append(callee)
    return digest.hexdigest()


class _RepairableCache:
    """numba's disk cache, made to recover.

    By itself it raises an error for ever once a crash or a full disk has damaged one of its files.
    """

    def __init__(self, cache: Any, constants: str) -> None:
        self._cache, own_key = cache, cache._index_key
        cache._index_key = lambda *arguments: (*own_key(*arguments), constants)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *key: Any) -> Any:
        try:
            return self._cache.load_overload(*key)
        except Exception:  # unpickling can raise anything
            with suppress(OSError):
                self._cache.flush()
            return None

    def save_overload(self, *entry: Any) -> None:
        with suppress(Exception):  # then the next process compiles it again
            self._cache.save_overload(*entry)
