"""Copied beside a built revision as `sitecustomize`, which every Python process then runs first.

An editable install may add a finder that comes before PYTHONPATH. This one comes before that.
"""

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import module_from_spec
from pathlib import Path

_SITE = Path(__file__).parent


class BuiltFirst:
    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None, _: object = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path or [str(_SITE)])
        return spec if spec and spec.origin and spec.origin.startswith(str(_SITE)) else None


if __name__ == "sitecustomize":
    sys.meta_path.insert(0, BuiltFirst)
    _hidden = PathFinder.find_spec(__name__, [entry for entry in sys.path if Path(entry) != _SITE])
    if _hidden and _hidden.loader:  # the environment's own
        _hidden.loader.exec_module(module_from_spec(_hidden))
