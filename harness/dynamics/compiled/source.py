"""From a function to its syntax tree and back, and why numba refused the result."""

import ast
import inspect
import re
from pathlib import Path
from typing import Any


class NotCompilable(Exception):
    """Its message says why a function cannot be compiled. It is empty if nobody need be told."""


def syntax_of(function: Any) -> ast.FunctionDef:
    """The definition of a function or a lambda, without decorators and annotations."""
    code = function.__code__
    try:
        lines, _ = inspect.findsource(code)
    except OSError:
        raise NotCompilable(f"the source of {code.co_name} is in no file") from None
    found = [node for node in ast.walk(ast.parse("".join(lines))) if _defines(node, code)]
    if len(found) != 1:
        raise NotCompilable(f"line {code.co_firstlineno} must define just one function")
    node: Any = found[0]
    definition: Any = ast.parse("def function(): pass").body[0]
    definition.name, definition.args = getattr(node, "name", "function"), node.args
    definition.body = node.body if isinstance(node.body, list) else [ast.Return(node.body)]
    for argument in ast.walk(node.args):
        if isinstance(argument, ast.arg):
            argument.annotation = None
    return ast.copy_location(definition, node)


def _defines(node: ast.AST, code: Any) -> bool:
    if not isinstance(node, ast.FunctionDef | ast.Lambda):
        return False
    first = min(each.lineno for each in [node, *getattr(node, "decorator_list", ())])
    arguments = tuple(each.arg for each in node.args.posonlyargs + node.args.args)
    return (first, getattr(node, "name", "<lambda>"), arguments) == (
        code.co_firstlineno,
        code.co_name,
        code.co_varnames[: code.co_argcount],
    )


def defined(definition: ast.FunctionDef, like: Any, names: dict[str, Any]) -> Any:
    """The function of this definition, in the file of another, with its globals and these too."""
    module = ast.fix_missing_locations(ast.Module([definition], []))
    scope = like.__globals__ | names
    exec(compile(module, like.__code__.co_filename, "exec"), scope)
    return scope[definition.name]


def reason_of(error: Exception) -> str:
    """One line out of numba's pages: the innermost cause, and where it lies."""
    if isinstance(error, NotCompilable):
        return str(error)
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    lines = [line.strip() for line in text.rpartition("Failed in nopython mode")[2].splitlines()]
    cause = next(filter(None, lines[1:] if "Failed in nopython mode" in text else lines), "")
    if cause.startswith("No implementation of function"):
        name = re.search(r">>> (\S.*)", "\n".join(lines))
        cause = f"numba has no {name[1]}" if name else cause
    place = re.search(r'File "([^"]+)", line (\d+)', "\n".join(lines))
    where = f" ({Path(place[1]).name}, line {place[2]})" if place else ""
    return f"{cause or type(error).__name__}{where}"
