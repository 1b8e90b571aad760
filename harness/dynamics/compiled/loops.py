"""`@step_loop`: one generator of steps, which runs in Python or compiled.

The compiled form is the same source, as `pausing_loops` rewrites it.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, wraps
from typing import Any, Concatenate, ParamSpec

import numpy as np

from harness.core.compilable import compilable, prepare
from harness.core.errors import warn
from harness.core.jit import dispatcher_of
from harness.core.own_code import is_ours
from harness.core.pausing import off_the_clock
from harness.core.vectors import Vector
from harness.dynamics.compiled.pausing_loops import DUE, EVALUATIONS, TAKEN, TIME, with_pauses
from harness.dynamics.compiled.source import NotCompilable, defined, reason_of, syntax_of
from harness.interfaces.methods import GradientSystem, Timeline

Options = ParamSpec("Options")
Steps = Callable[Concatenate[GradientSystem, Vector, Options], Iterator[Vector]]


def step_loop(loop: Steps[Options]) -> Steps[Options]:
    """Let an integrator's generator be compiled, for the systems that have a compiled form.

    Use it as a decorator on a module-level generator. On any other system the generator runs in
    Python, as it does after a warning if numba cannot compile it.

    Parameters
    ----------
    loop : callable
        It takes the system, x, and then any numbers by position, and yields each new point. It may
        use kernels, whatever is `compilable`, and all of the system but `newton`.

    Returns
    -------
    callable
        A function with the same arguments, which returns an iterator of the points.
    """

    @wraps(loop)
    def start(system: GradientSystem, x: Vector, /, *options: object) -> Iterator[Vector]:
        is_whole = hasattr(system, "timeline") and hasattr(system, "has_energy")
        return Loop(loop, system if is_whole else _WithDefaults(system), x, options)

    vars(start)["recipe"] = step_loop, loop  # how a worker makes it again
    return start  # type: ignore[return-value]


class _WithDefaults:
    """A user's own gradient system, which may lack these two members."""

    def __init__(self, system: GradientSystem) -> None:
        self._system, self.has_energy = system, getattr(system, "has_energy", True)
        self.timeline = getattr(system, "timeline", None) or Timeline()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._system, name)


class Loop(Iterator[Vector]):
    """A step loop that has not begun. Iterating runs it in Python."""

    def __init__(self, source: Any, system: Any, x: Vector, options: tuple[Any, ...]) -> None:
        self.source, self.system, self.x, self.options = source, system, x, options
        self._steps = source(system, x, *options)

    def __iter__(self) -> Iterator[Vector]:
        return self._steps

    def __next__(self) -> Vector:
        return next(self._steps)


@compilable
class CompiledSystem:
    """What every system of a compiled loop has. A subclass adds the rest of `GradientSystem`."""

    timeline: Timeline
    shared: Vector

    def pauses(self, x: Vector) -> bool:
        """Whether to hand this point to Python."""
        return self.shared[TAKEN] >= self.shared[DUE]

    def dot(self, a: Vector, b: Vector) -> float:
        total = 0.0
        for j in range(a.size):
            total += a[j] * b[j]
        return total

    def total(self, sums: tuple[float, ...]) -> tuple[float, ...]:
        return sums


class CompiledLoop:
    """A running compiled loop. It keeps the Python system's time and evaluations up to date."""

    _steps: Any = None

    def __init__(self, loop: Loop, kind: type, parts: tuple[Any, ...], own: int = 0) -> None:
        """`kind` is a `CompiledSystem`, which is built from `parts` and has `own` shared numbers.

        Raises `NotCompilable`.
        """
        self._system, line = loop.system, loop.system.timeline
        self.shared = np.array([0, 0, 0, line.time, line.end, line.longest_step] + [0.0] * own)
        self._steps = _compiled(loop.source, kind).start(self.shared, parts, loop.x, *loop.options)

    def advance(self, steps: int) -> tuple[int, Vector | None]:
        """Take this many steps, or fewer if the system pauses.

        Returns how many were taken and the last point, which is None if the loop has ended.
        """
        shared = self.shared
        shared[TAKEN] = shared[EVALUATIONS] = 0
        shared[DUE] = steps
        # Held here alone while it runs, since a generator that has raised must not be resumed.
        running, self._steps = self._steps, None
        x = next(running, None)
        self._steps = running
        self._system.timeline.time = float(shared[TIME])
        self._system.evaluations += int(shared[EVALUATIONS])
        return int(shared[TAKEN]), x

    def __del__(self) -> None:
        """numba frees a generator's variables only when it returns."""
        if self._steps is not None and self.shared[TAKEN] and self.shared[DUE] > 0:
            self.shared[DUE] = -1
            with suppress(Exception):
                next(self._steps, None)


def compiled_or_none(make: Callable[[], CompiledLoop], whose: str) -> CompiledLoop | None:
    """The loop that `make` returns; or None, after a warning that says why there is none."""
    try:
        return make()
    except NotCompilable as reason:
        if str(reason):
            warn(f"{whose} cannot be compiled, and runs in Python: {reason}")
        return None


class _Compiled:
    """One loop for one kind of system. A failure is remembered, since finding it takes seconds."""

    def __init__(self, source: object, kind: type) -> None:
        self._source, self._kind = source, kind
        self._start: Any = None
        self._failure: str | None = None

    def start(self, *arguments: object) -> Any:
        if self._failure is None:
            try:
                self._start = self._start or self._dispatcher()
                return self._start(*arguments)
            except Exception as error:  # numba raises many kinds
                self._failure = reason_of(error)
        raise NotCompilable(self._failure)

    def _dispatcher(self) -> Any:
        with off_the_clock():
            import numba

            if numba.config.DISABLE_JIT:
                raise NotCompilable("")
            names = {"_System_": self._kind, "_Timeline_": Timeline}
            loop = defined(with_pauses(syntax_of(self._source)), self._source, names)
            prepare(loop)
            is_all_ours = is_ours(str(self._source.__module__)) and is_ours(self._kind.__module__)
            variant = self._kind.__name__ if is_all_ours else None
            # A field's velocity may be a Python function, which needs the interpreter's lock.
            return dispatcher_of(loop, variant, nogil=False)


_compiled = cache(_Compiled)
