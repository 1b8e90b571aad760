"""What the caller has assigned, in memory, to a module that a worker imports from disk.

That is a function or a class of the caller's own, or another value for a constant of the source.
"""

import ast
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.util import decode_source
from pathlib import Path
from pkgutil import resolve_name
from types import FunctionType
from typing import Any

import numpy as np

from harness.core import IMPORTED_AT
from harness.core.errors import warn

_PLAIN = (type(None), bool, int, float, complex, str, tuple, list, dict)


@dataclass(frozen=True)
class Patch:
    """An assignment, which unpickling carries out."""

    owner: str
    """`module:` or `module:Class`."""
    name: str
    value: Any

    def __reduce__(self) -> tuple[Any, ...]:
        return _assign, (self.owner, self.name, self.value)


def patches_of(module: str, is_callers: Callable[[str], bool]) -> Iterator[Patch]:
    """`is_callers` tells the modules whose functions cannot be the library's own."""
    scope = getattr(sys.modules.get(module), "__dict__", {})
    source = Path(scope.get("__file__") or "")
    changed_at = source.stat().st_ctime_ns if source.suffix == ".py" and source.exists() else 0
    constants = _constants(source, changed_at) if changed_at else {}
    classes = {
        name: vars(value)
        for name, value in [*scope.items()]
        if issubclass(type(value), type) and value.__module__ == module
    }
    for owner, members in {"": scope, **classes}.items():
        for name, value in [*members.items()]:
            patch = Patch(f"{module}:{owner}", name, value)
            if type(value) in (FunctionType, type) and is_callers(str(value.__module__)):
                yield patch
            elif (owner, name) in constants and _differs(value, constants[owner, name]):
                if changed_at < IMPORTED_AT:
                    yield patch
                else:
                    warn(f"{source} was edited, so its own value of {name} runs, and not {value!r}")


def _differs(value: object, written: object) -> bool:
    return (type(value) in _PLAIN or isinstance(value, np.number)) and repr(value) != repr(written)


@cache
def _constants(source: Path, changed_at: int) -> dict[tuple[str, str], Any]:
    """The literals that the source assigns, by their class (or "") and name.

    Its own state is left out, which a worker must build for itself: private names, empty
    containers and what its functions assign.
    """
    try:
        tree = ast.parse(decode_source(source.read_bytes()))
    except (SyntaxError, ValueError):
        return {}
    state = {name for node in ast.walk(tree) if isinstance(node, ast.Global) for name in node.names}
    bodies = {node.name: node.body for node in tree.body if isinstance(node, ast.ClassDef)}
    return {
        (owner, name): value
        for owner, body in {"": tree.body, **bodies}.items()
        for name, value in _literals(body)
        if name not in state and (name.isupper() or name[0] != "_") and value not in ([], {})
    }


def _literals(body: list[ast.stmt]) -> Iterator[tuple[str, Any]]:
    for statement in body:
        match statement:
            case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(ast.Name(name), _, value):
                with suppress(ValueError, TypeError):  # it is computed
                    yield name, ast.literal_eval(value or ast.Name(""))


def _assign(owner: str, name: str, value: object) -> None:
    setattr(resolve_name(owner), name, value)
