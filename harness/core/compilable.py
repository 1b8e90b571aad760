"""`@compilable`: functions and small classes that run both in Python and inside compiled code."""

import inspect
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, TypeVar

from harness.core.jit import OPTIONS, link_kernels, names_in

Source = TypeVar("Source", bound=Callable[..., Any])

_marked: set[Any] = set()


def compilable(source: Source) -> Source:
    """Let a compiled step loop use this function or class. In Python it stays as it is.

    A class lists its attributes as annotations. Each is a `float`, a pair of them, an `int`, a
    `bool` or a `Vector`, or else has the type of the constructor's argument of the same name, less
    any leading underscore. A subclass may override methods, but cannot call `super()`.

    Parameters
    ----------
    source : callable
        A function that numba can compile in nopython mode, or a class of such methods.

    Returns
    -------
    callable
        The same object.
    """
    _marked.add(source)
    return source


def prepare(function: Callable[..., Any]) -> None:
    """Tell numba of all the compilable code that a function uses."""
    waiting, seen = [function], set[Any]()
    while waiting:
        if (source := waiting.pop()) in seen:
            continue
        seen.add(source)
        if source is not function:
            _register(source)
        for each in _functions_of(source):
            link_kernels(each)
            named = map(each.__globals__.get, names_in(each.__code__))
            waiting += [used for used in named if _is_marked(used)]


def _is_marked(value: object) -> bool:
    return (inspect.isfunction(value) or inspect.isclass(value)) and value in _marked


def _functions_of(source: object) -> Iterator[Any]:
    if not isinstance(source, type):
        yield source
        return
    for name, member in inspect.getmembers(source, inspect.isfunction):
        if name == "__init__" or not name.startswith("__"):
            yield member


@cache
def _register(source: object) -> None:
    from numba.extending import overload

    from harness.core.structs import register_class

    options = {name: OPTIONS[name] for name in ("fastmath", "error_model")}
    if isinstance(source, type):
        register_class(source, options)
    else:
        overload(source, jit_options=options, strict=False)(lambda *_, **__: source)
