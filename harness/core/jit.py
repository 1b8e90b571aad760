"""`@kernel`: numba compilation that costs nothing, not even the import, until the first call."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from operator import attrgetter
from types import CodeType
from typing import Any, TypeVar, cast, overload

import numpy as np

from harness.core.kernel_cache import KernelFiles, announce_compiling
from harness.core.own_code import is_ours
from harness.core.pausing import off_the_clock

Function = TypeVar("Function", bound=Callable[..., Any])

index_of = cast(Callable[[Any], int], np.int64)
"""In a kernel, `int` leaves an index unsigned, and then its sum with a signed one is a float."""

# Sums may be reordered, so that loops vectorise. Infinities and NaN keep their meaning.
OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "nogil": True,
    "no_cfunc_wrapper": True,  # nothing calls a kernel through a C pointer
}


@overload
def kernel(function: Function) -> Function: ...
@overload
def kernel(*, allocates: bool) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, *, allocates: bool = True) -> Any:
    """Compile a function with numba on its first call in each process.

    Use it as a decorator on a module-level function. It may call other kernels by their names.
    The harness's own kernels are also kept on disk.

    Parameters
    ----------
    function : Function
        A function that numba can compile in nopython mode.
    allocates : bool, optional
        Write `@kernel(allocates=False)` on one that creates no array or list, and returns none.
        It then counts no references, which halves the time of code that takes many slices.

    Returns
    -------
    Function
        A function with the same arguments. Its compile time is kept off the method's clock.
    """
    if function is None:
        return partial(kernel, allocates=allocates)
    return LazyKernel(function, allocates)


class LazyKernel:
    def __init__(self, function: Callable[..., Any], allocates: bool = True) -> None:
        self._function, self._allocates = function, allocates
        self.recipe = LazyKernel, function, allocates
        """How a worker makes it again."""

    # A module that imported this wrapper goes on calling it, so the call takes no Python frame.
    __call__ = property(attrgetter("compiled"))

    @cached_property
    def compiled(self) -> Any:
        variant = "" if is_ours(str(self._function.__module__)) else None
        dispatcher = dispatcher_of(self._function, variant, self._allocates)
        if dispatcher is not self._function:  # later calls skip this wrapper
            self._function.__globals__[self._function.__name__] = dispatcher
        return dispatcher


def dispatcher_of(
    function: Callable[..., Any], variant: str | None, allocates: bool = True, **options: object
) -> Any:
    """The function under numba. It is kept on disk under its `variant`, unless that is None."""
    with off_the_clock():
        import numba

        from harness.core import numba_private

        if numba.config.DISABLE_JIT:
            return function
        link_kernels(function)
        if not allocates:
            options |= numba_private.without_reference_counts()
        dispatcher = numba.njit(**OPTIONS | options)(function)
        numba_private.avoid_gathers(dispatcher)
        files = KernelFiles.of(function, variant)
        numba_private.attach_store(dispatcher, files, announce_compiling)
    return dispatcher


def link_kernels(function: Callable[..., Any]) -> None:
    """Put the kernels that a function names into a form that numba can call."""
    scope = function.__globals__
    for name in names_in(function.__code__):
        if isinstance(callee := scope.get(name), LazyKernel):
            scope[name] = callee.compiled


def names_in(code: CodeType) -> Iterator[str]:
    """The globals and attributes that it names, also in comprehensions and inner functions."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from names_in(constant)
