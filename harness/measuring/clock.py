"""A method's clock. It stands still while kernels compile and while the certificate is computed."""

import resource
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter, process_time

from numba.core import event

from harness.core.pausing import pauses


def _processor_time() -> float:
    """That of this process, and of the programs that it has started and waited for."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return process_time() + children.ru_utime + children.ru_stime


class Clock(event.Listener):  # type: ignore[misc]
    def __init__(self, on_compile: Callable[[], None], kind: str = "wall") -> None:
        """`on_compile` is called each time that compiling starts or ends."""
        self._now = _processor_time if kind == "cpu" else perf_counter
        self.seconds = 0.0
        self.compile_seconds = 0.0
        self.running = False
        self._on_compile = on_compile
        self._depth = 0
        self._since = self._compile_since = 0.0

    @property
    def compiling(self) -> bool:
        return self._depth > 0

    @property
    def elapsed(self) -> float:
        """`seconds`, also while it runs."""
        return self.seconds + (self._now() - self._since if self.running else 0.0)

    def start(self) -> None:
        self.running, self._since = True, self._now()

    def stop(self) -> None:
        if self.running:
            self.seconds += self._now() - self._since
        self.running = False

    @contextmanager
    def watching_the_compiler(self) -> Iterator[None]:
        pauses.append(self._paused)
        try:
            with event.install_listener("numba:compiler_lock", self):
                yield
        finally:
            pauses.pop()

    @contextmanager
    def _paused(self) -> Iterator[None]:
        """Stand still, as for a compilation."""
        self.on_start(None)
        try:
            yield
        finally:
            self.on_end(None)

    def on_start(self, _: object) -> None:
        self._depth += 1
        if self._depth == 1:
            self._compile_since = self._now()
            if self.running:
                self.seconds += self._compile_since - self._since
                self._on_compile()

    def on_end(self, _: object) -> None:
        self._depth -= 1
        if self._depth == 0:
            if self.running:
                self._on_compile()
            self._since = self._now()
            self.compile_seconds += self._since - self._compile_since
