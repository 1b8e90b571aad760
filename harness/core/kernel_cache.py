"""Compiled kernels on disk, under a hash of all that they were compiled from.

numba's own cache lies beside the source, and so is lost with each new installation. This one is
the user's, and any number of environments and processes can share it.
"""

import hashlib
import os
import pickle
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

_KEPT_FOR = 30 * 86_400  # seconds for which a kernel that is not used stays on disk
_listeners: list[Callable[[], None]] = []


def keep_on_disk(dispatcher: Any, options: object) -> None:
    """Give a numba function this cache. One that has no source file goes without."""
    import numba
    from numba.core.caching import FunctionCache

    with suppress(RuntimeError, OSError):
        function, own = dispatcher.py_func, FunctionCache.__new__(FunctionCache)
        digest = hashlib.sha256(repr((options, numba.__version__, np.__version__)).encode())
        digest.update(f"{sys.version} {function.__module__}".encode())
        for part in ingredients(function):
            digest.update(part)
        folder = _folder(numba.config.CACHE_DIR)
        # Of numba's cache, only the parts that turn machine code into bytes and back are used.
        own._py_func, own._impl = function, FunctionCache._impl_class.__new__(own._impl_class)
        dispatcher._cache = _Cache(own, folder, function.__qualname__, digest.hexdigest())


class _Cache:
    def __init__(self, numbas: Any, folder: Path, name: str, digest: str) -> None:
        self._numbas, self._name, self._digest = numbas, name, digest
        self.cache_path = folder

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with suppress(Exception):  # it is absent; or damaged, and unpickling can raise anything
            path = self._path(signature, context.codegen())
            found = self._numbas._impl.rebuild(context, pickle.loads(path.read_bytes()))
            with suppress(OSError):
                path.touch()
            return found
        for listener in _listeners:
            listener()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        from numba.core.serialize import dumps

        path = self._path(signature, compiled.codegen)
        draft = path.with_suffix(f".{os.getpid()}.draft")
        with suppress(Exception):  # then the next process compiles it again
            if not (compiled.lifted or compiled.library.has_dynamic_globals):
                path.parent.mkdir(parents=True, exist_ok=True)
                _tidy(path.parent)
                draft.write_bytes(dumps(self._numbas._impl.reduce(compiled)))
                draft.replace(path)
        with suppress(OSError):
            draft.unlink(missing_ok=True)

    def flush(self) -> None:
        """numba calls this to compile afresh, which a change of the source does by itself."""

    def _path(self, signature: Any, codegen: Any) -> Path:
        key = f"{self._digest} {self._numbas._index_key(signature, codegen)}"
        return self.cache_path / f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:32]}.nbc"


@contextmanager
def before_compiling(listener: Callable[[], None]) -> Iterator[None]:
    """Within the block, call this each time that a kernel is not on disk."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def ingredients(function: Callable[..., Any]) -> Iterator[bytes]:
    """The source files of a kernel and its callees; and the numbers, global or literal, that they
    use, which numba compiles in.
    """
    waiting, seen = [function], {function}
    while waiting:
        code = (caller := waiting.pop()).__code__
        file = Path(code.co_filename)
        yield _source_digest(file, file.stat().st_mtime_ns) if file.is_file() else code.co_code
        yield b"%d" % code.co_firstlineno
        values = [*map(caller.__globals__.get, code.co_names), *code.co_consts]
        modules = [vars(value) for value in values if isinstance(value, ModuleType)]
        for value in values + [module.get(name) for module in modules for name in code.co_names]:
            if isinstance(value, int | float | complex | tuple | np.number | np.ndarray):
                yield value.tobytes() if isinstance(value, np.ndarray) else b"%r" % (value,)
            elif (callee := getattr(value, "py_func", function)) not in seen:
                seen.add(callee)
                waiting.append(callee)


@cache
def _source_digest(file: Path, changed: int) -> bytes:
    return hashlib.sha256(file.read_bytes()).digest()


def _folder(numbas: str) -> Path:
    import platformdirs

    return (
        Path(numbas) if numbas else platformdirs.user_cache_path("gradient-harness")
    ) / "kernels"


@cache
def _tidy(folder: Path) -> None:
    """Each edit of a source file leaves its old kernels behind."""
    for path in folder.glob("*.nbc"):
        with suppress(OSError):
            if path.stat().st_mtime < time.time() - _KEPT_FOR:
                path.unlink()
