"""A model that depends on time, from a TOML file's entries or from a dict of callables."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from harness import (
    InputError,
    Linearised,
    Model,
    NonlinearMap,
    Objective,
    Rows,
    SparseMatrix,
    TimeVarying,
    Vector,
)
from harness_problems.nonlinear.derivatives import differentiated
from harness_problems.nonlinear.formulas import parse_expression
from harness_problems.nonlinear.functions import Formulas
from harness_problems.nonlinear.statement import (
    SENSES,
    Statement,
    only_keys,
    read_variables,
    relations_of,
    require_ordered,
    state_program,
    symbols_for,
)
from harness_problems.tracking.times import times_of_formulas, times_of_functions


def state_moving(entries: Any) -> Statement:
    keys = entries.keys() if isinstance(entries, Mapping) else set()
    if len(goals := [key for key in (*SENSES, "equations") if key in keys]) != 1:
        raise InputError("a tracking problem has one entry minimize, maximize or equations")
    horizon = entries.get("horizon")
    if isinstance(horizon, bool) or not (
        isinstance(horizon, Real) and 0 < float(horizon) < math.inf
    ):
        given = "" if horizon is None else f", not {horizon!r}"
        raise InputError(f"give the horizon: the last t, which is a positive number{given}")
    rest = {key: value for key, value in entries.items() if key != "horizon"}
    state = _from_callables if callable(entries[goals[0]]) else _from_formulas
    return require_ordered(state(rest, goals[0], float(horizon)))


def _from_formulas(entries: Mapping[str, Any], goal: str, horizon: float) -> Statement:
    import sympy

    only_keys("the problem", entries, (goal, "subject_to", "variables", "horizon"))
    variables, start, box = read_variables(entries)
    if "t" in variables:
        raise InputError("t is the time, so no variable can have that name")
    names, sense = variables | symbols_for(["t"], "time"), SENSES.get(goal, 1.0)
    texts = _listed(entries.get("subject_to", []))
    if goal == "equations":
        objective, texts = sympy.S.Zero, [*_equations(entries[goal]), *texts]
    else:
        objective = sense * parse_expression(entries[goal], names)
    rows, lower, upper = relations_of({"subject_to": texts}, names)
    symbols = [*names.values()]
    goal_formula, row_formulas = Formulas([objective], symbols), Formulas(rows, symbols)
    limits = Rows.of(_RowsAt(row_formulas, 0.0), lower, upper) if rows else Rows.none(start.size)

    def snapshot(t: float) -> Model:
        own = replace(limits, operator=_RowsAt(row_formulas, t)) if rows else limits
        return Model(_ObjectiveAt(goal_formula, t), own, box, start)

    derivatives = _derivatives(objective, rows, symbols)
    times = times_of_formulas([objective, *rows], symbols, box.project(start), horizon)
    more = {"derivatives": derivatives, "has_objective": goal in SENSES, "times": times}
    return Statement(TimeVarying.of(snapshot, horizon, **more), sense, [*variables])


def _listed(texts: object) -> list[Any]:
    return [*texts] if isinstance(texts, list | tuple) else [texts]


def _equations(given: object) -> list[Any]:
    """A formula with no relation stands for its being 0."""
    if not (texts := _listed(given)):
        raise InputError("equations is empty")
    is_bare = [isinstance(text, str) and not {*text} & {*"=<>≤≥"} for text in texts]
    return [f"{text} == 0" if bare else text for text, bare in zip(texts, is_bare, strict=True)]


def _derivatives(
    objective: object, rows: Sequence[Any], symbols: Sequence[Any]
) -> Callable[[float, Vector, Vector], Linearised]:
    """`symbols` holds the variables, and then t."""
    import sympy

    size, multipliers = len(symbols) - 1, sympy.symbols(f"y:{len(rows)}", real=True)
    terms = [*sympy.Add.make_args(objective), *map(sympy.Mul, multipliers, rows)]
    gradient = [
        sympy.Add(*(differentiated(term, x) for term in terms if term.has(x))) for x in symbols[:-1]
    ]
    formulas = Formulas([*gradient, *rows], [*symbols, *multipliers])

    def derivatives(t: float, x: Vector, y: Vector) -> Linearised:
        point = np.concatenate([x, [t], y])
        values, slopes = formulas.apply(point), formulas.dense_derivative(point)
        parts = (values, slopes[:, :size], slopes[:, size])
        return Linearised(*(half for part in parts for half in (part[:size], part[size:])))

    return derivatives


class _ObjectiveAt(Objective):
    def __init__(self, formula: Formulas, t: float) -> None:
        self._formula, self._t = formula, t

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        point = np.append(x, self._t)
        return float(self._formula.apply(point)[0]), self._formula.first_gradient(point)[:-1]


class _RowsAt(NonlinearMap):
    def __init__(self, formulas: Formulas, t: float) -> None:
        self._formulas, self._t = formulas, t
        self.shape = (formulas.shape[0], formulas.shape[1] - 1)

    def apply(self, x: Vector) -> Vector:
        return self._formulas.apply(np.append(x, self._t))

    def derivative(self, x: Vector) -> SparseMatrix:
        slopes = self._formulas.dense_derivative(np.append(x, self._t))
        return SparseMatrix(sparse.csr_array(slopes[:, :-1]))


def _from_callables(entries: Mapping[str, Any], goal: str, horizon: float) -> Statement:
    """As for `nlp`, with t as the last argument of each function."""
    entries, constraints = dict(entries), _listed(entries.get("subject_to", []))
    if goal == "equations":
        only_keys(
            "the problem", entries, (goal, "jacobian", "start", "lower", "upper", "subject_to")
        )
        system = {"function": entries.pop(goal), "jacobian": entries.pop("jacobian", None)}
        constraints.insert(0, system | {"lower": 0, "upper": 0})
        entries |= {"minimize": lambda x, t: 0.0, "gradient": lambda x, t: 0 * x}
    now = [0.0]  # the time of the snapshot that is being evaluated

    def timed(table: Any) -> Any:
        def bound(function: Any) -> Any:
            return lambda *arguments: function(*arguments, now[0])

        is_table = isinstance(table, Mapping)
        return {k: bound(v) if callable(v) else v for k, v in table.items()} if is_table else table

    statement = state_program(timed(entries) | {"subject_to": [*map(timed, constraints)]})
    static = statement.model

    def snapshot(t: float) -> Model:
        rows = static.rows
        rows = replace(rows, operator=_TimedRows(rows.operator, now, t)) if rows.count else rows
        return replace(static, objective=_TimedObjective(static.objective, now, t), rows=rows)

    times = times_of_functions(snapshot, horizon)
    model = TimeVarying.of(snapshot, horizon, has_objective=goal in SENSES, times=times)
    return statement._replace(model=model)


class _Timed:
    """An objective or some rows whose functions read the time from `now`, at the time t."""

    def __init__(self, inner: object, now: list[float], t: float) -> None:
        self._inner, self._now, self._t = inner, now, t

    def __deepcopy__(self, _: object) -> "_Timed":
        return self  # a copy of `now` would not be the one that the functions read

    def _current(self) -> Any:
        self._now[0] = self._t
        return self._inner


class _TimedObjective(_Timed, Objective):
    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        return self._current().evaluate(x)

    def hessian_at(self, x: Vector) -> SparseMatrix | None:
        return self._current().hessian_at(x)


class _TimedRows(_Timed, NonlinearMap):
    def __init__(self, inner: Any, now: list[float], t: float) -> None:
        super().__init__(inner, now, t)
        self.shape = inner.shape

    def apply(self, x: Vector) -> Vector:
        return self._current().apply(x)

    def derivative(self, x: Vector) -> SparseMatrix:
        return self._current().derivative(x)

    def hessian_at(self, x: Vector, y: Vector) -> SparseMatrix | None:
        return self._current().hessian_at(x, y)
