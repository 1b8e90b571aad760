"""A plant `x' = f(x, u)`, `y = h(x, u)`, from formulas or callables."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from harness import Array, InputError, Vector, as_vector
from harness_problems.nonlinear.derivatives import compiled, differentiated
from harness_problems.nonlinear.formulas import parse_expression
from harness_problems.nonlinear.functions import call, differences
from harness_problems.nonlinear.statement import only_keys, symbols_for

_KEYS = ("states", "outputs", "inputs", "start", "lower", "upper", "period", "duration")


@dataclass(frozen=True)
class Field:
    """A function of (x, u). Both take further axes, after the first, for many points at once."""

    value: Callable[[Array, Array], Array]
    jacobian: Callable[[Array, Array], Array]

    @classmethod
    def of_formulas(cls, expressions: list[Any], states: list[Any], inputs: list[Any]) -> Self:
        def stacked(entries: list[Any], *shape: int) -> Callable[[Array, Array], Array]:
            function = compiled(entries, [states, inputs], "numpy")

            def evaluate(x: Array, u: Array) -> Array:
                out = np.empty((len(entries), *x.shape[1:]))
                for row, values in enumerate(function(x, u)):
                    out[row] = values
                return out.reshape(*shape, *x.shape[1:])

            return evaluate

        slopes = [
            differentiated(expression, state) for expression in expressions for state in states
        ]
        return cls(
            stacked(expressions, len(expressions)), stacked(slopes, len(expressions), len(states))
        )

    @classmethod
    def of_callable(cls, function: Any, x: Vector, u: Vector) -> Self:
        count = call(lambda point: function(point, u), x).size

        def looped(at_point: Any) -> Callable[[Array, Array], Array]:
            def evaluate(x: Array, u: Array) -> Array:
                if x.ndim == 1:
                    return at_point(lambda point: function(point, u), x, count)
                inputs = [u if u.ndim == 1 else u[..., k] for k in range(x.shape[-1])]
                return np.stack([evaluate(x[..., k], own) for k, own in enumerate(inputs)], axis=-1)

            return evaluate

        return cls(looped(call), looped(differences))


@dataclass(frozen=True)
class Plant:
    dynamics: Field
    output: Field
    extended: Field | None
    """The outputs, then their first n − 1 derivatives under a constant input."""
    state_names: list[str]
    input_names: list[str]
    output_names: list[str]
    input: Vector
    start: Vector | None
    lower: Vector
    upper: Vector
    period: float
    duration: float

    def __deepcopy__(self, _: object) -> Self:
        return self

    def advance(self, x: Array, u: Vector, period: float) -> Array:
        """One RK4 step."""
        return _runge_kutta(lambda state: self.dynamics.value(state, u), x, period)

    def advance_with(
        self, x: Vector, sensitivity: Array, u: Vector, period: float
    ) -> tuple[Vector, Array]:
        """The same step, carrying the derivative of x by something earlier."""

        def rates(joint: Array) -> Array:
            out = self.dynamics.jacobian(joint[:, 0], u) @ joint
            out[:, 0] = self.dynamics.value(joint[:, 0], u)
            return out

        joint = _runge_kutta(rates, np.column_stack([x, sensitivity]), period)
        return joint[:, 0], joint[:, 1:]


def state_plant(entries: Any) -> Plant:
    only_keys("the plant", entries, (*_KEYS, "extended", "size"))
    states, outputs, inputs = (entries.get(key) for key in _KEYS[:3])
    inputs = inputs or {}
    if not isinstance(inputs, Mapping):
        raise InputError("inputs is a table of names and their constant values")
    u = as_vector("inputs", [*inputs.values()], len(inputs))
    if callable(states) and callable(outputs):
        if "start" not in entries and "size" not in entries:
            raise InputError("a plant of callables needs start, or size: its number of states")
        x = (
            as_vector("start", entries["start"])
            if "start" in entries
            else np.zeros(entries["size"])
        )
        dynamics, output = Field.of_callable(states, x, u), Field.of_callable(outputs, x, u)
        extended = Field.of_callable(entries["extended"], x, u) if "extended" in entries else None
        states = [f"x{j + 1}" for j in range(x.size)]
        outputs = [f"y{j + 1}" for j in range(output.value(x, u).size)]
    elif isinstance(states, Mapping) and isinstance(outputs, Mapping) and states and outputs:
        dynamics, output, extended = _from_formulas(states, outputs, [*inputs])
    else:
        raise InputError("a plant has [states], each with its derivative's formula, and [outputs]")
    size = len(states)
    period, duration = (
        as_vector(key, entries.get(key, usual), 1)[0]
        for key, usual in (("period", 0.05), ("duration", 5))
    )
    if not 0 < period < duration <= 1e6 * period:
        raise InputError("period must be positive, and duration from 1 to a million periods")
    return Plant(
        *(dynamics, output, extended, [*states], [*inputs], [*outputs], u),
        as_vector("start", entries["start"], size) if "start" in entries else None,
        as_vector("lower", entries.get("lower", -np.inf), size, -np.inf),
        as_vector("upper", entries.get("upper", np.inf), size, np.inf),
        period,
        duration,
    )


def _from_formulas(
    states: Mapping[str, Any], outputs: Mapping[str, Any], inputs: list[str]
) -> tuple[Field, Field, Field]:
    x, u = symbols_for([*states], "x"), symbols_for(inputs, "u")
    rates = [parse_expression(text, x | u) for text in states.values()]
    orders = [[parse_expression(text, x | u) for text in outputs.values()]]
    for _ in range(len(x) - 1):
        orders.append(
            [
                sum(differentiated(y, s) * rate for s, rate in zip(x.values(), rates, strict=True))
                for y in orders[-1]
            ]
        )
    dynamics, output, extended = (
        Field.of_formulas(formulas, [*x.values()], [*u.values()])
        for formulas in (rates, orders[0], [y for order in orders for y in order])
    )
    return dynamics, output, extended


def _runge_kutta(rates: Callable[[Array], Array], x: Array, step: float) -> Array:
    first = rates(x)
    second = rates(x + step / 2 * first)
    third = rates(x + step / 2 * second)
    return x + step / 6 * (first + 2 * (second + third) + rates(x + step * third))
