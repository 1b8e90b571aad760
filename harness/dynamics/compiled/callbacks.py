"""Calling a Python function from a compiled loop, which must hold the interpreter's lock."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic  # type: ignore[untyped-decorator]
def call_python(_: Any, identity: Any) -> Any:
    """Call the function of no arguments whose `id` this is. Its exceptions pass through."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        python = context.get_python_api(builder)
        result = python.call_function_objargs(builder.inttoptr(values[0], python.pyobj), ())
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
            context.call_conv.return_exc(builder)
        python.decref(result)
        return context.get_dummy_value()

    return types.none(types.intp), build
