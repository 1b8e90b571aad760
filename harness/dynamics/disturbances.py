"""A signal or a noise that is added to a flow's velocity, for studies of robustness."""

import ast
import math
import operator
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from harness.core.errors import InputError, Unsupported
from harness.core.options import configure, option, split_spec
from harness.core.vectors import Vector
from harness.dynamics.flow_solver import FlowSolver
from harness.interfaces.flows import Field
from harness.interfaces.methods import Solver
from harness.interfaces.traits import traits_of
from harness.model.model import Model

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Mod: operator.mod,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {"abs": abs, "sign": np.sign, "min": min, "max": max}
_FUNCTIONS |= {name: getattr(math, name) for name in ("sin", "cos", "tanh", "exp", "log", "sqrt")}


@dataclass(frozen=True)
class HeldField(Field):
    """Its velocity jumps at each multiple of `hold`, so an integration starts afresh there."""

    hold: float = math.inf


@dataclass(frozen=True)
class _Noise:
    size: float = option(1.0, "the standard deviation", at_least=0)
    hold: float = option(0.01, "the time for which each value is held", above=0)


@dataclass(frozen=True)
class Disturbed:
    """A flow with the disturbance added to each component of its velocity."""

    flow: Any
    disturbance: str
    seed: int

    @property
    def name(self) -> str:
        return self.flow.name

    @property
    def requires(self) -> tuple[str, ...]:
        return tuple(traits_of(self.flow).requires)

    def field(self, model: Model) -> Field:
        if not hasattr(self.flow, "field"):
            raise Unsupported("a flow in stages has no one velocity to disturb")
        plain = self.flow.field(model)
        signal, hold = _signal(self.disturbance, np.size(plain.start), self.seed)
        horizon = None if plain.horizon == math.inf else plain.horizon
        parts = {each.name: getattr(plain, each.name) for each in fields(Field)}
        parts |= {"energy": None, "compiled": False, "horizon": horizon}
        parts["velocity"] = lambda t, z: plain.velocity(t, z) + signal(t)
        if hold < math.inf:
            parts["max_step"] = min(plain.max_step or hold, hold)
        return HeldField(**parts, hold=hold)


def disturbed(solver: Solver, disturbance: str | None, seed: int) -> Solver:
    if disturbance is None:
        return solver
    if not isinstance(solver, FlowSolver):
        raise InputError(f"{solver.name} is a solver, and has no velocity to disturb")
    _signal(disturbance, None, seed)  # so that a mistake is told once, and at once
    return replace(solver, flow=Disturbed(solver.flow, disturbance, seed))


def _signal(text: str, size: int | None, seed: int) -> tuple[Callable[[float], Any], float]:
    """The disturbance as a function of t, and the time for which it holds each value."""
    if str(text).partition(":")[0].strip() == "noise":
        noise = configure("noise", _Noise, split_spec(text)[1], Path())

        @lru_cache(maxsize=4)
        def drawn(number: int) -> Vector:
            """Flows whose states differ in length get the same values as far as they go."""
            return noise.size * np.random.default_rng([seed, abs(number)]).normal(size=size)

        return (lambda t: drawn(math.floor(t / noise.hold))), noise.hold
    try:
        tree = ast.parse(str(text).strip().replace("^", "**"), mode="eval").body
        terms = [*map(_function_of, tree.elts if isinstance(tree, ast.Tuple) else [tree])]
    except (SyntaxError, ValueError, KeyError, RecursionError):
        kinds = "a formula in t, such as 0.1*sin(t), or noise:size=0.1,hold=0.01"
        raise InputError(f"a disturbance is {kinds}; not {text!r}") from None
    if not isinstance(tree, ast.Tuple):
        return terms[0], math.inf
    if size is not None and len(terms) > size:
        raise InputError(f"the disturbance has {len(terms)} components, and the state {size}")
    rest = [0.0] * ((size or 0) - len(terms))
    return (lambda t: np.array([term(t) for term in terms] + rest)), math.inf


def _function_of(node: ast.expr) -> Callable[[float], Any]:
    match node:
        case ast.Constant(int() | float() as value):
            return lambda t: float(value)
        case ast.Name("t"):
            return float
        case ast.Name("pi"):
            return lambda t: math.pi
        case ast.UnaryOp(kind, operand):
            return _applied(_OPERATORS[type(kind)], operand)
        case ast.BinOp(left, kind, right):
            return _applied(_OPERATORS[type(kind)], left, right)
        case ast.Compare(left, kinds, others):
            sides = zip(kinds, [left, *others], others, strict=False)
            tests = [_applied(_OPERATORS[type(kind)], a, b) for kind, a, b in sides]
            return lambda t: float(all(test(t) for test in tests))
        case ast.Call(ast.Name(name), arguments, []):
            return _applied(_FUNCTIONS[name], *arguments)
    raise ValueError(node)


def _applied(function: Callable[..., Any], *nodes: ast.expr) -> Callable[[float], Any]:
    parts = [*map(_function_of, nodes)]
    return lambda t: function(*[part(t) for part in parts])
