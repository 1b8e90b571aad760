"""Cheaper reference counting for a step loop. On a small model, numba's takes half of a step."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic  # type: ignore[untyped-decorator]
def borrowed(_: Any, given: Any) -> Any:
    """The same array, or nested tuple of arrays, without reference counts. Its owner must outlive
    it.
    """

    def stripped(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, types.Array):
            array = context.make_array(kind)(context, builder, value)
            array.meminfo = array.meminfo.type(None)
            return array._getvalue()
        if not isinstance(kind, types.BaseTuple):
            context.nrt.incref(builder, kind, value)
            return value
        members = (
            stripped(context, builder, member, builder.extract_value(value, k))
            for k, member in enumerate(kind)
        )
        return context.make_tuple(builder, kind, [*members])

    return given(given), lambda context, builder, _, values: stripped(
        context, builder, given, *values
    )


@intrinsic  # type: ignore[untyped-decorator]
def count_without_atomics(_: Any) -> Any:
    """Within the calling function and all that it calls, count references by plain additions.

    That is safe where the interpreter's lock is held throughout. The definitions are weak, and
    numba's own were loaded first, so these are inlined here and no other code comes to use them.
    """

    def build(context: Any, builder: Any, *_: Any) -> Any:
        for name, change in (("NRT_incref", 1), ("NRT_decref", -1)):
            if (function := _declared(builder.module, name)).is_declaration:
                _define(function, change)
        return context.get_dummy_value()

    return types.none(), build


def _declared(module: Any, name: str) -> Any:
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
    return cgutils.get_or_insert_function(module, kind, name)


def _define(function: Any, change: int) -> None:
    """The count is the first word of numba's record of an allocation."""
    function.linkage, (record,) = "linkonce_odr", function.args
    builder = ir.IRBuilder(function.append_basic_block())
    with builder.if_then(cgutils.is_not_null(builder, record)):
        place = builder.bitcast(record, cgutils.intp_t.as_pointer())
        builder.store(count := builder.add(builder.load(place), cgutils.intp_t(change)), place)
        if change < 0:
            with builder.if_then(cgutils.is_null(builder, count)):
                builder.call(_declared(function.module, "NRT_MemInfo_call_dtor"), [record])
    builder.ret_void()
