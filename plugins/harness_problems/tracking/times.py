"""Times between which a moving model changes little, so that no short pulse falls between two.

A formula is read from the inside out. Each inner part is smooth where the whole is not, and says
where to look: exp(−((t − 70)/0.01)²) peaks where t − 70 is 0.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from harness import Array, InputError, Model, Vector
from harness_problems.nonlinear.derivatives import compiled, differentiated
from harness_problems.nonlinear.sizes import start_of

RESOLUTION = 4
"""Between two times, nothing changes by more than its range over this."""
_FEWEST = 20  # intervals of the horizon
_FIRST_SCAN = 5000  # times at which a callable is evaluated, since it cannot be read
_GRADING = 3.0  # the most by which two neighbouring intervals differ
_MOST_TIMES = 100_000  # a run steps through each, and the certificate solves at each
_SHORTEST = 1e-8  # of the horizon: an interval that is not split, as at a jump
_CONSTANT = 1e-9  # of its magnitude: a range that is only noise

Signal = Callable[[Vector], Array]
"""Takes some times, and returns a row of values at those times for each of its parts."""


def times_of_formulas(
    formulas: Sequence[Any], symbols: Sequence[Any], x: Vector, horizon: float
) -> Vector:
    """`symbols` holds the variables, which are given the values x, and then t."""
    import sympy

    times, signals = np.linspace(0, horizon, 10 * _FEWEST + 1), list[Signal]()
    for argument, whole in dict.fromkeys(_nonlinear_parts(formulas, symbols[-1])):
        inner = _signal([argument, differentiated(argument, symbols[-1])], symbols, x)
        if isinstance(whole, sympy.sin | sympy.cos | sympy.tan):
            signals.append(_signal([argument / np.pi], symbols, x))
            times = _refined(times, signals[-1])
        times = np.union1d(times, _zeros(times, inner))
        signals.append(_relative(_signal([whole], symbols, x)))
        times = _refined(times, signals[-1])
    return thinned(times, np.vstack([0 * times, *(signal(times) for signal in signals)]))


def times_of_functions(snapshot: Callable[[float], Model], horizon: float) -> Vector:
    """From the gradient and the rows at the start, on an uneven grid that no period divides."""
    x, known = start_of(snapshot(0.0)), dict[float, Vector]()

    def values(times: Vector) -> Array:
        for t in {*times.tolist()} - known.keys():
            now = snapshot(t)
            known[t] = np.append(now.gradient(x), now.rows.operator.apply(x))
        return np.transpose([known[t] for t in times.tolist()])

    uneven = np.arange(_FIRST_SCAN) + np.random.default_rng(0).random(_FIRST_SCAN)
    times = _refined(np.union1d([0, horizon], uneven * horizon / _FIRST_SCAN), _relative(values))
    return thinned(times, _relative(values)(times))


def unresolved(times: Vector, values: Array) -> Vector:
    """The middle of each interval across which some row of values changes too much."""
    is_coarse = (_changes(values) > 0.5 / RESOLUTION) & (np.diff(times) > _SHORTEST * times[-1])
    if is_coarse.any() and times.size > _MOST_TIMES:
        raise InputError(f"{_MOST_TIMES:,} times do not resolve the model; shorten the horizon")
    return (times[:-1] + times[1:])[is_coarse] / 2


def thinned(times: Vector, values: Array) -> Vector:
    """As few of the times as resolve each row of values."""
    shares = np.array([RESOLUTION * _changes(values), _FEWEST * np.diff(times) / times[-1]])
    kept, totals = [0], np.zeros(2)
    for k, share in enumerate(shares.T):
        if np.any(totals + share > 1 + _CONSTANT) and kept[-1] < k:
            kept.append(k)
            totals[:] = 0.0
        totals += share
    return _graded(times[[*kept, -1]])


def _graded(times: Vector) -> Vector:
    """Split each interval that is far longer than its neighbour, since a pulse has tails."""
    while True:
        lengths = np.pad(np.diff(times), 1, constant_values=np.inf)
        is_long = lengths[1:-1] > _GRADING * np.minimum(lengths[:-2], lengths[2:])
        if not is_long.any():
            return times
        times = np.union1d(times, (times[:-1] + times[1:])[is_long] / 2)


def _changes(values: Array) -> Vector:
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(np.abs(np.diff(values)), posinf=0.0).max(axis=0)


def _refined(times: Vector, signal: Signal) -> Vector:
    while (added := unresolved(times, signal(times))).size:
        times = np.union1d(times, added)
    return times


def _nonlinear_parts(formulas: Sequence[Any], time: Any) -> Iterator[tuple[Any, Any]]:
    """Each function or power that depends on t, with its argument; the innermost first."""
    import sympy

    from harness_problems.nonlinear.nodes import Brackets

    for formula in formulas:
        for part in sympy.postorder_traversal(formula):
            if (part.is_Function or part.is_Pow) and not isinstance(part, Brackets):
                yield from ((inner, part) for inner in part.args if inner.has(time))


def _signal(formulas: Sequence[Any], symbols: Sequence[Any], x: Vector) -> Signal:
    function = compiled(formulas, symbols, "numpy")

    def signal(times: Vector) -> Array:
        with np.errstate(all="ignore"):
            return np.array([value + 0 * times for value in function(*x, times)])

    return signal


def _relative(signal: Signal) -> Signal:
    """The signal, with each row in units of its range."""

    def relative(times: Vector) -> Array:
        values = np.ma.masked_invalid(signal(times))
        ranges = np.ma.ptp(values, axis=1)
        ranges[ranges <= _CONSTANT * np.abs(values).max(axis=1)] = np.inf
        return (values / ranges[:, None]).filled(np.nan)

    return relative


def _zeros(times: Vector, signal: Signal) -> Vector:
    """The times at which a row of the signal changes its sign, by bisection."""
    signs = np.sign(signal(times))
    rows, places = np.nonzero(signs[:, :-1] * signs[:, 1:] < 0)
    before, after = times[places], times[places + 1]
    while np.any(after - before > _SHORTEST * times[-1]):
        middle = (before + after) / 2
        is_later = np.sign(signal(middle))[rows, np.arange(rows.size)] == signs[rows, places]
        before, after = np.where(is_later, middle, before), np.where(is_later, after, middle)
    return (before + after) / 2
