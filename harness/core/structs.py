"""A plain Python class as a numba structure, so that one source serves both.

Instances are made inside compiled code and stay there. See `compilable` for what a class may do.
"""

import inspect
from functools import wraps
from typing import Any

from numba import types
from numba.experimental import structref
from numba.extending import models, overload, overload_method, register_jitable, register_model

from harness.core.numba_private import register_attributes
from harness.core.vectors import Vector

_DECLARED = {
    float: types.float64,
    int: types.int64,
    bool: types.bool_,
    Vector: types.float64[::1],
    tuple[float, float]: types.UniTuple(types.float64, 2),
}
_kinds: dict[str, Any] = {}


class _Structure(types.StructRef):  # type: ignore[misc]
    def __reduce__(self) -> Any:
        """The disk cache names the class, which the next process has registered for itself."""
        return _structure, (type(self).__name__, tuple(self.field_dict.items()))


def _structure(name: str, fields: Any) -> Any:
    return _kinds[name](fields)


def register_class(cls: Any, options: dict[str, Any]) -> None:
    """Let compiled code call the class and its methods, which are compiled with these options."""
    name = f"{cls.__module__}.{cls.__qualname__}"
    name += "'" * sum(known.rstrip("'") == name for known in _kinds)  # it was defined again
    kind = _kinds[name] = type(name, (_Structure,), {})
    register_model(kind)(models.StructRefModel)
    register_attributes(kind)
    for method, function in inspect.getmembers(cls, inspect.isfunction):
        if not method.startswith("__"):
            own = options | {"boundscheck": hasattr(function, "checks_bounds")}
            overload_method(kind, method, jit_options=own, strict=False)(_giving(function))
    initialise = register_jitable(**options)(cls.__init__)

    @overload(cls, jit_options=options, strict=False)  # type: ignore[untyped-decorator]
    def construct(*arguments: Any) -> Any:
        given = inspect.signature(cls).bind(*arguments).arguments
        structure = kind(_fields(cls, given))

        def new(*arguments: Any) -> Any:
            self = structref.new(structure)
            initialise(self, *arguments)
            return self

        return new


def _giving(function: Any) -> Any:
    """What numba asks for a method's implementation. It reads the arguments off the signature."""
    return wraps(function)(lambda *_, **__: function)


def _fields(cls: type, given: dict[str, Any]) -> list[tuple[str, Any]]:
    declared: dict[str, Any] = {}
    for base in reversed(cls.__mro__):
        declared |= inspect.get_annotations(base, eval_str=True)
    return [
        (name, _DECLARED.get(kind) or types.unliteral(given[name.lstrip("_")]))
        for name, kind in declared.items()
    ]
