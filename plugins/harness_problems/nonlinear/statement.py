"""A nonlinear program from a TOML file's entries, or from a dict of callables."""

import math
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from harness import (
    EPSILON,
    Box,
    InputError,
    Instance,
    Model,
    Problem,
    Random,
    Rows,
    Vector,
    as_vector,
    read_toml,
    unknown_name,
    with_infinities,
)
from harness_problems.nonlinear.formulas import NAME, parse_expression, parse_relation
from harness_problems.nonlinear.functions import Callables, Formulas, Scalar, call
from harness_problems.nonlinear.kinks import Lifted, lifted
from harness_problems.nonlinear.precision import precision_of
from harness_problems.nonlinear.starts import regular_start, singular_start

SENSES = {"minimize": 1.0, "minimise": 1.0, "maximize": -1.0, "maximise": -1.0}
_CONSTRAINT_KEYS = ("function", "jacobian", "hessian", "lower", "upper")


class Statement(NamedTuple):
    model: Model
    sense: float
    names: list[str] | None = None
    precision: float = EPSILON
    """That of the arithmetic in which its functions compute."""
    lifted: Lifted | None = None
    """Its smooth form, if its formulas have kinks."""


def from_toml(problem: Problem, path: Path, rng: Random) -> Instance:
    """Pose a file's entries as a Python caller's would be, and name the file in any error."""
    entries = read_toml(path)
    try:
        return problem.from_arrays(entries, rng)
    except InputError as error:
        raise InputError(str(error), path) from error


def only_keys(what: str, entries: object, known: tuple[str, ...]) -> Mapping[str, Any]:
    if not isinstance(entries, Mapping):
        raise InputError(f"{what} must be a table with any of {', '.join(known)}")
    for key in entries.keys() - set(known):
        raise InputError(unknown_name(f"key of {what}", str(key), known))
    return entries


def symbols_for(names: list[Any], prefix: str) -> dict[str, Any]:
    import sympy

    for name in names:
        if not (isinstance(name, str) and NAME.fullmatch(name)):
            raise InputError(f"{name!r} cannot be a name: use letters, digits and _")
    return {name: sympy.Symbol(f"{prefix}{j}", real=True) for j, name in enumerate(names)}


def state_program(entries: Any) -> Statement:
    goals = [key for key in SENSES if isinstance(entries, Mapping) and key in entries]
    if len(goals) != 1:
        raise InputError("a nonlinear program has one entry minimize or maximize")
    state = _from_callables if callable(entries[goals[0]]) else _from_formulas
    return require_ordered(state(entries, goals[0]))


def require_ordered(statement: Statement) -> Statement:
    box = statement.model.domain
    assert isinstance(box, Box)
    for j in np.flatnonzero(box.lower > box.upper):
        raise InputError(
            f"variable {statement.names[j] if statement.names else j} has lower above upper"
        )
    return statement


def _from_formulas(entries: Mapping[str, Any], goal: str) -> Statement:
    only_keys("the program", entries, (goal, "subject_to", "variables"))
    names, start, box = read_variables(entries)
    objective = parse_expression(entries[goal], names)
    expressions, lower, upper = relations_of(entries, names)
    symbols, rows = [*names.values()], Rows.none(len(names))
    formulas = [Formulas([objective], symbols)]
    if expressions:
        formulas.append(Formulas(expressions, symbols))
        rows = Rows.of(formulas[1], lower, upper)
    tables = entries["variables"].values()
    is_given = np.array([not isinstance(each, Mapping) or "start" in each for each in tables])
    if (regular := regular_start(formulas, start, is_given, box)) is None:
        raise singular_start([objective, *expressions], names, box.project(start))
    model = Model(Scalar(formulas[0], SENSES[goal]), rows, box, regular)
    smooth = lifted(model, int(SENSES[goal]) * objective, expressions, names)
    return Statement(model, SENSES[goal], [*names], lifted=smooth)


def read_variables(entries: Mapping[str, Any]) -> tuple[dict[str, Any], Vector, Box]:
    """The symbol of each name under `[variables]`, the start and the bounds."""
    variables = entries.get("variables")
    if not (isinstance(variables, Mapping) and variables):
        raise InputError("list the variables under [variables], as in x = { start = 0 }")
    names = symbols_for([*variables], "x")
    start, lower, upper = np.array([_variable(*item) for item in variables.items()]).T.copy()
    return names, start, Box(lower, upper)


def relations_of(
    entries: Mapping[str, Any], names: Mapping[str, Any]
) -> tuple[list[Any], Vector, Vector]:
    """The expressions under `subject_to`, and their lower and upper limits."""
    texts = entries.get("subject_to", [])
    texts = texts if isinstance(texts, list | tuple) else [texts]
    relations = [relation for text in texts for relation in parse_relation(text, names)]
    lower = np.array([relation.lower for relation in relations])
    upper = np.array([relation.upper for relation in relations])
    return [relation.expression for relation in relations], lower, upper


def _variable(name: str, entry: Any) -> list[float]:
    entry = {"start": entry} if isinstance(entry, int | float) else entry
    defaults = {"start": 0.0, "lower": -math.inf, "upper": math.inf}
    only_keys(f"variable {name}", entry, tuple(defaults))
    return [
        as_vector(f"{name}'s {key}", entry.get(key, usual), 1, usual)[0]
        for key, usual in defaults.items()
    ]


def _array_or_sparse(matrix: object) -> Any:
    return matrix if sparse.issparse(matrix) else np.asarray(matrix, np.float64)


def _from_callables(entries: Mapping[str, Any], goal: str) -> Statement:
    known = (goal, "gradient", "hessian", "start", "lower", "upper", "subject_to")
    only_keys("the program", entries, known)
    if "start" not in entries:
        raise InputError("give the starting point, start")
    start = as_vector("start", entries["start"])
    lower = as_vector("lower", entries.get("lower", -np.inf), start.size, -np.inf)
    upper = as_vector("upper", entries.get("upper", np.inf), start.size, np.inf)
    box = Box(*with_infinities(lower, upper))
    inside = box.project(start)
    hessian = entries.get("hessian")
    weighted = hessian and (lambda x, y: float(y[0]) * _array_or_sparse(hessian(x)))
    objective = Callables([(entries[goal], entries.get("gradient"))], inside, box, [weighted])
    if objective.shape[0] != 1:
        raise InputError(f"the objective must return one number, not {objective.shape[0]}")
    constraints, rows = entries.get("subject_to", []), Rows.none(start.size)
    if constraints := [constraints] if isinstance(constraints, Mapping) else constraints:
        for constraint in constraints:
            only_keys("a constraint", constraint, _CONSTRAINT_KEYS)
            if (
                not callable(constraint.get("function"))
                or not {"lower", "upper"} & constraint.keys()
            ):
                raise InputError("a constraint needs a function, and lower or upper")
        pairs = [(c["function"], c.get("jacobian")) for c in constraints]
        function = Callables(pairs, inside, box, [c.get("hessian") for c in constraints])
        at_least, at_most = (
            np.concatenate(
                [
                    as_vector(key, c.get(key, usual), n, usual)
                    for c, n in zip(constraints, function.counts, strict=True)
                ]
            )
            for key, usual in (("lower", -np.inf), ("upper", np.inf))
        )
        rows = Rows.of(function, *with_infinities(at_least, at_most))
    model = Model(Scalar(objective, SENSES[goal]), rows, box, start)
    given = [entries[goal], entries.get("gradient"), *(c["function"] for c in constraints)]
    counts = [1, start.size, *(function.counts if constraints else ())]
    functions = [partial(call, f, count=n) for f, n in zip(given, counts, strict=True) if f]
    return Statement(model, SENSES[goal], precision=precision_of(functions, inside, box))
