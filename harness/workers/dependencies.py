"""What a user's code has read in a worker: modules, libraries, data files and variables.

A stored row, and the worker itself, are current only while these stay the same. Each has a name
and a digest. The name is a file's path, `import MODULE` or `$VARIABLE`.
"""

import os
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FrameType
from typing import Any

from harness.registry import files
from harness.registry.user_code import (
    DISTRIBUTION,
    NUMERICAL,
    file_digest,
    is_installed_copy,
    is_third_party,
    is_user_file,
    user_file_of,
)
from harness.workers import libraries
from harness.workers.pickling import was_sent
from harness.workers.variables import ALL, variable_digest, watch_reads

UNKNOWN = {"?": "the run was killed before it could say what it had read"}
"""Dependencies that are never current."""
_NOT_DATA = (".pyc", ".nbi", ".nbc")  # Python's and numba's caches
_NOT_FILES = ("/proc/", "/sys/", "/dev/")
_OF_THE_SYSTEM = ("/usr/lib", "/lib", str(Path(sys.base_prefix).resolve()))
_STARTS_A_PROGRAM = ("subprocess.Popen", "os.system", "os.posix_spawn", "os.fork")  # audit events


def are_current(dependencies: Mapping[str, str]) -> bool:
    return all(_digest(name) == digest for name, digest in dependencies.items())


def with_values(dependencies: Mapping[str, str]) -> dict[str, str]:
    """With the digests of this process's variables, where none is given yet. A worker leaves them
    open, since its own have a launcher's additions.
    """
    return {name: digest or _digest(name) for name, digest in dependencies.items()}


def _digest(name: str) -> str:
    if name.startswith("$"):
        return variable_digest(name.removeprefix("$"))
    if name.startswith("import "):
        return _module_digest(name.removeprefix("import "))
    return file_digest(Path(name))


def _module_digest(module: str, loaded_at: int | None = None) -> str:
    """A library is known by its files. A user's module is known by its place, and each file that
    was imported from it is a dependency of its own.
    """
    origin = libraries.origin_of(module)
    if origin and not is_installed_copy(origin):
        return str(origin)
    if distributions := libraries.providers(module):
        return libraries.digest_of_distributions(distributions, loaded_at)
    return libraries.digest_of_files(libraries.code_files(origin)) if origin else "absent"


class Dependencies:
    """They add up over a worker's life, since a module keeps what it read for an earlier job."""

    def __init__(self) -> None:
        self._digests: dict[str, str] = {}
        self._opened: set[str] = set()
        self._has_foreign_code = False
        self._began = 0

    def watch(self) -> None:
        """Call this before each job that holds the user's code."""
        if not self._began:
            # Their first calls open files, which the hook must not see.
            is_user_file(__file__)
            _is_needed_by_harness(__name__)
            sys.addaudithook(self._note_event)
            watch_reads(self._note_variable)
            sys.dont_write_bytecode = True  # a .pyc misses an edit within its second
        self._began = time.time_ns()

    def digests(self, job_input: Path | None) -> dict[str, str]:
        """A run's key covers its input and its plugin files, so those are left out."""
        from_disk = [name for name in [*sys.modules] if not was_sent(name)]
        read = self._opened | {user_file_of(name) for name in from_disk}
        mapped = {*filter(is_user_file, _shared_libraries())}
        if self._has_foreign_code or not all(file.startswith(_OF_THE_SYSTEM) for file in mapped):
            self._digests[f"${ALL}"] = ""  # nothing tells which variables compiled code reads
            read |= mapped
        covered = {*map(str, [job_input, *files.loaded.values()])}
        for file in read - covered - self._digests.keys():
            if file and (path := Path(file)).is_file():
                is_settled = path.stat().st_mtime_ns < self._began
                self._digests[file] = file_digest(path) if is_settled else "changed during the run"
        for module in filter(_is_searched_for, from_disk):
            if (name := f"import {module}") not in self._digests:
                self._digests[name] = _module_digest(module, self._began)
        self._opened.clear()
        return dict(self._digests)

    def _note_variable(self, name: str) -> None:
        if _is_asked_by_third_party():
            self._digests[f"${name}"] = ""

    def _note_event(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event in _STARTS_A_PROGRAM:
            self._digests[f"${ALL}"] = ""  # which it inherits
        elif event == "import" and arguments[1] and _is_foreign(arguments[0], arguments[1]):
            self._has_foreign_code = True
        elif event == "ctypes.dlopen" and arguments[0] and _is_asked_by_third_party():
            self._has_foreign_code = True
            self._opened.add(os.fsdecode(arguments[0]))
        elif event == "open" and not (isinstance(arguments[0], int) or arguments[2] & os.O_WRONLY):
            self._note_file(os.fsdecode(arguments[0]))

    def _note_file(self, file: str) -> None:
        if file.endswith(_NOT_DATA) or file.startswith(_NOT_FILES) or not is_user_file(file):
            return
        if any(is_third_party(_module_of(frame)) for frame in _callers()):
            self._opened.add(file)


def _is_searched_for(module: str) -> bool:
    """Whether it is a third party's top-level module, and no plugin file or helper beside one."""
    if "." in module or module in files.loaded or not is_third_party(module):
        return False
    if not (file := _file_of(module)) or not (is_user_file(file) or is_installed_copy(Path(file))):
        return False
    is_helper = any(map(Path(file).is_relative_to, files.added_folders))
    return is_installed_copy(Path(file)) or not (is_helper or module == "__main__")


def _is_foreign(module: str, file: str) -> bool:
    """Whether this compiled module, which is being imported, is there for the user's sake."""
    if not is_third_party(module) or not (is_user_file(file) or is_installed_copy(Path(file))):
        return False
    for frame in _callers():
        if _module_of(frame).partition(".")[0] in NUMERICAL:  # they try optional libraries
            return False
        if is_user_file(frame.f_code.co_filename):
            break
    return not _is_needed_by_harness(module)


def _file_of(module: str) -> str:
    return str(getattr(sys.modules.get(module), "__dict__", {}).get("__file__") or "")


def _shared_libraries() -> set[str]:
    """The files of this process's machine code, where the system tells them."""
    with suppress(OSError):
        mappings = map(str.split, Path("/proc/self/maps").read_text().splitlines())
        names = {" ".join(fields[5:]) for fields in mappings if "x" in fields[1]}
        return {name for name in names if Path(name).is_file()}
    return set()


def _is_asked_by_third_party() -> bool:
    """Whether the innermost caller outside Python is the user's code, or a library of theirs."""
    modules = (_module_of(frame).partition(".")[0] for frame in _callers())
    beyond_python = (name for name in modules if name not in sys.stdlib_module_names)
    asker = next(beyond_python, __name__)
    return is_third_party(asker) and not _is_needed_by_harness(asker)


@cache
def _is_needed_by_harness(module: str) -> bool:
    needed = libraries.with_requirements([DISTRIBUTION])
    return any(libraries.normalised(name) in needed for name in libraries.providers(module))


def _callers() -> Iterator[FrameType]:
    """The frames of the code that has set a hook off, from the inside out."""
    frame: FrameType | None = sys._getframe()
    while frame and _module_of(frame) in (__name__, watch_reads.__module__):
        frame = frame.f_back
    while frame:
        yield frame
        frame = frame.f_back


def _module_of(frame: FrameType) -> str:
    """By its spec, since the worker's own first module is named `__main__`, as a script is."""
    spec = frame.f_globals.get("__spec__")
    return str(getattr(spec, "name", None) or frame.f_globals.get("__name__"))
