"""Environment variables: those that a worker is started with, and those that its code reads."""

import hashlib
import os
import re
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

ALL = "*"
"""In place of a name: every variable, but for those of `_OF_THE_SHELL`."""
_THREAD_VARIABLES = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"),
    *("VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS"),
)
# Make glibc keep freed memory, for every method alike. Otherwise each large new vector would fault
# its pages in again.
_ALLOCATOR = {"MALLOC_MMAP_MAX_": "0", "MALLOC_TRIM_THRESHOLD_": str(2**32)}
# OpenBLAS's idle threads spin for 2^n cycles. Its default of 26 takes a core from all other work.
_SPINNING = {"OPENBLAS_THREAD_TIMEOUT": "18"}
# The numerical libraries and the loader read these, so they bear on every method's time.
_NUMERICAL = re.compile(r"(G?OMP|OPENBLAS|MKL|VECLIB|NPY|MALLOC|LD|NUMBA(?!_CACHE_DIR))_.*")
# These differ from one terminal, batch job or test to the next.
_OF_THE_SHELL = re.compile(
    r"_|(OLD)?PWD|SHLVL|STY|DISPLAY|COLUMNS|LINES|HOSTNAME|TMPDIR|.*(SESSION|WINDOW|_PID).*"
    r"|(TERM|TMUX|SSH_|XDG_|DBUS_|GNOME_|VSCODE_|JPY_|SLURM|PBS_|LSB_|GITHUB_|RUNNER_|PYTEST_).*"
)


def worker_environment(threads: int) -> dict[str, str]:
    return _ALLOCATOR | _SPINNING | os.environ | dict.fromkeys(_THREAD_VARIABLES, str(threads))


def numerical_variables(threads: int) -> list[tuple[str, str]]:
    """Those that any run depends on, as its worker gets them."""
    variables = worker_environment(threads).items()
    return sorted((name, value) for name, value in variables if _NUMERICAL.fullmatch(name))


def variable_digest(name: str) -> str:
    if name == ALL:
        lasting = sorted(
            item for item in os.environ.items() if not _OF_THE_SHELL.fullmatch(item[0])
        )
        return _slow_hash(name, repr(lasting))
    return _slow_hash(name, os.environ[name]) if name in os.environ else "unset"


def watch_reads(listener: Callable[[str], None]) -> None:
    """From now on, call this with the name of each variable that Python code looks up."""
    usual: Any = type(os.environ)

    class Watched(usual):  # type: ignore[misc]
        def __getitem__(self, name: Any) -> Any:
            listener(os.fsdecode(name))
            return super().__getitem__(name)

        def __iter__(self) -> Iterator[Any]:
            listener(ALL)
            return super().__iter__()

    os.environ.__class__ = os.environb.__class__ = Watched


@cache
def _slow_hash(name: str, value: str) -> str:
    """Rows get published, and a variable may hold a password."""
    return hashlib.scrypt(os.fsencode(value), salt=os.fsencode(name), n=2**13, r=8, p=1).hex()[:16]
