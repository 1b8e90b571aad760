"""The messages between the runner and its worker.

It sends a task, and hears any number of `Heartbeat` and `WarningText`, and then an `Outcome`.
"""

import io
import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from harness.core.errors import InputError, one_line, warn
from harness.registry import files
from harness.workers.pickling import Packer, digest_of, unpacked

Content = TypeVar("Content")


class Packed(Generic[Content]):
    """A pickled task or batch, with the working folder, search path and variables that a long-lived
    worker needs in order to see it as the runner does.
    """

    def __init__(self, content: Content, ranks: int = 1) -> None:
        self._content, packer = _packed(content)
        modules = packer.user_modules
        self.patches = digest_of(packer.patches) if packer.patches else ""
        """They stay in a worker, so it serves only tasks that have the same."""
        self.has_user_code = bool(modules)
        self.ranks = ranks
        self._folder, self._search_path = Path.cwd(), list(sys.path)
        self._plugin_files = {name: at for name, at in files.loaded.items() if name in modules}
        self._plugin_folders = set(files.added_folders)
        self._variables = _our_variables()

    def move(self, copies: Mapping[Path, Path], own_path: Sequence[str]) -> None:
        """For another machine, which may lack the runner's folders. There the `copies` stand in for
        plugin files and their folders, and the search path ends with the machine's own.
        """
        self._folder = self._folder if self._folder.is_dir() else Path.cwd()
        self._plugin_files = {name: copies.get(at, at) for name, at in self._plugin_files.items()}
        self._plugin_folders = {str(copies.get(Path(at), at)) for at in self._plugin_folders}
        entries = [str(copies.get(Path(entry), entry)) for entry in self._search_path]
        self._search_path = [*dict.fromkeys([*entries, *self._search_path, *own_path])]

    def open(self) -> Content:
        os.chdir(self._folder)
        sys.path[:] = self._search_path
        for name in _our_variables():
            del os.environ[name]
        os.environ.update(self._variables)
        files.added_folders.update(self._plugin_folders)
        for name, path in self._plugin_files.items():
            if path.exists():
                files.load_as(name, path)
        return unpacked(self._content)


def _packed(content: object, by_value: bool = True) -> tuple[bytes, Packer]:
    packer = Packer(stream := io.BytesIO(), by_value)
    try:
        packer.pack(content)
    except Exception as error:  # a `__reduce__` can raise anything
        if not by_value:
            raise InputError(f"the run cannot be sent to a worker: {one_line(error)}") from error
        on_disk = _packed(content, by_value=False)
        warn(
            f"your code uses something that cannot be sent to a worker ({one_line(error)}). The "
            "worker imports it from disk, and does not see what was changed in memory"
        )
        return on_disk
    return stream.getvalue(), packer


def _our_variables() -> dict[str, str]:
    """The harness's own, and the PATH on which an external solver's program is sought."""
    return {k: v for k, v in os.environ.items() if k.startswith("HARNESS_") or k == "PATH"}


@dataclass(frozen=True)
class WarningText:
    """A warning for the user."""

    text: str
