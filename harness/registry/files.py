"""Plugins in a single file, with no packaging."""

import hashlib
import sys
import traceback
from importlib.machinery import SourceFileLoader
from importlib.util import module_from_spec, spec_from_loader
from pathlib import Path
from types import ModuleType

from harness.ground.errors import InputError, one_line

loaded: dict[str, Path] = {}
"""By module name. A worker loads these too, before it unpacks a job."""


def load_file(path: Path) -> ModuleType:
    """The module's name changes with its content, so that a running worker sees an edit."""
    try:
        name = f"harness_plugin_{hashlib.sha256(path.read_bytes()).hexdigest()[:16]}"
    except OSError as error:
        raise InputError(str(error.strerror), path) from error
    return load_as(name, path.absolute())


def load_as(name: str, path: Path) -> ModuleType:
    if name not in sys.modules:
        loader = SourceFileLoader(name, str(path))
        spec = spec_from_loader(name, loader)
        assert spec is not None
        module = sys.modules[name] = module_from_spec(spec)
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))  # for helpers beside it
        try:
            # From the source: a cached .pyc misses an edit within the same second.
            exec(loader.source_to_code(path.read_bytes(), str(path)), vars(module))
        except (Exception, SystemExit) as error:
            del sys.modules[name]
            frames = traceback.extract_tb(error.__traceback__)
            line = next((f.lineno for f in frames[::-1] if f.filename == str(path)), None)
            raise InputError(f"the plugin failed to load: {one_line(error)}", path, line) from error
        for earlier in [key for key, source in loaded.items() if source == path]:
            del loaded[earlier]
        loaded[name] = path
    return sys.modules[name]
