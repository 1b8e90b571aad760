"""A user's velocity, which is as a rule a closure, as a method that numba can compile.

numba would freeze the closure's values into the machine code, and so compile again for each model.
Here they become an argument instead, and each of the model's methods its compiled equivalent.
"""

import ast
import inspect
from collections.abc import Hashable
from functools import reduce
from numbers import Real
from typing import Any

import numpy as np

from harness.core.jit import LazyKernel
from harness.dynamics.compiled.equivalents import equivalent_of
from harness.dynamics.compiled.source import NotCompilable, defined, syntax_of


def as_method(function: object, values: list[Any]) -> tuple[Any, Hashable]:
    """Rewrite the function to take a first argument, whose `parts` are the values that it uses.

    Those are appended to `values`. Returns the new function, and all that its machine code depends
    on: its text, and the functions that it names.
    """
    function = getattr(function, "py_func", None) or getattr(function, "_function", function)
    rewriter = _Rewriter(values, getattr(function, "__globals__", {}))
    definition = rewriter.definition_of(function)
    definition.args.args.insert(0, ast.arg("_field_"))
    definition.body[:0] = rewriter.helpers.values()
    method = defined(definition, function, rewriter.names)
    method.checks_bounds = True  # a user's wrong index must raise, as it does in Python
    return method, (ast.dump(definition), *rewriter.names.values())


class _Rewriter(ast.NodeTransformer):
    def __init__(self, values: list[Any], scope: dict[str, Any]) -> None:
        self._values, self._scope = values, scope
        self._outer: dict[str, Any] = {}
        self._begun: set[Any] = set()
        self.helpers: dict[Any, ast.FunctionDef] = {}
        """The user's other functions that it calls, which become inner functions."""
        self.names: dict[str, Any] = {}

    def definition_of(self, function: Any) -> ast.FunctionDef:
        if not inspect.isfunction(plain := getattr(function, "__func__", function)):
            raise NotCompilable(f"it is a {type(function).__name__}, and not a plain function")
        if plain in self._begun:
            raise NotCompilable(f"{plain.__name__} calls itself")
        self._begun.add(plain)
        definition, callers = syntax_of(plain), self._outer
        nodes = [*ast.walk(definition)]
        if any(isinstance(node, ast.Nonlocal | ast.Global) for node in nodes):
            raise NotCompilable(f"{plain.__name__} assigns to a variable outside itself")
        own = {node.arg for node in nodes if isinstance(node, ast.arg)}
        own |= {node.name for node in nodes[1:] if isinstance(node, ast.FunctionDef)}
        own |= {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
        self._outer = dict(inspect.getclosurevars(plain).nonlocals)
        for name, value in plain.__globals__.items():
            if name not in own:
                self._outer.setdefault(name, value)
        if plain is not function:  # a bound method
            self._outer[definition.args.args.pop(0).arg] = function.__self__
        definition.body = [self.visit(statement) for statement in definition.body]
        self._outer = callers
        return definition

    def _is_helper(self, value: object) -> bool:
        """Whether it is a plain function or a method of the same file."""
        return getattr(value, "__globals__", None) is self._scope

    def visit_Call(self, node: ast.Call) -> Any:
        path = self._path(node.func)
        if path and (found := equivalent_of(self._value(path))):
            equivalent, data = found
            self.names[name := f"_{equivalent.__name__}_"] = equivalent
            node.func = ast.Name(name, ast.Load())
            self.generic_visit(node)
            node.args.insert(0, self._part(data))
            return node
        return self.generic_visit(node)

    def visit_Name(self, node: ast.Name | ast.Attribute) -> Any:
        if not (path := self._path(node)):
            return self.generic_visit(node)
        if not isinstance(node.ctx, ast.Load):
            raise NotCompilable(f"it assigns to {'.'.join(path)}")
        if _is_data(value := self._value(path)):
            return ast.copy_location(self._part(value), node)
        if path[1:] and self._is_reached_through(self._value(path[:-1]), value):
            return self.generic_visit(node)
        return ast.copy_location(ast.Name(self._name_of(value, path), ast.Load()), node)

    visit_Attribute = visit_Name

    def _is_reached_through(self, owner: object, value: object) -> bool:
        """Whether numba knows it only as an attribute, as `x.sum` and `np.random.rand` are."""
        is_namespace = inspect.ismodule(owner) or isinstance(owner, type | np.ufunc)
        is_named = _is_function(value) or self._is_helper(value)
        return _is_data(owner) or (is_namespace and not is_named)

    def _name_of(self, value: object, path: list[str]) -> str:
        if isinstance(value, LazyKernel):
            value = value.compiled
        if self._is_helper(value):
            if value not in self.helpers:
                helper = self.definition_of(value)
                helper.name, self.helpers[value] = f"_helper_{len(self.helpers)}_", helper
            return self.helpers[value].name
        if _is_function(value) or inspect.ismodule(value):
            self.names[name := f"_{'_'.join(path)}_{len(self.names)}_"] = value
            return name
        owner = getattr(value, "__self__", None)
        what = (
            f"a method of a {type(owner).__name__}"
            if owner is not None
            else f"a {type(value).__name__}"
        )
        raise NotCompilable(f"{'.'.join(path)} is {what}, which numba cannot use")

    def _path(self, node: ast.AST) -> list[str]:
        """The names in `a.b.c`, if a is from outside the function."""
        if isinstance(node, ast.Attribute):
            return [*path, node.attr] if (path := self._path(node.value)) else []
        return [node.id] if isinstance(node, ast.Name) and node.id in self._outer else []

    def _value(self, path: list[str]) -> Any:
        return reduce(getattr, path[1:], self._outer[path[0]])

    def _part(self, value: object) -> ast.expr:
        self._values.append(value)
        return ast.parse(f"_field_.parts[{len(self._values) - 1}]", mode="eval").body


def _is_function(value: object) -> bool:
    owner = getattr(value, "__self__", None)
    is_unbound = owner is None or inspect.ismodule(owner)
    return callable(value) and is_unbound and isinstance(value, Hashable)


def _is_data(value: object) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_data, value))
    return value is None or isinstance(value, Real | str | np.ndarray | np.generic)
