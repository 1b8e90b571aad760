"""What a kernel needs to share work with other threads. Each acts on one entry of an array."""

import operator
import os
import threading
from typing import Any

from numba import config, types
from numba.extending import intrinsic

give_way = types.ExternalFunction("sched_yield", types.int32())


def _entry(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]])


def _increment(_: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, *call: Any) -> Any:
        one = context.get_constant(array.dtype, 1)
        return builder.atomic_rmw("add", _entry(context, builder, *call), one, "acq_rel")

    return array.dtype(array, types.intp), build


def _observe(_: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, *call: Any) -> Any:
        entry = _entry(context, builder, *call)
        return builder.load_atomic(entry, "acquire", array.dtype.bitwidth // 8)

    return array.dtype(array, types.intp), build


increment = intrinsic(_increment)
"""Add 1 atomically, and return the earlier value.

A thread that `observe`s the new value also sees this thread's writes.
"""
observe = intrinsic(_observe)

if config.DISABLE_JIT:  # kernels then run as plain Python
    _lock = threading.Lock()

    def _increment_in_python(array: Any, index: int) -> int:
        with _lock:
            array[index] += 1
            return array[index] - 1

    give_way, increment, observe = os.sched_yield, _increment_in_python, operator.getitem
