"""Sending the user's code to a worker as it is in the caller's memory, and hashing it.

Pickle sends a function by its name, and the worker would import whatever is on disk, or keep
what it imported an hour ago. So the user's functions and classes are sent by value, with the
globals that they use. Plugin files, plugin packages and libraries are read from disk, and a worker
is replaced when that changes. What the caller has assigned to them is sent too.

cloudpickle does the sending. By itself it sends only a script's code by value, drops the file names
that errors and numba need, and gives other bytes in each process, which a key cannot use.
"""

import dis
import hashlib
import io
import marshal
import pickle
import sys
from collections.abc import Callable, Iterator
from functools import _lru_cache_wrapper, lru_cache
from pathlib import Path
from pkgutil import resolve_name
from types import CodeType, FunctionType, ModuleType
from typing import Any
from uuid import uuid4

import cloudpickle

from harness.core.jit import LazyKernel
from harness.registry import files
from harness.registry.user_code import file_digest, is_third_party, plugin_packages, user_file_of
from harness.workers.patches import Patch, patches_of

_REBUILT_ON_IMPORT = ("__builtins__", "__loader__", "__spec__", "__cached__")
_CACHED_ON_USE = ("_abc_impl", "__dict__", "__weakref__", "__slotnames__")
_MEANING = ("filename", "code", "consts", "names", "varnames", "argcount", "exceptiontable")
_displaced: dict[str, ModuleType | None] = {}
"""In a worker: what `sys.modules` held before the latest job's modules arrived."""
_compiled: dict[str, Any] = {}
"""In a worker: the compiled functions that came by value, by digest, so that each compiles once."""


def is_sent_by_value(module: str) -> bool:
    """Whether the caller's memory, and not the disk, says what this module's code is."""
    is_plugin = module.partition(".")[0] in plugin_packages() or module in files.loaded
    return bool(user_file_of(module)) and not (is_plugin or module in files.helpers)


def _is_callers(module: str) -> bool:
    return module == "__main__" or is_sent_by_value(module)


class Packer(cloudpickle.Pickler):  # type: ignore[misc]
    """Pickles one object. With `by_value` off, only scripts and notebooks are sent by value."""

    def __init__(self, stream: Any, by_value: bool = True) -> None:
        super().__init__(stream)
        self._by_value, self._imports = by_value, list[str]()
        self.user_modules: set[str] = set()
        """The third parties' modules that the pickled code lives in or imports."""
        self.patches: list[Patch] = []

    def pack(self, thing: object) -> None:
        """Pickle the object, and then each of the user's modules that one of its functions imports
        as it runs, and then what was assigned to the modules that come from disk.
        """
        self.dump(thing)
        for name in self._imports:  # which may grow meanwhile
            self.dump(sys.modules[name])
        for module in self._from_disk() if self._by_value else ():
            self.patches += patches_of(module, _is_callers)
        self.dump(self.patches)

    def _from_disk(self) -> list[str]:
        """The libraries' modules that the code names, and all of each plugin package."""
        packages = {name.partition(".")[0] for name in self.user_modules} & plugin_packages().keys()
        within = (name for name in [*sys.modules] if name.partition(".")[0] in packages)
        modules = self.user_modules.union(within if packages else ())
        return sorted(name for name in modules if not _is_callers(name))

    def reducer_override(self, thing: object) -> Any:
        if isinstance(thing, CodeType):
            return self._reduced_code(thing)
        if self._by_value and (recipe := _recipe_of(thing)):
            return self._reduced_compiled(thing, recipe)
        if not isinstance(thing, ModuleType | FunctionType | type | _lru_cache_wrapper):
            return NotImplemented
        name = thing.__name__ if isinstance(thing, ModuleType) else str(thing.__module__)
        if name == "__main__" or name not in sys.modules or is_third_party(name):
            self.user_modules.add(name)
        if not (self._by_value and _is_callers(name)):
            return super().reducer_override(thing)
        if isinstance(thing, _lru_cache_wrapper):
            return _with_cache, (thing.__wrapped__, thing.cache_parameters())
        if isinstance(thing, ModuleType):
            state = {k: v for k, v in vars(thing).items() if k not in _REBUILT_ON_IMPORT}
            is_source = name != "__main__" and state["__file__"].endswith(".py")
            return (_new_module, (name,), state) if is_source else NotImplemented
        if isinstance(thing, FunctionType):
            imported = {*_imported_by(thing.__code__, thing.__globals__.get("__package__"))}
            self.user_modules |= {*filter(is_third_party, imported & sys.modules.keys())}
            self._imports += sorted({*filter(is_sent_by_value, imported)} - {*self._imports})
        return self._reduced_by_value(thing, sys.modules[name])

    def _reduced_compiled(self, thing: object, recipe: tuple[Any, ...]) -> Any:
        return _made_once, (digest_of(thing), *recipe)

    def _reduced_code(self, code: CodeType) -> Any:
        """Pickle code with its file's name, which cloudpickle drops.

        Error messages and numba need it.
        """
        return marshal.loads, (marshal.dumps(code),)

    def _reduced_by_value(self, thing: object, module: ModuleType) -> Any:
        if module.__name__ in {"__main__", *cloudpickle.list_registry_pickle_by_value()}:
            return super().reducer_override(thing)
        cloudpickle.register_pickle_by_value(module)
        try:
            return super().reducer_override(thing)
        finally:
            cloudpickle.unregister_pickle_by_value(module)


def unpacked(content: bytes) -> Any:
    """In a worker: what a `Packer` wrote."""
    while _displaced:
        name, module = _displaced.popitem()
        sys.modules.pop(name, None)
        sys.modules.update({name: module} if module else {})
    unpickler = pickle.Unpickler(stream := io.BytesIO(content))
    thing = unpickler.load()
    while stream.tell() < len(content):
        unpickler.load()
    return thing


def was_sent(module: str) -> bool:
    """In a worker: whether this module came with the job, and not from the disk."""
    return module in _displaced


def packed_reply(message: object) -> bytes:
    """Pickle a worker's message. A class that came by value goes back by name, so the caller gets
    its own.
    """
    _Replier(stream := io.BytesIO()).dump(message)
    return stream.getvalue()


def digest_of(thing: object) -> str:
    """A hash of the object's data, of the user's code in it, and of the files that it names.

    It is the same in every process. What cannot be pickled gets a hash that never recurs.
    """
    digest = hashlib.sha256()
    try:
        _Hasher(_Sink(digest.update)).pack(thing)
    except Exception:  # a `__reduce__` can raise anything
        return uuid4().hex
    return digest.hexdigest()


class _Replier(pickle.Pickler):
    def reducer_override(self, thing: object) -> Any:
        if isinstance(thing, type) and "<locals>" not in thing.__qualname__:
            module = sys.modules.get(thing.__module__)
            if getattr(module, thing.__qualname__.partition(".")[0], None) is not thing and (
                thing.__module__ != "builtins"
            ):
                return resolve_name, (f"{thing.__module__}:{thing.__qualname__}",)
        return NotImplemented


class _Hasher(Packer):
    """Leaves out what differs between processes: identities, and the order within sets."""

    def persistent_id(self, thing: object) -> bytes | None:
        if type(thing) is str:  # or pickle would note which equal strings are one object
            return b"text " + thing.encode("utf-8", "surrogatepass")
        if isinstance(thing, set | frozenset):
            return f"set {sorted(map(digest_of, thing))}".encode()
        if isinstance(thing, Path):
            return f"file {file_digest(thing) if thing.is_file() else ascii(thing)}".encode()
        return None

    def _reduced_compiled(self, thing: object, recipe: tuple[Any, ...]) -> Any:
        return list, (), None, iter(recipe)

    def _reduced_code(self, code: CodeType) -> Any:
        return list, ([getattr(code, f"co_{name}") for name in _MEANING],)

    def _reduced_by_value(self, thing: object, module: ModuleType) -> Any:
        if not isinstance(thing, type):
            return super()._reduced_by_value(thing, module)
        members = [item for item in vars(thing).items() if item[0] not in _CACHED_ON_USE]
        return list, (), None, iter([thing.__qualname__, thing.__bases__, *members])


class _Sink:
    def __init__(self, write: Callable[[bytes], None]) -> None:
        self.write = write


def _recipe_of(thing: Any) -> tuple[Any, ...] | None:
    """What makes a user's kernel, step loop or numba function: a maker, the source and options."""
    recipe = None
    if isinstance(thing, FunctionType | LazyKernel):
        recipe = vars(thing).get("recipe")
    elif "numba" in sys.modules and sys.modules["numba"].extending.is_jitted(thing):
        # numba's own pickle would give the worker its earlier machine code, with old constants.
        signatures = None if getattr(thing, "_can_compile", True) else thing.nopython_signatures
        recipe = _jitted, thing.py_func, signatures, thing.locals, thing.targetoptions
    module = str(recipe[1].__module__) if isinstance(recipe, tuple) else ""
    return recipe if _is_callers(module) else None


def _made_once(digest: str, make: Callable[..., Any], *arguments: object) -> Any:
    if digest not in _compiled:
        _compiled[digest] = make(*arguments)
    return _compiled[digest]


def _jitted(function: object, signatures: object, types: object, options: dict[str, Any]) -> Any:
    import numba

    return numba.jit(signatures, locals=types, **options)(function)


def _new_module(name: str) -> ModuleType:
    _displaced.setdefault(name, sys.modules.get(name))
    sys.modules[name] = ModuleType(name)
    return sys.modules[name]


def _with_cache(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


def _imported_by(code: CodeType, package: str | None) -> Iterator[str]:
    """The modules that the import statements within a function may name."""
    for step in dis.get_instructions(code):
        if isinstance(step.argval, CodeType):
            yield from _imported_by(step.argval, package)
        elif step.opname == "IMPORT_NAME":
            for name in (step.argval, f"{package}.{step.argval}".strip(".")):
                yield from (name, name.partition(".")[0])
