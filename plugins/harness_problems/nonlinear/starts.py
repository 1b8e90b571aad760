"""A start at which a model's formulas and their derivatives are finite."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from harness import Array, Box, InputError, Vector
from harness_problems.nonlinear.formulas import as_text
from harness_problems.nonlinear.functions import Formulas

_DRAWS = 200  # enough to land in a domain that is a few percent of the range


def regular_start(
    formulas: Sequence[Formulas], start: Vector, is_given: Array, box: Box
) -> Vector | None:
    """The start; or if that is singular, one that differs only where the user gave none."""
    for point in _trials(start, is_given, box):
        if all(_is_regular(each, box.project(point)) for each in formulas):
            return point
    return None


def singular_start(expressions: Sequence[Any], names: Mapping[str, Any], x: Vector) -> InputError:
    """The error that names the first term which is singular at x, and its variables."""
    import sympy

    values = dict(zip(names, x, strict=True))
    for term in (term for whole in expressions for term in sympy.Add.make_args(whole)):
        own = {name: names[name] for name in names if names[name] in term.free_symbols}
        if own and not _is_regular(
            Formulas([term], [*own.values()]), np.array([*map(values.get, own)])
        ):
            text = as_text(term, own)
            at = ", ".join(f"{name} = {values[name]:g}" for name in own)
            return InputError(f"{text} or its slope is not finite at {at}; give another start")
    return InputError("the formulas overflow at the start; give another")


def _trials(start: Vector, is_given: Array, box: Box) -> Iterator[Vector]:
    yield start
    if is_given.all():
        return
    rng, nearest = np.random.default_rng(0), box.project(start)
    for draw in range(_DRAWS):
        # First a unit from the nearest bound, or midway between two; then anywhere, ever further.
        reach = 2 * 10 ** (draw / 40) * np.maximum(np.abs(nearest), 1.0)
        low, high = np.maximum(box.lower, nearest - reach), np.minimum(box.upper, nearest + reach)
        low = np.where((draw < _DRAWS / 4) & (nearest < high), nearest, low)  # positive is usual
        fraction = rng.uniform(0.05, 0.95, start.size) if draw else 0.5
        yield np.where(is_given, start, low + fraction * (high - low))


def _is_regular(formulas: Formulas, x: Vector) -> bool:
    return bool(np.isfinite(np.append(formulas.apply(x), formulas.derivative(x).csr.data)).all())
