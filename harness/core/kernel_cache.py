"""The harness's own kernels on disk, under a hash of its source and of the compiler.

numba's own cache lies beside the source, and so is lost with each new installation. This one is
the user's, and any number of environments and processes can share it. Other people's code is never
kept: it can depend on anything, so each process compiles it again.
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
from typing import Any

import numpy as np

from harness.core.own_code import kernels_digest

_KEPT_FOR = 30 * 86_400  # seconds for which a kernel that is not used stays on disk
# The settings of numba that differ from run to run, and shape no machine code.
_HARMLESS = ("CACHE_DIR", "NUMBA_NUM_THREADS", "NUMBA_DEFAULT_NUM_THREADS")
_listeners: list[Callable[[], None]] = []


def attach_cache(dispatcher: Any, variant: str | None) -> None:
    """`variant` tells apart the forms in which one function is compiled; None keeps it off disk."""
    dispatcher._cache = _NoCache()
    with suppress(RuntimeError, OSError):
        if variant is not None and (source := kernels_digest()):
            dispatcher._cache = _Cache(dispatcher.py_func, f"{source} {variant}")


class _NoCache:
    cache_path: Path | None = None

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Nothing is found, so numba is about to compile."""
        for listener in _listeners:
            listener()

    def save_overload(self, signature: Any, compiled: Any) -> None:
        pass

    def flush(self) -> None:
        """numba calls this to compile afresh."""


class _Cache(_NoCache):
    """A file holds the SHA-256 of the rest, since damaged machine code would crash the process."""

    cache_path: Path

    def __init__(self, function: Any, digest: str) -> None:
        import numba
        from numba.core.caching import FunctionCache

        # Of numba's cache, only the parts that turn machine code into bytes and back are used.
        self._numbas = FunctionCache.__new__(FunctionCache)
        self._numbas._py_func = function
        self._numbas._impl = FunctionCache._impl_class.__new__(FunctionCache._impl_class)
        self._name, self.cache_path = function.__qualname__, _folder(numba.config.CACHE_DIR)
        # Someone may have tried another value for one of the module's constants.
        constants = [
            item for item in function.__globals__.items() if isinstance(item[1], int | float)
        ]
        self._key = f"{digest} {function.__module__} {constants}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        path = self._path(signature, context.codegen())
        with suppress(Exception):  # it is absent, or this installation cannot link it
            checksum, _, content = path.read_bytes().partition(b"\n")
            if checksum == _checksum(content):
                found = self._numbas._impl.rebuild(context, pickle.loads(content))
                with suppress(OSError):
                    path.touch()
                return found
        return super().load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        from numba.core.serialize import dumps

        path = self._path(signature, compiled.codegen)
        draft = path.with_suffix(f".{os.getpid()}.draft")
        with suppress(Exception):  # then the next process compiles it again
            if not (compiled.lifted or compiled.library.has_dynamic_globals):
                path.parent.mkdir(parents=True, exist_ok=True)
                _tidy(path.parent)
                content = dumps(self._numbas._impl.reduce(compiled))
                draft.write_bytes(_checksum(content) + b"\n" + content)
                draft.replace(path)
        with suppress(OSError):
            draft.unlink(missing_ok=True)

    def _path(self, signature: Any, codegen: Any) -> Path:
        key = f"{self._key} {_compiler()} {self._numbas._index_key(signature, codegen)}"
        return self.cache_path / f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:32]}.nbc"


@contextmanager
def before_compiling(listener: Callable[[], None]) -> Iterator[None]:
    """Within the block, call this each time that a kernel is not on disk."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def _compiler() -> str:
    """The versions and the settings of what makes the machine code."""
    import llvmlite
    import numba

    settings = [
        (name, value)
        for name, value in sorted(vars(numba.config).items())
        if name.isupper() and name not in _HARMLESS
    ]
    return f"{sys.version} {np.__version__} {numba.__version__} {llvmlite.__version__} {settings}"


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()


def _folder(numbas: str) -> Path:
    import platformdirs

    return (
        Path(numbas) if numbas else platformdirs.user_cache_path("gradient-harness")
    ) / "kernels"


@cache
def _tidy(folder: Path) -> None:
    """Each change of the source leaves its old kernels behind."""
    for path in folder.glob("*.nbc"):
        with suppress(OSError):
            if path.stat().st_mtime < time.time() - _KEPT_FOR:
                path.unlink()
