"""Plugins in a single file, with no packaging."""

import hashlib
import importlib
import sys
import traceback
from importlib.machinery import SourceFileLoader
from importlib.util import module_from_spec, spec_from_loader
from pathlib import Path
from types import ModuleType

from harness.core.errors import InputError, one_line
from harness.registry.user_code import are_unchanged, file_digest, user_file_of

loaded: dict[str, Path] = {}
"""The plugin files, by module name. A worker loads those that a job needs."""
helpers: dict[str, tuple[str, str]] = {}
"""The user's modules that those files imported, by name: each one's file and its digest."""
added_folders: set[str] = set()
"""The folders that were put on the search path for their sake."""


def load_file(path: Path) -> ModuleType:
    """Load the file, and the helpers that it imports, as they are on disk now.

    The module's name changes with its content, so that a running worker sees an edit.
    """
    path = path.absolute()
    try:
        name = hashlib.sha256(bytes(path) + path.read_bytes()).hexdigest()[:16]
    except OSError as error:
        raise InputError(str(error.strerror), path) from error
    return load_as(f"harness_plugin_{name}", path)


def load_as(name: str, path: Path) -> ModuleType:
    if not are_unchanged(dict(helpers.values())):
        _forget(*helpers, *loaded)
    if name not in sys.modules or loaded.get(name) != path:
        _prefer_helpers_in(path.parent)
        before = {*sys.modules, name}
        try:
            _execute(name, path)
        finally:
            for new in sys.modules.keys() - before:
                if file := user_file_of(new):
                    helpers[new] = file, file_digest(Path(file))
        _forget(*(earlier for earlier, source in loaded.items() if source == path))
        loaded[name] = path
    return sys.modules[name]


def _execute(name: str, path: Path) -> None:
    """Run the file from its source, and leave no .pyc of a helper: a .pyc misses an edit made
    within the same second.
    """
    loader = SourceFileLoader(name, str(path))
    spec = spec_from_loader(name, loader)
    assert spec is not None
    module = sys.modules[name] = module_from_spec(spec)
    setting, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        exec(loader.source_to_code(path.read_bytes(), str(path)), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        frames = traceback.extract_tb(error.__traceback__)
        line = next((f.lineno for f in frames[::-1] if f.filename == str(path)), None)
        raise InputError(f"the plugin failed to load: {one_line(error)}", path, line) from error
    finally:
        sys.dont_write_bytecode = setting


def _prefer_helpers_in(folder: Path) -> None:
    """Search this folder before the other plugins' folders, since each may have a helper of the
    same name. Libraries still come first.
    """
    for name, (file, _) in list(helpers.items()):
        top = name.partition(".")[0]
        has_own = (folder / f"{top}.py").exists() or (folder / top).is_dir()
        if has_own and not Path(file).is_relative_to(folder):
            _forget(name)
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
        added_folders.add(str(folder))
    places = [at for at, entry in enumerate(sys.path) if entry in added_folders]
    if str(folder) in added_folders:
        sys.path.insert(places[0], sys.path.pop(sys.path.index(str(folder))))
    importlib.invalidate_caches()


def _forget(*names: str) -> None:
    for name in names:
        for table in (sys.modules, helpers, loaded):
            table.pop(name, None)
