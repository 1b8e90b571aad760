"""The user's files that a worker has read: the modules that it imported, and the data that they
opened. A stored row, and the worker itself, are current only while these stay the same."""

import os
import sys
import time
from pathlib import Path
from typing import Any

from harness.registry import files
from harness.registry.user_code import file_digest, is_user_file, user_file_of
from harness.workers.pickling import was_sent

UNKNOWN = {"?": "the run was killed before it could say what it had read"}
"""Dependencies that are never current."""
_NOT_DATA = (".pyc", ".nbi", ".nbc")  # Python's and numba's caches
_NOT_FILES = ("/proc/", "/sys/", "/dev/")


class Dependencies:
    """The files that a worker has read.

    They add up over its life, since a module keeps what it read for an earlier job.
    """

    def __init__(self) -> None:
        self._digests: dict[str, str] = {}
        self._opened: set[str] = set()
        self._began: int | None = None

    def watch(self) -> None:
        """Call this before each job that holds the user's code."""
        if self._began is None:
            is_user_file(
                __file__
            )  # its first call opens files, and would set the hook off for ever
            sys.addaudithook(self._note)
            sys.dont_write_bytecode = True  # a .pyc misses an edit within its second
        self._began = time.time_ns()

    def digests(self, job_input: Path | None) -> dict[str, str]:
        """The digest of each file, by path.

        A run's key covers its input and its plugin files, so those are left out.
        """
        imported = {user_file_of(name) for name in list(sys.modules) if not was_sent(name)}
        covered = {*map(str, [job_input, *files.loaded.values()])}
        for file in (self._opened | imported) - covered - self._digests.keys():
            if file and (path := Path(file)).is_file():
                is_settled = path.stat().st_mtime_ns < (self._began or 0)
                self._digests[file] = file_digest(path) if is_settled else "changed during the run"
        self._opened.clear()
        return dict(self._digests)

    def _note(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event != "open" or isinstance(arguments[0], int) or arguments[2] & os.O_WRONLY:
            return
        file = os.fsdecode(arguments[0])
        if file.endswith(_NOT_DATA) or file.startswith(_NOT_FILES) or not is_user_file(file):
            return
        frame = sys._getframe().f_back
        while frame and not is_user_file(frame.f_code.co_filename):
            frame = frame.f_back
        if frame:
            self._opened.add(file)
