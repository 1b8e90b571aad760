"""The harness's own kernels on disk, under a hash of its source and of the compiler.

numba's own cache lies beside the source, and so is lost with each new installation. This one is
the user's, and any number of environments and processes can share it. Other people's code is never
kept: it can depend on anything, so each process compiles it again.
"""

import hashlib
import os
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


class KernelFiles:
    """One kernel's machine code. A file begins with the SHA-256 of the rest, since damaged machine
    code would crash the process.
    """

    def __init__(self, function: Any, digest: str) -> None:
        self._name = function.__qualname__
        # Someone may have tried another value for one of the module's constants.
        constants = [
            item for item in function.__globals__.items() if isinstance(item[1], int | float)
        ]
        self._key = f"{digest} {function.__module__} {constants}"

    @classmethod
    def of(cls, function: Any, variant: str | None) -> "KernelFiles | None":
        """`variant` tells apart the forms in which it is compiled; None keeps it off the disk."""
        if variant is None or not (source := kernels_digest()):
            return None
        return cls(function, f"{source} {variant}")

    def load(self, key: str) -> bytes | None:
        with suppress(OSError):
            checksum, _, content = (path := self._path(key)).read_bytes().partition(b"\n")
            with suppress(OSError):
                path.touch()
            return content if checksum == _checksum(content) else None
        return None

    def save(self, key: str, content: bytes) -> None:
        path = self._path(key)
        draft = path.with_suffix(f".{os.getpid()}.draft")
        with suppress(OSError):  # then the next process compiles it again
            path.parent.mkdir(parents=True, exist_ok=True)
            _tidy(path.parent)
            draft.write_bytes(_checksum(content) + b"\n" + content)
            draft.replace(path)
        with suppress(OSError):
            draft.unlink(missing_ok=True)

    def _path(self, key: str) -> Path:
        digest = hashlib.sha256(f"{self._key} {_compiler()} {key}".encode()).hexdigest()
        return _folder() / f"{self._name}-{digest[:32]}.nbc"


def announce_compiling() -> None:
    for listener in _listeners:
        listener()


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


def _folder() -> Path:
    import numba
    import platformdirs

    root = numba.config.CACHE_DIR or platformdirs.user_cache_path("gradient-harness")
    return Path(root, "kernels")


@cache
def _tidy(folder: Path) -> None:
    """Each change of the source leaves its old kernels behind."""
    for path in folder.glob("*.nbc"):
        with suppress(OSError):
            if path.stat().st_mtime < time.time() - _KEPT_FOR:
                path.unlink()
