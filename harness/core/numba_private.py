"""Every use of numba beyond its public interface. Each says what it gains, and what happens if a
release of numba breaks it: the harness is then slower, and gives the same answers.
"""

import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, Protocol

from numba.extending import intrinsic, lower_getattr_generic, lower_setattr_generic

from harness.core.errors import one_line, warn

_FIRST_LLVM = 18  # that knows the preferences against gathers
_said: set[str] = set()


@contextmanager
def _or_else(consequence: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if consequence not in _said:
            _said.add(consequence)
            warn(f"with this release of numba, {consequence} ({one_line(error)})")


def without_reference_counts() -> dict[str, bool]:
    """The option for a kernel that makes no arrays. Counting takes most of a short call's time."""
    with _or_else("kernels count references"):
        from numba.core.cpu import CPUTargetOptions

        CPUTargetOptions._nrt  # noqa: B018, since it raises if the option is gone
        return {"_nrt": False}
    return {}


class Store(Protocol):
    def load(self, key: str) -> bytes | None: ...
    def save(self, key: str, content: bytes) -> None: ...


def attach_store(dispatcher: Any, store: Store | None, on_miss: Callable[[], None]) -> None:
    """Keep the function's machine code in a store. `on_miss` is called before any compiling.

    numba's `cache=True` misses a change to a callee in another file, and is lost on reinstalling,
    which costs seven times a warm run. Without this, each process compiles.
    """
    with _or_else("compiled kernels are not kept on disk"):
        dispatcher._cache = _cache_class()(dispatcher.py_func, store, on_miss)


@cache
def _cache_class() -> Any:
    from numba.core.caching import FunctionCache, NullCache
    from numba.core.serialize import dumps

    class Cache(NullCache):  # type: ignore[misc]
        def __init__(self, function: Any, store: Any, on_miss: Callable[[], None]) -> None:
            self._store, self._on_miss = store, on_miss
            # Of numba's cache, only the parts that turn machine code into bytes and back are used.
            self._keys = FunctionCache.__new__(FunctionCache)
            self._keys._py_func = function
            self._code = FunctionCache._impl_class.__new__(FunctionCache._impl_class)

        def load_overload(self, signature: Any, context: Any) -> Any:
            with suppress(Exception):  # as when this installation cannot link it
                context.refresh()
                if self._store and (
                    found := self._store.load(self._key(signature, context.codegen()))
                ):
                    return self._code.rebuild(context, pickle.loads(found))
            return self._on_miss()

        def save_overload(self, signature: Any, compiled: Any) -> None:
            with _or_else("compiled kernels are not kept on disk"):
                if self._store and not (compiled.lifted or compiled.library.has_dynamic_globals):
                    content = dumps(self._code.reduce(compiled))
                    self._store.save(self._key(signature, compiled.codegen), content)

        def _key(self, signature: Any, codegen: Any) -> str:
            return str(self._keys._index_key(signature, codegen))

    return Cache


def avoid_gathers(dispatcher: Any) -> None:
    """Have the optimiser of this function alone treat vector gathers and scatters as slow.

    LLVM turns a sparse dot product into gathers on Intel's processors. Since the microcode against
    "Downfall" (2023) they take two to three times as long as plain loads on many of those.
    """
    with _or_else("sparse products may be slower on Intel's processors"):
        codegen, usual = dispatcher.targetctx.codegen(), dispatcher._compiler.compile
        machine = _machine_without_gathers(codegen) or codegen._tm

        def compile_without(*arguments: Any, **options: Any) -> Any:
            before, codegen._tm = codegen._tm, machine
            try:
                return usual(*arguments, **options)
            finally:
                codegen._tm = before

        dispatcher._compiler.compile = compile_without


@cache
def _machine_without_gathers(codegen: Any) -> Any:
    from llvmlite import binding

    triple, _ = binding.get_process_triple(), codegen._tm
    if binding.llvm_version_info[0] < _FIRST_LLVM or not triple.startswith("x86_64"):
        return None
    options: dict[str, Any] = {"opt": 3}
    codegen._customize_tm_options(options)
    options["features"] = f"{options['features']},+prefer-no-gather,+prefer-no-scatter"
    return binding.Target.from_triple(triple).create_target_machine(**options)


def register_attributes(kind: Any) -> None:
    """As `structref.register` does, which fails on names that begin with an underscore.

    If this fails, a step loop that uses the class runs in Python, several times slower.
    """
    from numba.core.typing.templates import AttributeTemplate, infer_getattr
    from numba.experimental.structref import _Utils

    def resolve(_: Any, structure: Any, name: str) -> Any:
        return structure.field_dict.get(name)

    def place(context: Any, builder: Any, structure: Any, value: Any, name: str) -> Any:
        payload = _Utils(context, builder, structure).get_data_struct(value)
        return payload, [*structure.field_dict].index(name), structure.field_dict[name]

    def read(context: Any, builder: Any, structure: Any, value: Any, name: str) -> Any:
        payload, index, declared = place(context, builder, structure, value, name)
        context.nrt.incref(builder, declared, found := payload[index])
        return found

    def write(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
        payload, index, declared = place(context, builder, signature.args[0], values[0], name)
        new = context.cast(builder, values[1], signature.args[1], declared)
        context.nrt.incref(builder, declared, new)
        context.nrt.decref(builder, declared, payload[index])
        payload[index] = new

    members = {"key": kind, "generic_resolve": resolve}
    infer_getattr(type("Attributes", (AttributeTemplate,), members))
    lower_getattr_generic(kind)(read)
    lower_setattr_generic(kind)(write)


@intrinsic  # type: ignore[untyped-decorator]
def call_python(_: Any, identity: Any) -> Any:
    """From a loop that holds the interpreter's lock, call the function whose `id` this is.

    It takes no arguments, and its exceptions pass through. That makes a flow in Python 1.5 times
    as fast as under a loop in Python, which is what runs if this fails.
    """
    from numba import types
    from numba.core import cgutils

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        python = context.get_python_api(builder)
        result = python.call_function_objargs(builder.inttoptr(values[0], python.pyobj), ())
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
            context.call_conv.return_exc(builder)
        python.decref(result)
        return context.get_dummy_value()

    return types.none(types.intp), build
