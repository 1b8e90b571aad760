"""A plain function as a method. Its keyword arguments are the options of a class made for it."""

import copy
import inspect
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import fields, make_dataclass, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, ClassVar, TypeVar

from harness.core.errors import InputError, Unsupported
from harness.core.options import option
from harness.core.settings import Settings
from harness.interfaces.flows import Field
from harness.interfaces.library import Library, as_candidate
from harness.interfaces.methods import Candidate
from harness.model.model import Model

Function = TypeVar("Function", bound=Callable[..., Any])
MARK = "harness_kind"
_ARGUMENTS = {"solver": ("model",), "flow": ("t", "x", "model")}
# An option's type, by that of its default. Whoever writes gain=1 means any number.
_TYPES: dict[type, Any] = {bool: bool, int: int | float, float: float, str: str, type(Path()): Path}
_TYPES[type(None)] = int | float | bool | str | None


def solver(function: Function) -> Function:
    """Mark a function of the model as a solver, in a plugin file.

    It returns or yields x, the pair of x and y, or a `Candidate`. If it takes `tol`, it is called
    as a `Library` is. Its other keyword arguments are its options.

    Parameters
    ----------
    function : callable
        Its name, with hyphens for underscores, is the method's.

    Returns
    -------
    callable
        The same function.
    """
    setattr(function, MARK, "solver")
    return function


def flow(function: Function) -> Function:
    """Mark a velocity `f(t, x, model)` as a flow, in a plugin file.

    Parameters
    ----------
    function : callable
        Its name, with hyphens for underscores, is the flow's. Its keyword arguments are options.

    Returns
    -------
    callable
        The same function.
    """
    setattr(function, MARK, "flow")
    return function


def as_plugin(given: object) -> Any:
    """The class for a function. Anything else is returned as it is."""
    return _class_of(given) if inspect.isfunction(given) else given


class _FromFunction:
    function: ClassVar[Any]

    def _bound(self) -> Callable[..., Any]:
        options = {key: value for key, value in vars(self).items() if key != "as_shipped"}
        return partial(self.function, **options)

    def __reduce__(self) -> Any:
        """The class has no name in any module, so a worker makes it again."""
        return _rebuilt, (self.function, vars(self))


class _Flow(_FromFunction):
    def field(self, model: Model) -> Field:
        velocity = self._bound()
        return Field(model.starting_point(), lambda t, x: velocity(t, x, model))


class _Solver(_FromFunction):
    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        return _answers(self._bound(), model)


class _Laddered(_FromFunction, Library):
    def prepared(self, model: Model, settings: Settings) -> Callable[[float | None], Candidate]:
        default = inspect.signature(self.function).parameters["tol"].default
        if self.as_shipped and default is inspect.Parameter.empty:
            raise Unsupported("its tol has no default")

        def run(tolerance: float | None) -> Candidate:
            function = partial(self._bound(), tol=tolerance or default)
            (last,) = deque(_answers(function, model), 1)
            return last

        return run


class _Counter:
    """Counts the calls of an objective, but not those that it makes of itself."""

    def __init__(self, model: Model) -> None:
        self.count = 0
        objective = copy.copy(model.objective)
        for name in ("evaluate", "value", "gradient_at"):
            vars(objective)[name] = partial(self._call, getattr(model.objective, name))
        self.model = replace(model, objective=objective)

    def _call(self, method: Callable[..., Any], *arguments: object) -> Any:
        self.count += 1
        return method(*arguments)


def _answers(function: Callable[[Model], Any], model: Model) -> Iterator[Candidate]:
    counter = _Counter(model)
    answers = function(counter.model)
    steps = enumerate(answers, 1) if isinstance(answers, Iterator) else [(None, answers)]
    for step, answer in steps:
        found = as_candidate(answer)
        evaluations = found.evaluations or counter.count or None
        yield found.changed(iterations=found.iterations or step, evaluations=evaluations)


def _rebuilt(function: object, options: dict[str, Any]) -> Any:
    return _class_of(function)(**options)


def _class_of(function: Any) -> type:
    """A notebook may change a function's defaults in place, so they are part of the key."""
    return _made(function, str(inspect.signature(function)))


@lru_cache(maxsize=256)
def _made(function: Any, signature: str) -> type:
    name = function.__name__.strip("<_>").replace("_", "-")
    parameters = dict(inspect.signature(function).parameters)
    has_tol = parameters.pop("tol", None) is not None
    named = [p for p in parameters.values() if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    required = [p for p in named if p.default is p.empty]
    kind = getattr(function, MARK, "flow" if len(required) == 3 else "solver")
    if len(required) != len(_ARGUMENTS[kind]):
        usual = ", ".join(_ARGUMENTS[kind])
        raise InputError(f"{name}{signature}: a {kind} takes ({usual}), and options with defaults")
    base = _Flow if kind == "flow" else _Laddered if has_tol else _Solver
    options = [
        (p.name, _TYPES[type(p.default)], option(p.default, ""))
        for p in named
        if type(p.default) in _TYPES
    ]
    taken = {"name", "function", *dir(base), *(each.name for each in fields(Library))}
    for key in taken & {key for key, _, _ in options}:
        raise InputError(f"{name}: an option cannot be called {key}; rename it")
    members = {
        "name": name,
        "function": staticmethod(function),
        "__doc__": function.__doc__ or name,
    }
    made = make_dataclass(function.__name__, options, bases=(base,), namespace=members, frozen=True)
    made.__module__ = function.__module__
    return made
